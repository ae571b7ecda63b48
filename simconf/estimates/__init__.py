"""Labelled estimates with their covariance, their layout and the scale on which they are shown."""
