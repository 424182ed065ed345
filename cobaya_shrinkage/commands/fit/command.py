"""`cobaya-shrinkage fit`: the checks, the workers and the work folder around its steps."""

import math
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ...common.options import integer
from ...emulation.emulated_model import OutOfCalls
from ...emulation.exact_calls import ExactCalls
from ...emulation.workers import Input, Workers, model_of
from ...emulation.workspace import Workspace, fingerprint_of
from ...model import missing_derivatives
from ...model.building import read_input
from ...output.files import check_free
from ...output.progress import narrated, stage
from ...output.quiet import quiet
from ...plugin.internals.mcmc import check_cobaya
from ...sampling.chains import mcmc_options
from .first_calls import make_plan
from .steps import Fit, FitOptions


def fit_input(file: Path, options: FitOptions) -> str:
    """Sample an input's posterior, write the chain and its report, and give the report's text."""
    integer(options.seed, "--seed")
    for value, flag in ((options.max_calls, "--max-calls"), (options.workers, "--workers")):
        if value is not None:
            integer(value, flag, least=1)
    workers = Workers(options.workers, options.mpi)
    with workers.at_work(), quiet(), np.errstate(all="ignore"):
        if not workers.leads:
            workers.serve()
            return ""
        with narrated("loading"):
            return _lead(read_input(file), options, workers)


def _lead(info: Input, options: FitOptions, workers: Workers) -> str:
    """Open the workspace and build the model, then run the fit."""
    workspace = _workspace_for(info, options.force)
    files = missing_derivatives.derivative_files(info, workspace.folder)
    uncalibrated = missing_derivatives.before_calibration(info, list(files))
    emulated = model_of(uncalibrated)
    workspace.open(fingerprint_of(info, emulated.instances), options.force)
    calls = ExactCalls(workers, workspace, uncalibrated, options.max_calls or math.inf)
    try:
        with stage("exact calls"):
            plan = make_plan(emulated, calls, workspace, options.force)
        return Fit(options, workspace, calls, plan, emulated).run(info, files)
    except OutOfCalls:
        raise InputError(
            f"The fit needs more than the {calls.most} exact calls allowed. Raise --max-calls, or "
            "run the same command again: it goes on from the calls and rows that are stored."
        ) from None


def _workspace_for(info: Input, force: bool) -> Workspace:
    """Check before any long computation that the input can be sampled, and its output written."""
    check_cobaya()
    mcmc_options(info)
    if not isinstance(info.get("output"), str):
        raise InputError("The input needs an `output`: the prefix of the chain's files.")
    workspace = Workspace(info["output"])
    check_free(workspace.folder, force=True)
    check_free(Path(f"{workspace.prefix}_report"), force)
    return workspace
