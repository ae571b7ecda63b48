"""The largest of all pairwise differences among unequally precise, correlated means."""
