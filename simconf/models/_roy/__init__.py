"""Roy's (1958) step-down procedures, for means and for covariance matrices."""
