"""StepDownMANOVA. A test is of the true effects, which are far from zero and differ by type."""

from functools import partial

import numpy as np

import simconf as sc
from tests.coverage.events import covers
from tests.coverage.populations import NOT_NORMAL, covariance, regressions, vectors
from tests.coverage.rows import Experiment, Row, experiment, size

COV = covariance([1, 10, 3], 0.95)
SLOPES = regressions(COV)[0]

SIZES = np.array([[1, 1, 3], [2, 1, 1]])  # 3 residual df: the fewest for 3 responses
A, B = np.divmod(np.repeat(np.arange(6), SIZES.ravel()), 3)
CELLS = np.array(
    [
        [[0, 0, 0], [40, -90, 10], [-25, 300, 60]],
        [[70, 200, -50], [5, 150, 90], [-60, -400, 20]],
    ],
    dtype=float,
)
GAPS = CELLS[1] - CELLS[0]
EFFECT_OF_A = {
    1: SIZES[1] @ CELLS[1] / SIZES[1].sum() - SIZES[0] @ CELLS[0] / SIZES[0].sum(),
    2: np.average(GAPS, axis=0, weights=1 / (1 / SIZES).sum(axis=0)),
    3: GAPS.mean(axis=0),
}


def stepped(effects):
    """Remove from each response's effects what the true slopes on earlier responses explain."""
    return np.array([effects[:, i] - effects[:, :i] @ own for i, own in enumerate(SLOPES)])


STEPS_OF_A = stepped(EFFECT_OF_A[3][None])
STEPS_OF_B = stepped((CELLS[:, 1:] - CELLS[:, :1]).mean(axis=0))
NORMS_OF_B = np.column_stack([np.abs(STEPS_OF_B), np.linalg.norm(STEPS_OF_B, axis=1)])


def build(right_side, y, **columns):
    data = dict(zip(["y1", "y2", "y3"], y.T, strict=True)) | columns
    return sc.StepDownMANOVA.from_formula(f"y1 + y2 + y3 ~ {right_side}", data)


@experiment(
    "manova/unbalanced",
    "2 × 3 with interaction, cells of 1 to 3; 3 responses on 3 df, variances 1, 100, 9, "
    "correlation 0.95",
    *(size(f"size, `typ={typ}`") for typ in EFFECT_OF_A),
    Row("intervals, a term of rank 1", "exactly"),
    Row("intervals and norms, rank 2", "at least"),
)
def unbalanced(rng):
    model = build("C(a) * C(b)", vectors(rng, len(A), CELLS[A, B], COV), a=A, b=B)
    fits = {typ: model.fit(typ=typ) for typ in EFFECT_OF_A}
    res = fits[3]
    return (
        *(fits[typ].test("a", effect).reject for typ, effect in EFFECT_OF_A.items()),
        covers(res.conf_int(term="a"), STEPS_OF_A),
        covers(res.conf_int(term="b"), STEPS_OF_B) and covers(res.norm_bounds("b"), NORMS_OF_B),
    )


ROW, COL = np.divmod(np.repeat(np.arange(9), [0, 1, 3, 2, 0, 1, 1, 2, 1]), 3)
X = np.linspace(-1, 2, len(ROW)) ** 2
WITHOUT_A = CELLS[1][COL] + np.outer(X, [30, -80, 12])


@experiment(
    "manova/empty-cells",
    "3 × 3 with 2 empty cells and a covariate; the same responses on 3 df",
    size("size, a main effect"),
    size("size, `step_alpha=[.1, .01, .001]`", target=1 - 0.9 * 0.99 * 0.999),
)
def empty_cells(rng):
    y = vectors(rng, len(ROW), WITHOUT_A, COV)
    res = build("C(a) * C(b) + x", y, a=ROW, b=COL, x=X).fit()
    return res.test("a").reject, res.test("a:b", step_alpha=[0.1, 0.01, 0.001]).reject


GROUPS = np.repeat([0, 1, 2], [3, 6, 20])


def one_way(rng, errors):
    y = vectors(rng, len(GROUPS), 0.0, COV, errors)
    return build("C(a)", y, a=GROUPS).fit().test().reject


NORMAL = [unbalanced, empty_cells]
OTHER_ERRORS = [
    Experiment(
        f"manova/{errors}",
        f"Groups of 3, 6, 20; 3 responses; {words}",
        (size("size", "if normal"),),
        partial(one_way, errors=errors),
    )
    for errors, words in NOT_NORMAL.items()
]
