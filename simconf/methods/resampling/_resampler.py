"""Share resamples out among workers, so that the digits depend on the seed alone.

The resamples are cut into jobs by their number only, and each job has a seed of its own.
"""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..._checks import Array
from ._options import Bootstrap

_T = TypeVar("_T")

#: The fewest units that a group may have. One of 3 is resampled to a single value 1 time in 9.
MIN_GROUP_SIZE = 4
#: A resample's variance, as a share of the sample's, that is only rounding.
NO_VARIANCE = 1e-12
_JOB_SIZE = 1000
_MAX_JOBS = 64  # each is sent its own copy of the data, if the workers are other processes
_BATCH_ENTRIES = 1 << 20  # the size of the largest array that one batch of resamples may need


@dataclass(frozen=True)
class Job:
    """Some consecutive resamples."""

    seed: int
    number: int
    size: int

    def counts(self, group_sizes: Sequence[int], width: int = 1) -> Iterator[Iterator[Array]]:
        """Resample each group with replacement, in batches of bounded memory.

        For each batch, yield the groups' matrices in turn. Entry (b, i) is the number of times that
        resample b has unit i, so a sum over each resample is one matrix product. `width` is the
        number of values that the caller holds for each resample. Each group has its own stream of
        random numbers, so the size of the batches does not change the resamples.
        """
        generators = [
            np.random.default_rng([self.seed, self.number, group])
            for group in range(len(group_sizes))
        ]
        batch_size = max(_BATCH_ENTRIES // max(*group_sizes, width), 1)
        for start in range(0, self.size, batch_size):
            draw = functools.partial(draw_counts, min(batch_size, self.size - start))
            yield map(draw, generators, group_sizes)


def draw_counts(
    n_resamples: int, rng: np.random.Generator, n: int, n_drawn: int | None = None
) -> Array:
    """Count how often each of `n` units (column) is in each resample (row) of `n_drawn`, or n."""
    picks = rng.integers(0, n, (n_resamples, n if n_drawn is None else n_drawn))
    picks += n * np.arange(n_resamples)[:, None]
    counts = np.bincount(picks.ravel(), minlength=n_resamples * n)
    return counts.reshape(n_resamples, n).astype(float)


def least_size_for_means(n_responses: int) -> int:
    """Return the smallest group whose mean vector can be resampled.

    With fewer, so many resamples are singular that the 95% region is unbounded.
    """
    return max(MIN_GROUP_SIZE, 2 * n_responses + 2)


def least_size_for_covariances(n_responses: int) -> int:
    """Return the smallest group whose covariance matrix can be resampled."""
    return 3 * n_responses + 4


@dataclass(frozen=True)
class Resampler:
    """The options of a `Bootstrap`, with its seed fixed so that every pass draws alike."""

    n_resamples: int
    seed: int
    workers: Any
    progress: bool

    @classmethod
    def of(cls, options: Bootstrap) -> Resampler:
        """Fix the seed. A Generator is advanced by one draw."""
        seed = int(np.random.default_rng(options.rng).integers(2**63))
        return cls(int(options.n_resamples), seed, options.workers, options.progress)

    def __reduce__(self) -> tuple[Any, ...]:
        # An executor cannot be pickled, and the digits are the same without it.
        workers = 1 if callable(self.workers) else self.workers
        return Resampler, (self.n_resamples, self.seed, workers, self.progress)

    def run(self, task: Callable[[Job], _T]) -> list[_T]:
        """Return what `task` makes of each job, in order. It must pickle, for other processes."""
        size = max(_JOB_SIZE, math.ceil(self.n_resamples / _MAX_JOBS))
        jobs = [
            Job(self.seed, number, min(size, self.n_resamples - start))
            for number, start in enumerate(range(0, self.n_resamples, size))
        ]
        work = functools.partial(_run_job, task)
        if callable(self.workers):
            return self._collect(self.workers(work, jobs), jobs)
        if self.workers == 1:
            return self._collect(map(work, jobs), jobs)
        n_threads = os.cpu_count() if self.workers == -1 else self.workers
        with ThreadPoolExecutor(n_threads) as threads:
            return self._collect(threads.map(work, jobs), jobs)

    def _collect(self, outcomes: Iterable[Any], jobs: list[Job]) -> list[Any]:
        bar = _progress_bar(self.n_resamples) if self.progress else None
        by_number = {}
        try:
            for outcome in outcomes:
                is_future = hasattr(outcome, "result")  # as a Dask client's map returns
                number, value = outcome.result() if is_future else outcome
                by_number[number] = value
                if bar is not None:
                    bar.update(jobs[number].size)
        finally:
            if bar is not None:
                bar.close()
        if len(by_number) != len(jobs):
            raise ValueError(
                f"workers= returned {len(by_number)} results for {len(jobs)} jobs. It must behave "
                "as the built-in map does."
            )
        return [by_number[job.number] for job in jobs]


def _run_job(task: Callable[[Job], _T], job: Job) -> tuple[int, _T]:
    return job.number, task(job)


def _progress_bar(total: int) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError(
            "progress=True needs tqdm. Install it with 'pip install tqdm', or leave progress out."
        ) from None
    return tqdm(total=total, desc="Resampling", unit=" resamples")
