"""Exact calls on all cores, or on all ranks of MPI."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from cobaya import mpi

from ..common.arrays import Array
from ..common.cores import available_cores
from ..common.crashes import crash_message
from ..common.errors import InputError, collected_warnings
from ..common.pools import process_pool, worker_pool
from ..model.building import load_instances
from ..output.progress import stage
from .emulated_model import Call, EmulatedModel, OutOfCalls
from .slow_parts import SlowParts

Input = Mapping[str, Any]
Result = TypeVar("Result")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Seconds of calls. A process takes about this long to import Cobaya and load the data.
_WORTH_A_PROCESS = 3.0
# This process's model of the input that it was last asked about.
_loaded: dict[str, EmulatedModel] = {}


def model_of(info: Input) -> EmulatedModel:
    """Build the input's model, unless this process has just done so."""
    key = repr(info)
    if key not in _loaded:
        _loaded.clear()
        _loaded[key] = new_model(info)
    return _loaded[key]


def new_model(info: Input) -> EmulatedModel:
    """Build a model of the input. Its warnings wait in each likelihood's `setup`."""
    with collected_warnings(), stage("loading"):
        return EmulatedModel(load_instances(info))


class Workers:
    """These processes share the exact calls: the ranks under `mpirun`, and otherwise a pool.

    The first rank leads. Any others `serve`, and do what it asks of `everyone`. Under `futures`
    the pool is that of mpi4py.
    """

    def __init__(self, count: int | None = None, futures: bool = False) -> None:
        self._futures = futures
        self._world = None if futures or not mpi.more_than_one_process() else mpi.get_mpi_comm()
        self.count = self._world.size if self._world else count or _usual_count(futures)
        self._pools: list[Executor] = []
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
            if isinstance(result, BaseException):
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
        while waiting and not self._has_pools_for(len(waiting)):
            made = _call(info, parts, waiting.pop(0))
            self._seconds = made.seconds
            yield made
        yield from self._in_pools(info, parts, waiting)

    def _has_pools_for(self, calls: int) -> bool:
        """One call alone is left to this process, where CAMB has all the threads."""
        if calls == 1:
            return False
        is_worthwhile = self.count > 1 and calls * self._seconds > _WORTH_A_PROCESS
        if not self._pools and self._futures:
            pool = worker_pool(self.count, True, mpi.set_mpi_disabled)
            self._pools = [self._open_pools.enter_context(pool)] * self.count
        elif not self._pools and is_worthwhile:
            # A pool for each process, so that a crash names its point and spares the other calls.
            pools = (process_pool(1, mpi.set_mpi_disabled) for _ in range(self.count))
            self._pools = list(map(self._open_pools.enter_context, pools))
        return bool(self._pools)

    def _in_pools(self, info: Input, parts: SlowParts, waiting: list[Array]) -> Iterator[Call]:
        idle, crashed = list(self._pools), None
        running: dict[Future[Call], tuple[Executor, Array]] = {}
        while running or (waiting and crashed is None):
            while idle and waiting and crashed is None:
                pool, point = idle.pop(), waiting.pop(0)
                with _one_thread_each():
                    running[pool.submit(_call, info, parts, point)] = pool, point
            for job in wait(running, return_when=FIRST_COMPLETED).done:
                pool, point = running.pop(job)
                if isinstance(job.exception(), BrokenExecutor):
                    crashed = point
                else:
                    idle.append(pool)
                    yield job.result()
        if crashed is not None:
            names = model_of(info).model.prior.params
            raise InputError(crash_message(dict(zip(names, crashed, strict=True))))


@contextmanager
def with_mpi(ranks: int) -> Iterator[None]:
    """Let Cobaya see MPI again, for what all ranks do in step."""
    mpi.set_mpi_disabled(ranks == 1)
    try:
        with mpi.ProcessState("fit"):
            yield
    finally:
        mpi.set_mpi_disabled()


def _usual_count(futures: bool) -> int:
    """Give all cores, or under mpi4py.futures all ranks but the first."""
    if futures and "mpi4py.MPI" in sys.modules:
        return max(sys.modules["mpi4py.MPI"].COMM_WORLD.size - 1, 1)
    return available_cores()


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


def _attempt(
    function: Callable[..., Result], arguments: Sequence[object]
) -> Result | BaseException:
    from mpi4py.MPI import COMM_WORLD

    try:
        return function(COMM_WORLD.rank, COMM_WORLD.size, *arguments)
    except (InputError, OutOfCalls) as error:
        return error
    except Exception as error:  # it must reach the first rank, and may not survive pickling
        return InputError(f"Rank {COMM_WORLD.rank} failed with {error!r}.")


def _own_call(rank: int, _: int, info: Input, parts: SlowParts, points: list[Array]) -> Call | None:
    return _call(info, parts, points[rank]) if rank < len(points) else None


def _call(info: Input, parts: SlowParts, point: Array) -> Call:
    model = model_of(info)
    model.set_parts(parts)
    return model.exact_call(point)
