"""What a reader must know to interpret the tests."""

from __future__ import annotations

from ...._checks import listing
from ..linear.space import FittedSpace

ADJUSTED = (
    "Later steps are adjusted for earlier responses: each asks what a response adds once those "
    "before it are held fixed, so the order matters. The univariate F ignores the other responses, "
    "and is there for comparison only."
)
PLAIN = "Plain effects are not adjusted for other responses: they say whether a response differs."
_TYPES = {
    1: "With typ=1, a term and its effects are not adjusted for the terms after it.",
    2: "With typ=2, a term's effects weight the cells of its interactions by their precision.",
}


def design_notes(space: FittedSpace, typ: int) -> list[str]:
    """Explain whatever about the design could mislead."""
    design, notes = space.design, []
    if all(term.variables for term in design.terms):
        notes.append(
            "The model has no intercept, so a hypothesis may include that the means are zero, not "
            "only that they are equal."
        )
    if design.repeated_measures is not None:
        notes.append(
            f"The responses are contrasts of {listing(design.repeated_measures)}. The intercept "
            "is the within-subject effect, and each other term is its interaction with that."
        )
    if typ in _TYPES and sum(bool(term.variables) for term in design.terms) > 1:
        notes.append(_TYPES[typ])
    if design.widths:
        plain = next((name for name in design.widths if "(" not in name), None)
        notes.append(
            f"Treated as numeric covariates, not as groups: {listing(design.widths)}."
            + (f" For group codes, write C({plain})." if plain else "")
        )
    slopes = {name for term in design.terms if len(term.variables) > 1 for name in term.covariates}
    uncentred = sorted(name for name in slopes if not name.startswith(("center(", "standardize(")))
    if uncentred and typ == 3:
        notes.append(
            f"A term that interacts with {listing(uncentred)} is tested where that is zero, as in "
            f"SAS and R. To test it at the mean, write center({uncentred[0]})."
        )
    if not design.is_one_way and space.rank < len(design.exog_names):
        notes.append(
            f"The design is rank deficient ({space.rank} of {len(design.exog_names)} "
            "coefficients); each hypothesis keeps to what can be estimated."
        )
    return notes
