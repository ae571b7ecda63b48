"""Internal: from formulas, frames and fits to labelled sufficient statistics."""
