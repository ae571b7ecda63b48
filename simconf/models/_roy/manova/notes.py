"""What a reader must know to interpret the tests."""

from __future__ import annotations

from ...._checks import listing
from ..linear.design import Design
from ..linear.space import FittedSpace

ADJUSTED = (
    "Later steps are adjusted for earlier responses: each asks what a response adds once those "
    "before it are held fixed, so the order matters. The univariate F ignores the other responses, "
    "and is there for comparison only."
)
PLAIN = "Plain effects are not adjusted for other responses: they say whether a response differs."
SEPARATE_SLOPES = (
    "A step that rejects makes that response's adjusted effects depend on the earlier ones."
)
EFFECT_SIZES = (
    "Effect sizes are partial eta squared, with limits at each step's own level. Adjusted means "
    "are marginal means with the earlier responses, and any covariates, at their means."
)
_TYPE_NOTES = {
    1: "With typ=1, a term and its effects are not adjusted for the terms after it.",
    2: "With typ=2, a term's effects weight the cells of its interactions by their precision.",
}


def design_notes(space: FittedSpace, typ: int) -> list[str]:
    """Explain whatever about the design could mislead."""
    design = space.design
    notes = []
    if not any(term.is_intercept for term in design.terms):
        notes.append(
            "The model has no intercept, so a hypothesis may include that the means are zero, not "
            "only that they are equal."
        )
    if design.repeated_measures is not None:
        notes.append(
            f"The responses are contrasts of {listing(design.repeated_measures)}. The intercept "
            "is the within-subject effect, and each other term is its interaction with that."
        )
    n_terms = sum(not term.is_intercept for term in design.terms)
    if typ in _TYPE_NOTES and n_terms > 1:
        notes.append(_TYPE_NOTES[typ])
    if design.widths:
        notes.append(_covariate_note(list(design.widths)))
    uncentred = _uncentred_in_interactions(design)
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


def _covariate_note(covariates: list[str]) -> str:
    """Name the covariates, in case one of them holds the codes of groups."""
    note = f"Treated as numeric covariates, not as groups: {listing(covariates)}."
    untransformed = [name for name in covariates if "(" not in name]
    if untransformed:
        note += f" For group codes, write C({untransformed[0]})."
    return note


def _uncentred_in_interactions(design: Design) -> list[str]:
    """Return the covariates that enter an interaction without being centred."""
    interactions = [term for term in design.terms if len(term.variables) > 1]
    covariates = {name for term in interactions for name in term.covariates}
    return sorted(name for name in covariates if not name.startswith(("center(", "standardize(")))
