"""Step-down tests and bounds for covariance matrices: Roy (1958), section 3."""
