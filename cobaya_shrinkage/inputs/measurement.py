"""From the options to the checked data vector, S, T and templates, all after the cuts."""

from collections.abc import Callable
from dataclasses import dataclass

from ..common.corrections import corrected
from ..common.errors import InputError
from ..stats.calibration.held_out import lone_bins
from ..stats.covariance.fitted_target import Components
from ..stats.covariance.sample import SampleCovariance
from ..stats.covariance.shrunk import ShrunkCovariance
from ..stats.covariance.targets import make_target
from ..stats.likelihood.method import Method
from ..stats.templates import Templates
from .mocks.covariance import load_mocks
from .options.covariance import load_covariance
from .options.data import Observed
from .options.nuisance import load_nuisance
from .options.settings import Settings
from .options.target import load_target
from .tables.limits import check_shape


@dataclass(frozen=True)
class Measurement:
    """The data, S and T as `shrunk`, and the nuisance templates, with their fingerprints."""

    observed: Observed
    shrunk: ShrunkCovariance
    templates: Templates | None
    origin_of_sample: str
    fingerprints: dict[str, str]


def load_measurement(
    settings: Settings,
    observed: Observed,
    method: Method,
    analytic: Callable[[], Components] | None = None,
) -> Measurement:
    """Read and check S, T and the templates. `analytic` is as in `load_target`."""
    if bool(settings.mocks) == bool(settings.covariance):
        raise InputError("Give either `mocks`, or `covariance` with `n_sims`, and not both.")
    load_sample = load_mocks if settings.mocks else load_covariance
    sample, origin, of_sample = load_sample(settings, observed)
    bins, kept, reader = observed.bins, observed.kept, settings.reader
    choice = "diagonal" if settings.target == "smooth" and not method.shrinks else settings.target
    holds_out = method.form == "calibrated" or method.shrinkage == "cross_validate"
    if sample.mocks is None and (holds_out or choice == "smooth"):
        check_shape((sample.n, sample.p), "The set of stand-in mocks for `n_sims`")
    target, of_target = load_target(choice, sample, bins, kept, reader, analytic)
    if not method.shrinks:
        # T has no part in ln L then, and the diagonal one is exact at any span of variances.
        target = make_target("diagonal", sample)
    if method.form == "calibrated" and target.kind == "diagonal":
        _note_lone_bins(sample, observed)
    if method.form == "calibrated" and target.kind == "smooth":
        corrected(
            "measured_directions",
            "`form: calibrated` with `target: smooth` now measures the error of each parameter "
            "under its priors, and could make that of a single one too small",
        )
    templates, of_templates = load_nuisance(settings.nuisance, bins, kept, reader)
    prints = observed.fingerprints | of_sample | of_target | of_templates
    return Measurement(observed, ShrunkCovariance(sample, target), templates, origin, prints)


def _note_lone_bins(sample: SampleCovariance, observed: Observed) -> None:
    if sample.group_size == 1 and (lone := lone_bins(sample)).size:
        corrected(
            "lone_bins",
            f"one mock carries nearly all the variance of {observed.kept_bins.describe(lone[0])}, "
            "which inflated the errors of `form: calibrated` and no longer does",
        )
