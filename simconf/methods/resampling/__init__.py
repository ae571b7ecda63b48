"""Resampling: how to draw and share out the resamples, and what to make of their statistics."""
