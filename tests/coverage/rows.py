"""What an experiment is, and how each of its rows is judged."""

import math
from collections.abc import Callable
from dataclasses import dataclass

TOLERANCE = 3  # standard errors


@dataclass(frozen=True)
class Row:
    """An event, and the promise about how often it happens.

    `promise` is "exactly", "at least" or "at most", which are judged; "about" or "if normal", which
    are only reported; or "misprint", a procedure known to be wrong, which must fail "exactly".
    """

    event: str
    promise: str
    target: float = 0.95

    @property
    def is_judged(self):
        return self.promise not in ("about", "if normal")

    def std_err(self, hits, draws):
        """The Monte Carlo error. A judged row takes the promise's, which no result can widen."""
        rate = self.target if self.is_judged else hits / draws
        return math.sqrt(rate * (1 - rate) / draws)

    def verdict(self, hits, draws):
        if not self.is_judged:
            return "reported"
        z = (hits / draws - self.target) / self.std_err(hits, draws)
        if self.promise == "misprint":
            return "caught" if abs(z) > TOLERANCE else "FAILS"
        departure = {"exactly": abs(z), "at least": -z, "at most": z}[self.promise]
        return "holds" if departure <= TOLERANCE else "FAILS"


@dataclass(frozen=True)
class Experiment:
    """A way to draw data and analyse it. `draw(rng)` tells whether each row's event happened.

    The name is the seed. `repeats` multiplies the number of draws.
    """

    name: str
    setting: str
    rows: tuple[Row, ...]
    draw: Callable
    repeats: float = 1


def experiment(name, setting, *rows, repeats=1):
    """Turn a function of a random generator into an `Experiment`."""
    return lambda draw: Experiment(name, setting, rows, draw, repeats)


def size(event, promise="exactly", target=0.05):
    """A row that counts false rejections."""
    return Row(event, promise, target)
