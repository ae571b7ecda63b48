"""Linear mixed models in small samples, from sums of products within each group."""
