"""The further tables of ``summary(full=True)``: all that a results section needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ....report import Table
from .terms import TermHypothesis

if TYPE_CHECKING:
    from .results import StepDownMANOVAResults

_SIZES = (
    "Effect sizes are partial eta squared, with limits at each step's own level. Adjusted means "
    "are marginal means with the earlier responses, and any covariates, at their means."
)


def full_report(
    res: StepDownMANOVAResults, hypotheses: Sequence[Any], levels: dict[str, Any]
) -> tuple[list[Table], list[str]]:
    """Return the tables and their notes. `levels` holds alpha and step_alpha."""
    tables, notes = [], [_SIZES]
    for hypothesis in hypotheses:
        tests, name = res.mv_test(hypothesis), hypothesis.name
        sizes = res.effect_sizes(hypothesis, **levels)
        sizes.columns = ["univariate", "from", "to", "step-down", "from", "to"]
        tables += [
            *tests._tables("Multivariate tests of {}"),
            Table(sizes, f"Effect sizes of {name}"),
        ]
        if (
            isinstance(hypothesis, TermHypothesis)
            and hypothesis.term.factors
            and not hypothesis.term.covariates
        ):
            tables.append(Table(res.means(hypothesis.term.factors), f"Means of {name}"))
    if hypotheses:
        notes.append(f"Multivariate tests: {res.mv_test()._note}")
    tables.append(Table(res.resid_corr, "Pooled within-cell correlations"))
    try:
        tables.append(res.test_slopes(alpha=levels["alpha"])._table("Homogeneity of regression"))
    except ValueError as error:
        notes.append(f"There is no test of homogeneous regression. {error}")
    try:
        box = res.test_covariances(alpha=levels["alpha"])
    except ValueError as error:
        return tables, [*notes, f"There is no test of equal covariances. {error}"]
    return [*tables, Table(box.summary_frame(), "Equal covariance matrices")], [*notes, box._note]
