"""The step-down MANOVA model."""

from __future__ import annotations

from ...._checks import check_choice
from ....typing import ContrastsLike, Frame, HypothesisType, Missing, Observations, Subset
from ..linear.reduction import design_from_arrays, design_from_formula
from ..linear.space import fit_design
from .results import StepDownMANOVAResults

_ROMAN_NUMERALS = {"I": 1, "II": 2, "III": 3}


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
        What to do with observations that have missing values.

    See Also
    --------
    StepDownMANOVAResults : What `fit` returns.
    StepDownCovariance : For the covariance matrices themselves.
    simultaneous : For several outcomes that have no order of importance.

    References
    ----------
    Roy, J. (1958). Step-down procedure in multivariate analysis. *Annals of Mathematical
    Statistics* 29.

    Examples
    --------
    >>> import simconf as sc
    >>> res = sc.StepDownMANOVA.from_formula("Y1 + Y2 ~ Loc + Var", sc.datasets.load_immer()).fit()
    >>> res.test("Var").summary_frame().round(3)
              statistic  df_num  df_denom  pvalue  alpha  reject
    response
    Y1            4.231       4        20   0.012  0.025    True
    Y2            1.527       4        19   0.234  0.025   False
    """

    def __init__(
        self,
        endog: Observations,
        exog: Observations | None = None,
        *,
        within: ContrastsLike | None = None,
        missing: Missing = "drop",
    ) -> None:
        self._space = fit_design(design_from_arrays(endog, exog, missing, within))

    def __repr__(self) -> str:
        design = self._space.design
        terms = [term.name for term in design.terms if not term.is_intercept]
        if not any(term.is_intercept for term in design.terms):
            terms.insert(0, "0")
        left = " + ".join(design.responses)
        right = " + ".join(terms) or "1"
        return f"{type(self).__name__}({left} ~ {right}; {design.nobs:,} rows)"

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        within: ContrastsLike | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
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
            Contrasts of the responses, such as "poly" or "sequential", to analyse in their place:
            for repeated measures and profiles. The intercept is then the within-subject effect, and
            each other term its interaction with that.
        subset : array_like, optional
            The observations to use: a boolean mask, or index labels, as in ``data.loc[subset]``.
        missing : {"drop", "raise"}
            What to do with observations that have missing values.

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

    def fit(self, *, typ: HypothesisType = 3, alpha: float = 0.05) -> StepDownMANOVAResults:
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
        number = _ROMAN_NUMERALS.get(typ.upper(), typ) if isinstance(typ, str) else typ
        check_choice(number, "typ", (1, 2, 3))
        return StepDownMANOVAResults(self, self._space, int(number), alpha)
