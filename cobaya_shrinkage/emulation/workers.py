"""Exact calls on all cores, or on all ranks of MPI."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from cobaya import mpi

from ..common.arrays import Array
from ..common.cores import available_cores
from ..common.errors import InputError, collected_warnings
from ..common.pools import worker_pool
from ..model.building import Instance, load_instances
from .slow_parts import Call, SlowParts, exact_call

Input = Mapping[str, Any]
Result = TypeVar("Result")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Seconds of calls. A process takes about this long to import Cobaya and load the data.
_WORTH_A_PROCESS = 3.0
# This process's model of the input that it was last asked about.
_loaded: dict[str, list[Instance]] = {}


def exact_instances(info: Input) -> list[Instance]:
    """Build the input's model, unless this process has just done so, and give our likelihoods."""
    key = repr(info)
    if key not in _loaded:
        _loaded.clear()
        with collected_warnings():
            _loaded[key] = load_instances(info)
    return _loaded[key]


class Workers:
    """These processes share the exact calls: the ranks under `mpirun`, and otherwise a pool.

    The first rank leads. Any others `serve`, and do what it asks of `everyone`. Under `futures`
    the pool is that of mpi4py.
    """

    def __init__(self, count: int | None = None, futures: bool = False) -> None:
        self._count, self._futures = count or available_cores(), futures
        self._world = None if futures or not mpi.more_than_one_process() else mpi.get_mpi_comm()
        self._pool: Executor | None = None
        self._open_pools = ExitStack()
        self._seconds = 0.0

    @property
    def leads(self) -> bool:
        """This is true on the first rank, and without MPI."""
        return self._world is None or self._world.rank == 0

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Hide MPI from Cobaya, except within `with_mpi`, and dismiss the workers at the end."""
        was_disabled = mpi.is_disabled()
        mpi.set_mpi_disabled()
        try:
            yield
        finally:
            if self._world is not None and self.leads:
                self._world.bcast(None)
            self._open_pools.close()
            _loaded.clear()
            mpi.set_mpi_disabled(was_disabled)

    def serve(self) -> None:
        """Do the first rank's tasks until it has none left."""
        assert self._world is not None
        while (task := self._world.bcast(None)) is not None:
            self._world.gather(_attempt(*task))

    def everyone(self, function: Callable[..., Result], *arguments: object) -> list[Result]:
        """Call `function(rank, ranks, *arguments)` on each rank, and raise any error here."""
        if self._world is None:
            return [function(0, 1, *arguments)]
        task = self._world.bcast((function, arguments))
        results = self._world.gather(_attempt(*task))
        for result in results:
            if isinstance(result, Exception):
                raise result
        return results

    def calls(self, info: Input, parts: SlowParts, points: Sequence[Array]) -> Iterator[Call]:
        """Yield the exact call at each point as soon as it is made, in any order."""
        if self._world is not None:
            for start in range(0, len(points), self._world.size):
                batch = points[start : start + self._world.size]
                yield from filter(None, self.everyone(_own_call, info, parts, batch))
            return
        waiting = list(points)
        while waiting and (pool := self._pool_for(len(waiting))) is None:
            made = _call(info, parts, waiting.pop(0))
            self._seconds = made.seconds
            yield made
        if waiting and pool is not None:
            with _one_thread_each():
                jobs = [pool.submit(_call, info, parts, point) for point in waiting]
            yield from (job.result() for job in as_completed(jobs))

    def _pool_for(self, calls: int) -> Executor | None:
        """One call alone is left to this process, where CAMB has all the threads."""
        if calls == 1:
            return None
        is_worthwhile = self._count > 1 and calls * self._seconds > _WORTH_A_PROCESS
        if self._pool is None and (self._futures or is_worthwhile):
            pool = worker_pool(self._count, self._futures, mpi.set_mpi_disabled)
            self._pool = self._open_pools.enter_context(pool)
        return self._pool


@contextmanager
def with_mpi(ranks: int) -> Iterator[None]:
    """Let Cobaya see MPI again, for what all ranks do in step."""
    mpi.set_mpi_disabled(ranks == 1)
    try:
        with mpi.ProcessState("fit"):
            yield
    finally:
        mpi.set_mpi_disabled()


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Limit the processes that start meanwhile: together they fill the cores."""
    before = dict(os.environ)
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _attempt(function: Callable[..., Result], arguments: Sequence[object]) -> Result | InputError:
    from mpi4py.MPI import COMM_WORLD

    try:
        return function(COMM_WORLD.rank, COMM_WORLD.size, *arguments)
    except InputError as error:
        return error
    except Exception as error:  # it must reach the first rank, and may not survive pickling
        return InputError(f"Rank {COMM_WORLD.rank} failed with {error!r}.")


def _own_call(rank: int, _: int, info: Input, parts: SlowParts, points: list[Array]) -> Call | None:
    return _call(info, parts, points[rank]) if rank < len(points) else None


def _call(info: Input, parts: SlowParts, point: Array) -> Call:
    return exact_call(exact_instances(info)[0].model, parts, point)
