"""The distribution of the largest of several correlated t statistics."""
