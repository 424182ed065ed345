"""Seeded replications on many cores, with the same result for any number of them."""

import zlib
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ..common import options
from ..common.arrays import Array
from ..common.errors import collected_warnings
from ..common.pools import worker_pool
from ..output.progress import progress_bar

Experiment = Callable[[np.random.Generator], Array]
Key = TypeVar("Key")
_BATCH = 50


@dataclass(frozen=True)
class Runner:
    """This runs experiments, each with random numbers that the seed and its key's text fix.

    `workers` defaults to all cores, or under `mpi` to all ranks but the first.
    """

    replications: int
    seed: int = 0
    workers: int | None = None
    mpi: bool = False

    def __post_init__(self) -> None:
        options.integer(self.replications, "--replications", least=2)
        options.integer(self.seed, "--seed")
        if self.workers is not None:
            options.integer(self.workers, "--workers", least=1)

    def generator(self, key: object, replication: int = 0) -> np.random.Generator:
        """Give the random numbers of one replication of the experiment with this key."""
        return np.random.default_rng([self.seed, zlib.crc32(str(key).encode()), replication])

    def run(self, experiments: Mapping[Key, Experiment]) -> dict[Key, Array]:
        """Repeat each experiment, and give its results stacked by replication."""
        numbers = range(1, self.replications + 1)
        batches = [numbers[start : start + _BATCH] for start in range(0, len(numbers), _BATCH)]
        total = self.replications * len(experiments)
        bar = progress_bar("fitting", "fit", total=total)
        with bar, worker_pool(self.workers, self.mpi) as executor:
            jobs = {
                key: [executor.submit(self._batch, key, experiment, batch) for batch in batches]
                for key, experiment in experiments.items()
            }
            for job in as_completed(job for batch in jobs.values() for job in batch):
                bar.update(len(job.result()))
        return {key: np.concatenate([job.result() for job in batch]) for key, batch in jobs.items()}

    def as_finished(
        self, experiments: Mapping[Key, Experiment]
    ) -> Generator[tuple[Key, Array], None, None]:
        """Run each experiment once, starting them in order, and yield each key and result."""
        with worker_pool(self.workers, self.mpi) as executor:
            jobs = {
                executor.submit(self._batch, *item, [0]): item[0] for item in experiments.items()
            }
            for job in progress_bar("fitting", "job", iterable=as_completed(jobs), total=len(jobs)):
                yield jobs[job], job.result()[0]

    def _batch(self, key: object, experiment: Experiment, numbers: Iterable[int]) -> list[Array]:
        # One thread: the workers fill the cores, and BLAS then sums in one fixed order.
        with threadpool_limits(1, user_api="blas"), collected_warnings():
            return [experiment(self.generator(key, number)) for number in numbers]


def mean_and_error(values: Array) -> tuple[float, float]:
    """Give the mean over replications, and its standard error."""
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))
