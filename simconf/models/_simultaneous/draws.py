"""`simultaneous` for a user's own `Draws`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ..._checks import Array
from ...checks._checker import Checker
from ...contrasts._contrasts import ContrastSet
from ...contrasts._estimation import ContrastEstimates
from ...estimates._covariance import DenseCovariance
from ...estimates._draws import Draws
from ...estimates._fitted import FittedModel
from ...estimates._grid import Grid
from ...estimates._transforms import IDENTITY, RATIOS
from ...estimates._vector import EstimateVector
from ...families._by_draw import take_contrasts
from ...families._family import Family
from ...families._quantiles import quantile_family
from ...marginal._means import MeansRequest
from ...marginal._scales import Scale
from ...methods._methods import Method
from ...typing import Alternative
from .procedure import Procedure
from .results import SimultaneousResults
from .subject import OneFit


class JointQuantileMethod(Method):
    """Names the method of `DrawsProcedure`, which ranks the draws and needs no pivot."""

    name = "joint quantiles"

    def pivot(
        self,
        estimates: ContrastEstimates,
        alternative: Alternative,
        planned: ContrastEstimates | None = None,
    ) -> NoReturn:
        raise ValueError("Intervals from Draws are quantiles of the draws, and have no pivot.")


@dataclass(frozen=True, kw_only=True)
class DrawsProcedure(Procedure):
    """Takes contrasts draw by draw. `draws` has a row for each statistic."""

    draws: Array
    estimate: Array | None
    ratio: bool

    def family(self, contrasts: ContrastSet, planned: ContrastSet) -> Family:
        taken = take_contrasts(contrasts, self.draws, self.estimate, self.ratio)
        return quantile_family(contrasts, taken, self.alternative)


class DrawsResults(SimultaneousResults):
    """Intervals and tests from `Draws`. `df_resid` is infinite, and `nobs` is None."""

    def __init__(
        self, procedure: DrawsProcedure, contrasts: Any, control: Any, value: Any, alpha: float
    ) -> None:
        self._draws_procedure = procedure
        super().__init__(procedure, contrasts, control, value, alpha)
        self.critical_value()  # refuse too few draws now, not at the first use

    def header(self) -> list[tuple[str, Any]]:
        """Name the method, and count the draws."""
        return [
            ("Method", self.method),
            ("Alternative", self._alternative),
            ("No. Draws", self._draws_procedure.draws.shape[1]),
        ]

    def notes(self) -> list[str]:
        """Say what the estimates are."""
        notes = []
        if self._draws_procedure.estimate is None:
            notes.append("Each estimate is the median of its own draws.")
        if self._draws_procedure.ratio:
            notes.append("Ratios are of the draws themselves, which are not taken as logarithms.")
        return notes

    def _checker(self) -> Checker:
        return Checker.unable(
            "The assumptions cannot be checked, as the result has only your draws, and not the "
            "observations that they came from."
        )

    def _summary_header(self, family: Family, alpha: float) -> list[tuple[str, Any]]:
        entries = super()._summary_header(family, alpha)
        return [(name, entry) for name, entry in entries if name != "Df Residuals"]


def refuse_options_of_fits(
    means: MeansRequest, others: Mapping[str, Any], separate: bool, method: Any
) -> None:
    """Refuse the options of `simultaneous` that mean nothing for draws."""
    options = {
        "factor": means.factor,
        "by": means.by,
        "at": means.at,
        "slope": means.slope,
        **others,
    }
    given = [f"{name}=" for name, option in options.items() if option is not None]
    if not (isinstance(means.weights, str) and means.weights == "equal"):
        given.append("weights=")
    if separate:
        given.append("separate=")
    if given:
        raise ValueError(
            f"Draws take no {' or '.join(given)}, as there is no fitted model. Contrasts refer to "
            "the columns of the draws, so compute a column for each quantity that you compare."
        )
    if not (isinstance(method, str) and method == "max-t"):
        raise ValueError(
            f"Draws have one method, their joint quantiles, so leave out method={method!r}. For "
            "intervals that assume normality, pass the draws' mean, with their covariance as cov=."
        )


def draws_procedure(given: Draws, alternative: Alternative, ratio: bool) -> DrawsProcedure:
    """Describe the columns as estimates, which give contrasts their labels and letters an order."""
    draws = np.array(given.draws.to_numpy().T, order="C")
    estimate = None if given.estimate is None else given.estimate.to_numpy(copy=True)
    deviations = draws - draws.mean(axis=1, keepdims=True)
    columns = EstimateVector(
        Grid(given.draws.columns.copy(), "estimates"),
        np.median(draws, axis=1) if estimate is None else estimate,
        DenseCovariance(deviations / math.sqrt(draws.shape[1] - 1)),
        math.inf,
    )
    scale = Scale(columns, columns.replace(transform=RATIOS if ratio else IDENTITY))
    return DrawsProcedure(
        OneFit(FittedModel(columns, "Draws", cov_type=None), scale),
        JointQuantileMethod(),
        alternative,
        separate=False,
        draws=draws,
        estimate=estimate,
        ratio=ratio,
    )
