"""The power of a family of contrasts, and the group sizes that reach it."""
