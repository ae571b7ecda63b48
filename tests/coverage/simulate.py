"""Run experiments in seeded blocks, so that no result depends on order or on processes."""

import math
import multiprocessing
import warnings
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from tests.coverage.experiments import EXPERIMENTS
from tests.coverage.rows import Experiment

BLOCK = 500


@dataclass(frozen=True)
class Outcome:
    """How often the event of each of an experiment's rows happened."""

    experiment: Experiment
    hits: tuple[int, ...]
    draws: int

    @property
    def verdicts(self):
        pairs = zip(self.experiment.rows, self.hits, strict=True)
        return [row.verdict(hits, self.draws) for row, hits in pairs]

    @property
    def fails(self):
        return "FAILS" in self.verdicts


def run_block(task):
    """Count the events in one block. A short run makes the first draws of a longer one."""
    name, block, draws = task
    rng = np.random.default_rng([block, *name.encode()])
    experiment = EXPERIMENTS[name]
    with warnings.catch_warnings():  # false alarms have an audit of their own
        warnings.filterwarnings("ignore", "Check the second stage")
        warnings.filterwarnings("ignore", "The assumptions fail")
        warnings.filterwarnings("ignore", "No guarantee. Overdispersion")
        warnings.filterwarnings("ignore", "Few clusters")
        events = np.array([experiment.draw(rng) for _ in range(draws)], dtype=bool)
    return events.reshape(draws, len(experiment.rows)).sum(axis=0)


def simulate(names, draws, processes=1, progress=lambda name, done, total: None):
    """Return the `Outcome` of each experiment named."""
    totals = {name: math.ceil(draws * EXPERIMENTS[name].repeats) for name in names}
    tasks = [
        (name, block, min(BLOCK, total - start))
        for name, total in totals.items()
        for block, start in enumerate(range(0, total, BLOCK))
    ]
    hits, done = dict.fromkeys(names, 0), 0
    with ExitStack() as stack:
        each = map
        if processes > 1:
            each = stack.enter_context(multiprocessing.get_context("spawn").Pool(processes)).imap
        for (name, _, count), found in zip(tasks, each(run_block, tasks), strict=True):
            hits[name], done = hits[name] + found, done + count
            progress(name, done, sum(totals.values()))
    return [Outcome(EXPERIMENTS[name], tuple(hits[name].tolist()), totals[name]) for name in names]
