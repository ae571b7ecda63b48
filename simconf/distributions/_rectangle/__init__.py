"""Rectangle probabilities of the multivariate t distribution."""
