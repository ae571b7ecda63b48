"""Covariance matrices and degrees of freedom for few clusters and for mixed models."""
