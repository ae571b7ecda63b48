"""Distributions for simultaneous inference: numbers in, numbers out."""

from ._studentized import MaxModulus, StudentizedRange
from ._warnings import AccuracyWarning

__all__ = ["AccuracyWarning", "MaxModulus", "StudentizedRange"]
