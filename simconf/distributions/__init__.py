"""Probability distributions for simultaneous inference, with an interface like scipy's."""

from ._max_t.max_t import MaxT
from ._rectangle.multivariate_t import MultivariateT
from ._univariate.f_sum import FSum
from ._univariate.largest_root import LargestRoot
from ._univariate.studentized import MaxModulus, StudentizedRange
from ._univariate.t_sum import TSum
from ._warnings import AccuracyWarning

__all__ = [
    "AccuracyWarning",
    "FSum",
    "LargestRoot",
    "MaxModulus",
    "MaxT",
    "MultivariateT",
    "StudentizedRange",
    "TSum",
]
