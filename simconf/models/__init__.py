"""Internal: one procedure a module. The public names are in `simconf` itself."""
