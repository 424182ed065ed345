"""Under MPI: one rank loads for all, and BLAS shares the cores among the ranks."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

from cobaya import mpi
from threadpoolctl import ThreadpoolController

from ...common.cores import available_cores
from ...common.errors import InputError
from ..messages import exit_with

Result = TypeVar("Result")
_RANKS_ON_NODE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_NTASKS_PER_NODE")


def from_first_rank(load: Callable[[], Result], description: str) -> Result:
    """Call `load` on the first rank, and send its result to the others.

    That needs ranks that are in step, as within cobaya-run, and have the same `description` of
    what to load. Otherwise each loads its own.
    """
    state = mpi.process_state
    in_step = mpi.more_than_one_process() and state is not None and state.name in ("run", "post")
    if not in_step or len(set(mpi.allgather(description))) > 1:
        return load()
    # Plain bcast stops at 2 GB, less than one matrix at p = 20,000.
    from mpi4py.util.pkl5 import Intracomm

    world = Intracomm(mpi.get_mpi_comm())
    result = None
    try:
        if mpi.is_main_process():
            result = load()
    except InputError as error:
        exit_with(error)
    finally:
        shared = world.bcast(result)
    if shared is None:
        raise SystemExit(1)  # the first rank has said why
    return shared if result is None else result


def share_cores() -> ExitStack:
    """Lower BLAS's threads to this rank's share of the cores, until the result is closed."""
    stack = ExitStack()
    if not mpi.more_than_one_process():
        return stack
    counts = (os.environ.get(name, "") for name in _RANKS_ON_NODE)
    ranks = next((int(count) for count in counts if count.isdigit()), mpi.size())
    share = max(1, available_cores() // ranks)
    controller = ThreadpoolController()
    for library in controller.select(user_api="blas").info():
        # An OpenBLAS on OpenMP has one setting with CAMB, which must keep its threads.
        tied = library["internal_api"] == "openblas" and library.get("threading_layer") == "openmp"
        if library["num_threads"] > share and not tied:
            stack.enter_context(controller.select(filepath=library["filepath"]).limit(limits=share))
    return stack
