"""What is resampled for each hypothesis, and the steps that come of it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ....._checks import Array
from .....data._groups import Groups
from .....methods.resampling._resampler import Job, Resampler, least_size_for_covariances
from ...steps import StepAlphas, StepStatistics
from ..hypotheses import null_cov_factor
from .batches import centred
from .distributions import StepDistributions
from .sandwich import Sandwich, StepEstimates
from .statistics import equality_statistics, independence_statistics, studentized_errors

_NO_SPREAD = 1e-9  # a standard error of a log variance that is only rounding


class StepBootstrap:
    """The groups' observations. Each hypothesis is resampled once, when it is first asked for.

    Attributes
    ----------
    samples : list of ndarray
        Each group's centred observations, with a row for each response.
    estimates : list of StepEstimates
        Each group's, as a batch of one.
    """

    def __init__(self, groups: Groups, resampler: Resampler) -> None:
        self.samples = _centred_samples(groups)
        self.estimates = [Sandwich(sample[None]).estimates() for sample in self.samples]
        self.n_resamples = resampler.n_resamples
        self._groups = groups
        self._resampler = resampler
        self._distributions: dict[Any, StepDistributions] = {}
        self._require_std_errs()

    def _require_std_errs(self) -> None:
        for label, own in zip(self._groups.labels, self.estimates, strict=True):
            has_std_err = own.log_std_err[0] > _NO_SPREAD
            for response, factor in enumerate(own.slope_factors, start=1):
                has_std_err[response] &= np.isfinite(factor).all()
            if not has_std_err.all():
                name = self._groups.responses[int(has_std_err.argmin())]
                where = "" if self._groups.factor is None else f" in group {label!r}"
                raise ValueError(
                    f"{name!r} has too few distinct values{where} for the bootstrap to estimate "
                    "the standard errors of its steps. Leave that response out."
                )

    def _resampled(
        self, key: Any, task: Callable[[Job], Array], two_sided: Array
    ) -> StepDistributions:
        """Run `task` once. `two_sided` flags the steps of one group, and is repeated as needed."""
        if key not in self._distributions:
            statistics = np.vstack(self._resampler.run(task))
            flags = np.resize(two_sided, statistics.shape[1])
            self._distributions[key] = StepDistributions(statistics, flags)
        return self._distributions[key]

    @property
    def is_variance(self) -> Array:
        """Flag the variances among the 2p - 1 steps of one matrix."""
        return np.r_[True, np.tile([True, False], len(self._groups.responses) - 1)]

    def errors(self, as_pair: bool = False) -> StepDistributions:
        """Return the distributions of the studentized errors of each group, or of a pair."""
        # The population that is resampled has the covariance matrix with the divisor n.
        factors = self._groups.cholesky / np.sqrt(self._groups.counts)[:, None, None]
        truths = [StepEstimates.known(factor.T) for factor in factors]
        task = functools.partial(studentized_errors, self.samples, truths, as_pair)
        return self._resampled(("errors", as_pair), task, self.is_variance)

    def given_matrix(self, steps: StepStatistics, alphas: StepAlphas, cov: Any) -> StepStatistics:
        """Studentize each group's departures from `cov`, in place of the chi-square `steps`."""
        null = StepEstimates.known(null_cov_factor(cov, self._groups.responses).T)
        statistics = np.hstack([own.errors(null).statistics()[0] for own in self.estimates])
        is_variance = np.resize(self.is_variance, len(statistics))
        n_parameters = np.where(is_variance, 1.0, steps.df_num)
        studentized = dataclasses.replace(steps, statistic=statistics, df_num=n_parameters)
        return self.errors().refer(studentized, alphas)

    def equality(self, steps: StepStatistics, alphas: StepAlphas) -> StepStatistics:
        """Refer the F `steps` to resamples of the pooled residuals (Zhang and Boos 1992)."""
        sizes = [sample.shape[1] for sample in self.samples]
        # Centring shrinks a small group's residuals more than a large one's.
        pairs = zip(self.samples, sizes, strict=True)
        residuals = np.hstack([sample * np.sqrt(n / (n - 1)) for sample, n in pairs])
        task = functools.partial(equality_statistics, residuals, sizes)
        return self._resampled("equality", task, self.is_variance).refer(steps, alphas)

    def independence(
        self, steps: StepStatistics, alphas: StepAlphas, pooled: bool
    ) -> StepStatistics:
        """Refer the F `steps` to resamples in which each response is drawn on its own."""
        task = functools.partial(independence_statistics, self.samples, pooled)
        one_sided = np.array([False])
        return self._resampled(("independence", pooled), task, one_sided).refer(steps, alphas)


def _centred_samples(groups: Groups) -> list[Array]:
    """Return each group's centred observations, or refuse what cannot be resampled."""
    if groups.formula is not None and groups.sample is None and groups.source is None:
        raise ValueError(
            f"The bootstrap resamples groups, but {groups.formula!r} is read as a linear model. "
            "Use one grouping, such as a:b; or, if the observations far outnumber the "
            "coefficients, fit each response and pass the residuals to StepDownCovariance."
        )
    observations = groups.observations()
    # With fewer, singular resamples can fill a step's tail.
    groups.require_size(least_size_for_covariances(len(groups.responses)), "for the bootstrap")
    return [centred(np.ascontiguousarray(rows.T)) for rows in observations]
