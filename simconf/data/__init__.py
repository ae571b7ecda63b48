"""Internal: from formulas and frames to labelled sufficient statistics."""
