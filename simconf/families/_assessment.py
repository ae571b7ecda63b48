"""Which contrasts can have an interval, why the others cannot, and what is then guaranteed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array, listing, warn
from ..contrasts._contrasts import ContrastSet
from ..contrasts._estimation import ContrastEstimates, estimate_contrasts
from ..data._labels import label_text
from ..estimates._vector import NO_STD_ERR, NO_STD_ERR_REASON, EstimateVector
from ..methods._guarantee import GuaranteeStatement, downgrade_guarantee


@dataclass(frozen=True)
class Assessment:
    """What every kind of family starts from. The attributes are as in `Family`."""

    source: ContrastEstimates
    std_err: Array
    remarks: Array | None
    df: Array | None
    statement: GuaranteeStatement


def assess(
    parameters: EstimateVector, contrasts: ContrastSet, statement: GuaranteeStatement
) -> Assessment:
    """Estimate `contrasts`, and lower the method's `statement` to what the estimates allow."""
    estimates = estimate_contrasts(contrasts, parameters)
    std_err = estimates.std_err()
    causes = [(space.remark, space.reason, flags) for space, flags in estimates.not_estimable()]
    if estimates.resolution:
        causes.append((NO_STD_ERR, NO_STD_ERR_REASON, std_err == 0))

    # Each contrast is reported under the first cause that applies to it.
    remarks = np.full(len(contrasts), "", dtype=object)
    notes = []
    for remark, reason, flags in causes:
        is_new = flags & (remarks == "")
        if not is_new.any():
            continue
        remarks[is_new] = remark
        notes.append(reason.format(listing(map(label_text, contrasts.labels[is_new]))))
        # If no contrast has an interval, the downgrade gives this warning.
        if remark == NO_STD_ERR and (std_err.any() or parameters.warnings):
            warn(notes[-1])

    statement = downgrade_guarantee(statement, parameters, notes, bool((std_err > 0).any()))
    return Assessment(
        estimates,
        std_err,
        remarks if notes else None,
        None if estimates.df_rule is None else estimates.degrees_of_freedom(),
        statement.with_notes(contrasts.notes),
    )
