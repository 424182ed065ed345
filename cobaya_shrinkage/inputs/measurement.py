"""From the options to the checked data vector, S, T and templates, all after the cuts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.corrections import corrected
from ..common.errors import InputError
from ..stats.calibration.leave_one_out import lone_bins
from ..stats.covariance.fitted_target import Components
from ..stats.covariance.sample import SampleCovariance
from ..stats.covariance.shrunk import ShrunkCovariance
from ..stats.covariance.targets import make_target
from ..stats.forms import hartlap_factor
from ..stats.likelihood.method import Method
from ..stats.templates import Templates
from .checks import independence_checks, matrix_checks, mock_checks
from .mocks.covariance import Relations, bootstrap_covariance
from .mocks.joining import read_mocks
from .options.data import Observed
from .options.nuisance import load_nuisance
from .options.settings import Settings
from .options.target import load_target
from .reading.matrices import read_square
from .tables.digest import fingerprints
from .tables.limits import check_shape

# Mocks that agree to this fraction of their size differ by rounding alone.
_CONSTANT = 1e-14


@dataclass(frozen=True)
class Measurement:
    observed: Observed
    shrunk: ShrunkCovariance
    templates: Templates | None
    origin_of_sample: str
    fingerprints: dict[str, str]


class _Sample(NamedTuple):
    covariance: SampleCovariance
    origin: str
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
    sample, origin, of_sample = (_from_mocks if settings.mocks else _from_matrix)(
        settings, observed
    )
    bins, kept, reader = observed.bins, observed.kept, settings.reader
    choice = "diagonal" if settings.target == "smooth" and not method.shrinks else settings.target
    if choice == "smooth" and sample.mocks is None:
        check_shape((sample.n, sample.p), "The set of stand-in mocks for `n_sims`")
    target, of_target = load_target(choice, sample, bins, kept, reader, analytic)
    if not method.shrinks:
        # T has no part in ln L then, and the diagonal one is exact at any span of variances.
        target = make_target("diagonal", sample)
    if sample.mocks is None and (
        method.form == "calibrated" or method.shrinkage == "cross_validate"
    ):
        check_shape((sample.n, sample.p), "The set of stand-in mocks for `n_sims`")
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


def _from_mocks(settings: Settings, observed: Observed) -> _Sample:
    if settings.covariance_has_hartlap:
        raise InputError("`covariance_has_hartlap` describes a `covariance` file, not `mocks`.")
    n_sims, scale, describe = (
        settings.n_sims,
        settings.covariance_scale,
        observed.kept_bins.describe,
    )
    relations = Relations.of(settings.mocks)
    mocks = read_mocks(settings.mocks, observed, settings.reader)
    origin, values = mocks.origin, mocks.values
    if len(observed.kept) < values.shape[1]:
        values = values[:, observed.kept]
    values = np.ascontiguousarray(values)
    relations.check_count(len(values), n_sims, any(each.limit for each in settings.mocks))
    if not np.isfinite(values).all():
        mock, index = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"`mocks` holds {values[mock, index]} in mock {mock} ({origin(mock)}), at the data's "
            f"{describe(index)}. Remove that mock, or cut the bin with `select`."
        )
    if len(values) > values.shape[1]:
        check_shape((values.shape[1],) * 2, "The covariance of `mocks`")
    sample = relations.covariance(values, scale, n_sims)
    floor = scale * (_CONSTANT * sample.n**0.5 * values[0]) ** 2
    matrix_checks.check_variances(sample.variances, floor, "`mocks`", describe)
    extent = f"{sample.n} mocks, from {origin(0)} to {origin(sample.n - 1)}"
    if relations.resampling == "bootstrap":
        sample, repeats = bootstrap_covariance(sample, n_sims), 0
    else:
        repeats = mock_checks.count_repeats(values, observed.data, origin)
    matrix_checks.check_rank(sample, "The covariance of `mocks`", describe, repeats)
    if sample.mocks is not None:
        mock_checks.warn_of_shape(sample, origin, describe)
    if relations.resampling is None and relations.group_size != 1:
        independence_checks.warn_of_relations(values, sample, observed.data)
    if sample.independent != len(values):
        extent += f", worth {sample.independent} independent ones"
    return _Sample(sample, extent, fingerprints(mocks=values) | relations.fingerprints(n_sims))


def _from_matrix(settings: Settings, observed: Observed) -> _Sample:
    n_sims, scale, describe = (
        settings.n_sims,
        settings.covariance_scale,
        observed.kept_bins.describe,
    )
    if n_sims is None and not settings.is_exact:
        raise InputError(
            "`covariance` needs `n_sims`, the number of simulations it was estimated from. There "
            "is no default, as the error bars depend on it. For an analytic one it is `.inf`."
        )
    square = read_square(settings.covariance, observed.bins, observed.kept, settings.reader)
    matrix, origin, size = square.matrix, square.origin, square.stored_size
    prints = fingerprints(covariance=matrix)
    name = f"`covariance` ({origin})"
    matrix_checks.check_entries(matrix, name, describe)
    remedy = "A covariance is symmetric: check the file."
    matrix_checks.mend_rounding(matrix, name, describe, remedy)
    if n_sims is None:
        remedy = "Mend it, or cut the bins that are combinations of others with `select`."
        matrix_checks.check_definite(matrix, name, remedy)
        return _Sample(SampleCovariance.exact(scale * matrix), origin, prints)
    matrix_checks.check_rank(SampleCovariance.from_matrix(matrix, n_sims), name, describe)
    if settings.covariance_has_hartlap:
        if n_sims <= size + 2:
            raise InputError(
                f"`covariance_has_hartlap` cannot be true: the factor needs at least {size + 3} "
                f"simulations for the file's {size} bins, and `n_sims` is {n_sims}."
            )
        factor = hartlap_factor(n_sims, size)
        if size != observed.size:
            reason = "the Hartlap factor of the file's whole covariance is now undone"
            corrected("hartlap_of_whole_file", reason, fingerprinted=True)
        # The file's size enters ln L through this factor, though the cuts hide it otherwise.
        prints |= fingerprints(hartlap=np.array([factor]))
        scale *= factor
    matrix *= scale
    return _Sample(SampleCovariance.from_matrix(matrix, n_sims), origin, prints)
