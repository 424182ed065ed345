"""The `cobaya-shrinkage` command. Each subcommand imports what it needs when it runs."""

import sys
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path

from .common.crashes import go_on_in_watched_process
from .common.errors import InputError, collected_warnings
from .common.stopping import Stopped
from .output.progress import narrated
from .trials.runner import Runner


def main(argv: Sequence[str] | None = None) -> int:
    """Run the subcommand that the arguments name, and return the exit status."""
    arguments = _parser().parse_args(argv)
    # Only a process of our own may be split: a caller's may have started OpenMP.
    if argv is None and arguments.action is _fit:
        go_on_in_watched_process()
    with collected_warnings() as warnings:
        try:
            print(arguments.action(arguments))
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        except Stopped as stop:
            print(stop)
            return 130
        finally:
            for message in warnings:
                print(f"WARNING: {message}", file=sys.stderr)
    return 0


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="cobaya-shrinkage", description="Inference with a covariance from few simulations."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(action: Callable[[Namespace], str], writes: bool = True) -> Callable[..., Action]:
        name, summary = action.__name__.lstrip("_"), action.__doc__
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        subparser.set_defaults(action=action)
        if writes:
            subparser.add_argument("-f", "--force", action="store_true", help="overwrite output")
        return subparser.add_argument

    add = command(_demo)
    add("folder", type=Path, metavar="DIR", help="folder for the survey, its chain and its report")
    add("--seed", type=int, default=0, help="seeds the survey and the chain (default: 0)")

    _add_input(command(_check, writes=False))

    add = command(_fit)
    _add_input(add)
    add("--exact", action="store_true", help="sample the exact model, not an emulator")
    add("--max-calls", type=int, help="the most exact calls of a slow model in this run")
    _add_run_options(add)

    add = command(_report)
    add("prefixes", nargs="+", metavar="PREFIX", help="the `output` of a run; several are overlaid")
    add("-o", "--output", help="folder (default: PREFIX_report, or PREFIX_comparison)")
    add("--labels", nargs="+", help="names of the chains in tables and plots, one for each prefix")
    add("--params", nargs="+", help="those of the triangle plot (default: the first 12 sampled)")
    add("--burn-in", type=float, help="fraction of each chain to drop (default: 0.3)")
    add(
        "--beta",
        nargs=2,
        type=float,
        action="append",
        metavar=("A", "B"),
        help="reweight to this Beta prior of alpha; may be repeated",
    )
    add("--path", help="replaces the likelihoods' `path`, for data that have moved")
    add(
        "--evaluations",
        type=int,
        default=300,
        help="the most rows of a chain at which the model is called again (default: %(default)s)",
    )

    add = command(_derivatives)
    _add_input_and_point(add)
    add("-o", "--output", type=Path, help="file (default: the likelihood's `derivatives`)")

    add = command(_export)
    _add_input_and_point(add)
    add("output", type=Path, metavar="OUTPUT", help=".txt, .npy, or .fits, .hdf5, .h5 or .sacc")
    add("--likelihood", metavar="NAME", help="the block to export, if the input has several")

    add = command(_calibrate)
    _add_input_and_point(add)
    add("--mocks", nargs="+", type=int, help="numbers of mocks (default: 0.7 p to 10 p, and yours)")
    add("--params", nargs="+", help="those whose marginals are judged (default: all sampled)")
    add("--forms", nargs="+", help="forms to compare, or least_errors (default: all five forms)")
    add("--targets", nargs="+", help="among smooth, diagonal, spherical and own (default: all)")
    _add_study_options(add, "calibration", 1000)

    _add_study_options(command(_reproduce), "reproduction", 1000)

    add = command(_coverage)
    add("--survey", type=Path, help="folder with the survey data")
    add("--lognormal", type=Path, metavar="FILE.npz", help="lognormal mocks, made if it is missing")
    add("--only", nargs="+", metavar="WORD", help="only the cases with such a word in their name")
    add("--warnings", action="store_true", help="also count how often `check` warns of the errors")
    _add_study_options(add, "coverage", 100)
    return parser


