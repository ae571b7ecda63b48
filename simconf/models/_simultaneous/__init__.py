"""Simultaneous inference for any fitted model: John (1961), section 7.3."""
