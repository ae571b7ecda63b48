"""The step-down MANOVA model."""

from __future__ import annotations

from typing import Any

from ..._checks import check_choice
from ...linear._reduction import design_from_arrays, design_from_formula
from ...linear._space import fitted_space
from .results import StepDownMANOVAResults


class StepDownMANOVA:
    """A multivariate linear model whose responses are tested in their order of importance.

    Parameters
    ----------
    endog : array_like
        The responses, the most important first.
    exog : array_like, optional
        The design, each column a term. Numeric columns need their own column of ones, as in
        statsmodels; a column of labels is a factor, and brings an intercept. Without `exog` the
        model is a mean alone.
    within : optional
        Contrasts of the responses, such as "poly" or "sequential", to analyse in their place: for
        repeated measures and profiles. The intercept is then the within-subject effect, and each
        other term its interaction with that.
    missing : {"drop", "raise"}
        What to do with rows that have missing values.

    References
    ----------
    Roy, J. (1958). Step-down procedure in multivariate analysis. *Annals of Mathematical
    Statistics* 29.
    """

    def __init__(
        self, endog: Any, exog: Any = None, *, within: Any = None, missing: str = "drop"
    ) -> None:
        self._space = fitted_space(design_from_arrays(endog, exog, missing, within))

    def __repr__(self) -> str:
        terms = [term.name for term in self._space.design.terms if term.variables]
        right = " + ".join(["0"] * (len(terms) == len(self.terms)) + terms) or "1"
        formula = f"{' + '.join(self.endog_names)} ~ {right}"
        return f"{type(self).__name__}({formula}; {self._space.design.nobs:,} rows)"

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        within: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> StepDownMANOVA:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            Such as ``"y1 + y2 + y3 ~ a * b + x"``, the most important response first. A numeric
            column on the right is a covariate unless it is written ``C(column)``.
        data : DataFrame
            A pandas, polars or Dask frame.
        within : optional
            As for the class.
        subset : array_like, optional
            The rows to use: a boolean mask, or index labels, as in ``data.loc[subset]``.
        missing : {"drop", "raise"}
            What to do with rows that have missing values.

        Returns
        -------
        StepDownMANOVA
        """
        return cls(design_from_formula(formula, data, missing, subset, within))

    @property
    def endog_names(self) -> list[str]:
        """The responses, in the order of the steps."""
        return list(self._space.design.responses)

    @property
    def exog_names(self) -> list[str]:
        """The coefficients that a hypothesis matrix refers to, named as by statsmodels."""
        return list(self._space.design.exog_names)

    @property
    def terms(self) -> list[str]:
        """The names of the terms."""
        return [term.name for term in self._space.design.terms]

    def fit(self, *, typ: int | str = 3, alpha: float = 0.05) -> StepDownMANOVAResults:
        """Choose what the hypothesis of a term is.

        Parameters
        ----------
        typ : {3, 2, 1}
            3 tests each term on equally weighted cell means. 2 tests it after the terms that do
            not contain it. 1 tests it after those before it: main effects as written, then
            interactions. "III", "II" and "I" mean the same.
        alpha : float
            The error rate that the result's methods use when they are given none.

        Returns
        -------
        StepDownMANOVAResults
        """
        if isinstance(typ, str) and typ.upper() in ("I", "II", "III"):
            typ = len(typ)
        check_choice(typ, "typ", (1, 2, 3))
        return StepDownMANOVAResults(self, int(typ), alpha)
