"""The warning for a missed numerical tolerance."""


class AccuracyWarning(UserWarning):
    """A probability or quantile may be less accurate than its documented tolerance."""
