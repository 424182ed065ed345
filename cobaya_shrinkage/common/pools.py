"""Pools of worker processes, on this machine's cores or on the ranks of MPI."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

from .cores import available_cores
from .errors import InputError

Initializer = Callable[[], None] | None


@contextmanager
def worker_pool(
    workers: int | None, mpi: bool, initializer: Initializer = None
) -> Iterator[Executor]:
    """Open a pool, and on leaving cancel the jobs that have not started.

    `workers` defaults to all cores, or under `mpi` to all ranks but the first. Each worker calls
    `initializer` once. A single worker is a thread of this process.
    """
    pool: Executor
    if mpi:
        try:
            from mpi4py.futures import MPIPoolExecutor
        except ImportError:
            raise InputError("--mpi needs mpi4py (the `mpi` extra): pip install mpi4py") from None
        pool = MPIPoolExecutor(workers, initializer=initializer)
    elif (workers := workers or available_cores()) == 1:
        pool = ThreadPoolExecutor(1, initializer=initializer)
    else:
        pool = process_pool(workers, initializer)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def process_pool(workers: int, initializer: Initializer) -> Executor:
    """Make a pool of new processes, which end with this one."""
    # Forking a process that has started OpenMP or MPI can hang.
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(workers, context, _start_worker, (initializer,))


def _start_worker(initializer: Initializer) -> None:
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    if initializer is not None:
        initializer()


def _leave_with_parent() -> None:
    """A worker would otherwise wait for ever once its parent is killed."""
    multiprocessing.parent_process().join()  # type: ignore[union-attr]
    os._exit(1)
