"""The multivariate t distribution and the law of its largest component."""
