"""Exact calls on all cores, or on all ranks of MPI."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any

from cobaya import mpi

from ..common.arrays import Array
from ..common.cores import available_cores
from ..common.errors import InputError, collected_warnings
from ..model.building import load_instances
from .slow_parts import Call, call

Input = Mapping[str, Any]
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Seconds of calls. A process takes about this long to import Cobaya and load the data.
_WORTH_A_PROCESS = 3.0
# This process's model of the input that it was last asked about.
_loaded: dict[str, Any] = {}


def exact_instances(info: Input) -> Any:
    key = repr(info)
    if key not in _loaded:
        _loaded.clear()
        with collected_warnings():
            _loaded[key] = load_instances(info)
    return _loaded[key]


class Workers:
    """The first rank leads. Any others `serve`, and do what it asks of `everyone`."""

    def __init__(self, workers: int | None = None, futures: bool = False) -> None:
        self._workers, self._futures = workers or available_cores(), futures
        self._world = None if futures or not mpi.more_than_one_process() else mpi.get_mpi_comm()
        self._pool: Executor | None = None
        self._seconds = 0.0

    @property
    def leads(self) -> bool:
        return self._world is None or self._world.rank == 0

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Cobaya sees one process, except within `with_mpi`."""
        was_disabled = mpi.is_disabled()
        mpi.set_mpi_disabled()
        try:
            yield
        finally:
            if self._world is not None and self.leads:
                self._world.bcast(None)
            if self._pool is not None:
                self._pool.shutdown(cancel_futures=True)
            _loaded.clear()
            mpi.set_mpi_disabled(was_disabled)

    def serve(self) -> None:
        assert self._world is not None
        while (task := self._world.bcast(None)) is not None:
            self._world.gather(_attempt(*task))

    def everyone(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """The results of each rank, which the function gets as its first argument with their
        number. An error on any of them is raised here.
        """
        if self._world is None:
            return [function((0, 1), *arguments)]
        task = self._world.bcast((function, arguments))
        results = self._world.gather(_attempt(*task))
        for result in results:
            if isinstance(result, Exception):
                raise result
        return results

    def calls(self, info: Input, parts: Sequence[str], points: Sequence[Array]) -> Iterator[Call]:
        """In any order, each as soon as it is made."""
        if self._world is not None:
            for start in range(0, len(points), self._world.size):
                batch = points[start : start + self._world.size]
                yield from filter(None, self.everyone(_own_call, info, parts, batch))
            return
        waiting = list(points)
        while waiting and not self._has_pool(len(waiting)):
            made = _call(info, parts, waiting.pop(0))
            self._seconds = made.seconds
            yield made
        if waiting:
            assert self._pool is not None
            with _one_thread_each():
                jobs = [self._pool.submit(_call, info, parts, point) for point in waiting]
            yield from (job.result() for job in as_completed(jobs))

    def _has_pool(self, count: int) -> bool:
        """One call alone is left to this process, where CAMB has all the threads."""
        if count == 1:
            return False
        if self._pool is None and self._futures:
            self._pool = _futures_pool(self._workers)
        if self._pool is None and self._workers > 1 and count * self._seconds > _WORTH_A_PROCESS:
            # Forking a process that has started OpenMP or MPI can hang.
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._workers, context, _start_worker)
        return self._pool is not None


@contextmanager
def with_mpi(ranks: int) -> Iterator[None]:
    """For what all ranks do in step."""
    mpi.set_mpi_disabled(ranks == 1)
    try:
        with mpi.ProcessState("fit"):
            yield
    finally:
        mpi.set_mpi_disabled()


def _futures_pool(workers: int) -> Executor:
    try:
        from mpi4py.futures import MPIPoolExecutor
    except ImportError:
        raise InputError("--mpi needs mpi4py (the `mpi` extra): pip install mpi4py") from None
    return MPIPoolExecutor(workers, initializer=mpi.set_mpi_disabled)


def _start_worker() -> None:
    """A worker would otherwise wait for ever once its parent is killed."""
    import threading

    def leave_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    mpi.set_mpi_disabled()
    threading.Thread(target=leave_with_parent, daemon=True).start()


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """For the processes that start meanwhile: together they fill the cores."""
    before = dict(os.environ)
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _attempt(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    from mpi4py.MPI import COMM_WORLD

    try:
        return function((COMM_WORLD.rank, COMM_WORLD.size), *arguments)
    except InputError as error:
        return error
    except Exception as error:  # it must reach the first rank, and may not survive pickling
        return InputError(f"Rank {COMM_WORLD.rank} failed with {error!r}.")


def _own_call(
    rank: tuple[int, int], info: Input, parts: Sequence[str], points: Sequence[Array]
) -> Call | None:
    return _call(info, parts, points[rank[0]]) if rank[0] < len(points) else None


def _call(info: Input, parts: Sequence[str], point: Array) -> Call:
    return call(exact_instances(info)[0].model, parts, point)
