"""The common-mean model."""

from __future__ import annotations

import math
from typing import get_args

from ..._checks import check_alpha, check_choice
from ...data._groups import groups_from_arrays, groups_from_formula, groups_from_summary
from ...methods.resampling._empirical import require_enough_resamples
from ...methods.resampling._options import as_bootstrap
from ...methods.resampling._resampler import Resampler
from ...typing import (
    CommonMeanMethod,
    Frame,
    Missing,
    Observations,
    Resampling,
    SourceWeights,
    Subset,
    Values,
)
from .bootstrap import BootstrapPooling
from .fairweather import FairweatherPooling
from .paper import PaperPooling
from .pooling import Pooling
from .random_effects import RandomPooling
from .results import CommonMeanResults
from .sources import Sources


class CommonMeanModel:
    """The mean vector that several normal samples share, whatever their covariance matrices.

    Parameters
    ----------
    endog : array_like
        The responses, with a row for each observation.
    groups : array_like, optional
        The source of each observation. Without it, the region is Hotelling's for one sample.
    missing : {"drop", "raise"}
        What to do with rows that have missing values.

    See Also
    --------
    CommonMeanResults : What `fit` returns.
    UnequalVarianceMeans : For means that are to be compared, not pooled.

    References
    ----------
    Jordan, S. M. and Krishnamoorthy, K. (1995). Confidence regions for the common mean vector of
    several multivariate normal populations. *Canadian Journal of Statistics* 23.

    Examples
    --------
    >>> import simconf as sc
    >>> adelie = sc.datasets.load_penguins().query("species == 'Adelie'")
    >>> model = sc.CommonMeanModel.from_formula("flipper_length_mm + body_mass_g ~ island", adelie)
    >>> model.fit(method="fairweather").conf_int().round()
                            0       1
    flipper_length_mm   189.0   191.0
    body_mass_g        3615.0  3787.0

    Reported values, with their standard errors, from laboratories that may disagree:

    >>> labs = sc.CommonMeanModel.from_estimates([34.3, 32.9, 34.5, 31.9], [1.0, 0.7, 0.8, 0.4])
    >>> labs.fit(method="random").conf_int().round(1)
          0     1
    y  31.2  35.2
    """

    def __init__(
        self, endog: Observations, groups: Observations | None = None, *, missing: Missing = "drop"
    ) -> None:
        if isinstance(endog, Sources):  # passed by from_estimates
            self._sources = endog
        else:
            self._sources = Sources.from_groups(groups_from_arrays(endog, groups, missing))

    def __repr__(self) -> str:
        sources = self._sources
        if sources.groups is not None:
            return sources.groups.describe(self)
        return f"{type(self).__name__}({sources.responses[0]}; {len(sources):,} reported values)"

    @classmethod
    def from_formula(
        cls, formula: str, data: Frame, *, subset: Subset | None = None, missing: Missing = "drop"
    ) -> CommonMeanModel:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            Responses on the left and the source on the right: ``"x1 + x2 ~ lab"``.
        data : DataFrame
            A pandas, polars or Dask frame.
        subset : array_like, optional
            The rows to use: a boolean mask, or index labels, as in ``data.loc[subset]``.
        missing : {"drop", "raise"}
            What to do with rows that have missing values.

        Returns
        -------
        CommonMeanModel
        """
        return cls(groups_from_formula(formula, data, missing, subset))

    @classmethod
    def from_summary(cls, means: Values, covs: Values, nobs: Values) -> CommonMeanModel:
        """Build the model from each source's summaries, matched by name where they have names.

        Parameters
        ----------
        means : DataFrame, mapping or array_like
            The mean vector of each source.
        covs : mapping, sequence or DataFrame
            The unbiased covariance matrix of each source, or the result of ``groupby(...).cov()``.
            With one response, the variances.
        nobs : Series, mapping or array_like
            The size of each source.

        Returns
        -------
        CommonMeanModel
        """
        return cls(groups_from_summary(means, covs, nobs))

    @classmethod
    def from_estimates(
        cls, values: Values, std_err: Values, df: Values = math.inf
    ) -> CommonMeanModel:
        """Build the model from reported values, matched by name where they have names.

        Parameters
        ----------
        values : Series, mapping or array_like
            The estimate of each source.
        std_err : Series, mapping or array_like
            The standard error, or standard uncertainty, of each.
        df : float, Series, mapping or array_like
            The degrees of freedom of each standard error; infinite if it is known.

        Returns
        -------
        CommonMeanModel
        """
        return cls(Sources.from_estimates(values, std_err, df))

    def fit(
        self,
        *,
        method: CommonMeanMethod | Resampling = "exact",
        weights: SourceWeights | None = None,
        alpha: float = 0.05,
    ) -> CommonMeanResults:
        """Estimate the common mean.

        Parameters
        ----------
        method : {"exact", "approx", "fairweather", "random", "bootstrap"} or Bootstrap
            "exact" is Jordan and Krishnamoorthy's region, and "approx" has their approximate
            constant. Fairweather's intervals are exact too, never empty, and narrower for many
            sources. "random" lets the sources' means differ. "bootstrap" finds the constant of the
            first region by resampling, so that it needs no normality. Choose before you see the
            data.
        weights : {"paper", "equal", "optimal"}, sequence or mapping, optional
            The weight of each source's T² or t statistic; they are scaled to sum to one, and must
            not depend on the responses. The default is the method's own weights, or equal ones if
            a source is too small for those. "optimal" keeps a small source from widening the
            region.
        alpha : float
            The error rate that the result's methods use when they are given none.

        Returns
        -------
        CommonMeanResults
        """
        pooling: Pooling
        bootstrap = as_bootstrap(method)
        if bootstrap is not None:
            require_enough_resamples(bootstrap.n_resamples, check_alpha(alpha))
            pooling = BootstrapPooling(self._sources, Resampler.of(bootstrap), weights)
            return CommonMeanResults(self, "bootstrap", pooling, alpha)

        check_choice(method, "method", (*get_args(CommonMeanMethod), "bootstrap"))
        if method == "random":
            if weights is not None:
                raise ValueError("method='random' estimates its own weights. Leave weights out.")
            pooling = RandomPooling(self._sources)
        elif method == "fairweather":
            pooling = FairweatherPooling(self._sources, weights)
        else:
            pooling = PaperPooling(self._sources, str(method), weights)
        return CommonMeanResults(self, str(method), pooling, alpha)