def _add_input(add: Callable[..., Action]) -> None:
    add("input", type=Path, metavar="INPUT.yaml", help="a Cobaya input that has this likelihood")


def _add_input_and_point(add: Callable[..., Action]) -> None:
    _add_input(add)
    add("--chain", metavar="PREFIX", help="linearise at this chain's best fit, not at `ref`")


def _add_study_options(add: Callable[..., Action], folder: str, replications: int) -> None:
    add("-o", "--output", type=Path, default=Path(folder), help="folder (default: %(default)s)")
    add(
        "--replications",
        type=int,
        default=replications,
        help="repeats of each analysis (default: %(default)s)",
    )
    _add_run_options(add)


def _add_run_options(add: Callable[..., Action]) -> None:
    add("--seed", type=int, default=0, help="seeds the command's own random draws (default: 0)")
    add("--workers", type=int, help="processes (default: all cores)")
    add("--mpi", action="store_true", help="spread the work over MPI ranks, with mpi4py.futures")


def _runner(arguments: Namespace) -> Runner:
    return Runner(arguments.replications, arguments.seed, arguments.workers, arguments.mpi)


def _demo(arguments: Namespace) -> str:
    """fit a synthetic galaxy survey with CAMB, and report on it"""
    from .commands.demo.command import run_demo

    return run_demo(arguments.folder, arguments.force, arguments.seed)


def _check(arguments: Namespace) -> str:
    """check an input and advise on form and target, without sampling"""
    from .commands.check.command import check_input

    with narrated("checking"):
        return check_input(arguments.input)


def _fit(arguments: Namespace) -> str:
    """from an input to a converged chain and its report, with few calls of the theory"""
    from .commands.fit.command import fit_input
    from .commands.fit.steps import FitOptions

    names = ("exact", "force", "seed", "max_calls", "workers", "mpi")
    options = FitOptions(**{name: getattr(arguments, name) for name in names})
    return fit_input(arguments.input, options)


def _report(arguments: Namespace) -> str:
    """write constraints, plots and diagnostics of chains"""
    from .commands.report.command import OTHER_PRIORS, report

    names = ("output", "labels", "params", "burn_in", "path", "evaluations", "force")
    keywords = {name: getattr(arguments, name) for name in names}
    with narrated("writing the report"):
        result = report(arguments.prefixes, beta_priors=arguments.beta or OTHER_PRIORS, **keywords)
    return f"{result.text}\n\nWrote the tables and figures to {result.folder}"


def _derivatives(arguments: Namespace) -> str:
    """write the derivatives that `form: calibrated` needs"""
    from .commands.derivatives import write_derivatives

    return write_derivatives(arguments.input, arguments.chain, arguments.output, arguments.force)


def _export(arguments: Namespace) -> str:
    """write the calibrated covariance, for a plain Gaussian in another pipeline"""
    from .commands.export.command import export_covariance

    return export_covariance(
        arguments.input, arguments.output, arguments.likelihood, arguments.chain, arguments.force
    )


def _calibrate(arguments: Namespace) -> str:
    """measure each form's coverage and errors on your own problem"""
    from .commands.calibrate.command import CalibrateOptions, calibrate_input

    names = ("mocks", "chain", "params", "forms", "targets")
    flags = CalibrateOptions(*(getattr(arguments, name) for name in names))
    return calibrate_input(
        arguments.input, _runner(arguments), flags, arguments.output, arguments.force
    )


def _reproduce(arguments: Namespace) -> str:
    """recompute the tables and figures of the paper"""
    from .studies.paper.reproduce import reproduce

    return reproduce(_runner(arguments), arguments.output, arguments.force)


def _coverage(arguments: Namespace) -> str:
    """rerun the study of coverage that the manual quotes"""
    from .studies.coverage.study import CoverageOptions, coverage_study

    flags = CoverageOptions(
        arguments.survey, arguments.lognormal, arguments.only, arguments.warnings
    )
    return coverage_study(_runner(arguments), flags, arguments.output, arguments.force)
