"""The first draws of the audit, judged by the same rule.

Three standard errors of so few draws are six points of coverage. That catches a wrong distribution
or a lost factor; only the full audit can see a constant that is slightly off. Among so many rows
one is often outside by chance, so such a row gets more draws, and with them a narrower tolerance.
"""

import pytest

from tests.coverage.experiments import EXPERIMENTS
from tests.coverage.simulate import simulate

DRAWS, SECOND_LOOK = 120, 600


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_guarantee_holds(name):
    is_judged = any(row.is_judged for row in EXPERIMENTS[name].rows)
    (outcome,) = simulate([name], DRAWS if is_judged else 3)
    if outcome.fails:
        (outcome,) = simulate([name], SECOND_LOOK)
    assert not outcome.fails, f"{outcome.hits} of {outcome.draws}: {outcome.verdicts}"
