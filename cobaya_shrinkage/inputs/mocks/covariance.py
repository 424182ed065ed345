"""From the rows of `mocks` to the checked sample covariance S.

The scales and counts for rows that depend on each other are under "Related mocks" in
docs/method-mocks.md.
"""

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from ...common.errors import InputError, warn
from ...stats.covariance.related_mocks import bootstrap_count, jackknife_scale
from ...stats.covariance.sample import SampleCovariance
from ..checks import matrix_checks, mock_checks
from ..options.data import Observed
from ..options.settings import Settings
from ..tables.digest import fingerprints
from ..tables.limits import check_shape
from ..tables.sources import RESAMPLINGS
from .joining import read_mocks

_LEAST_GROUPS = 3
_NULL_SINGULAR_VALUE = 1e-5
# Mocks that agree to this fraction of their size differ by rounding alone.
_CONSTANT = 1e-14
_NAME = "The covariance of `mocks`"


def load_mocks(
    settings: Settings, observed: Observed
) -> tuple[SampleCovariance, str, dict[str, str]]:
    """Return S on the kept bins, a phrase that says where it came from, and its fingerprints."""
    if settings.covariance_has_hartlap:
        raise InputError("`covariance_has_hartlap` describes a `covariance` file, not `mocks`.")
    relations, describe = settings.relations, observed.kept_bins.describe
    mocks = read_mocks(settings.mocks, observed, settings.reader)
    _check_count(len(mocks.values), settings)
    rows = mocks.on_kept_bins(observed)
    sample = _covariance_of_rows(rows, settings, describe)
    repeats = 0
    if relations.resampling == "bootstrap":
        sample = _bootstrap_covariance(sample, settings.n_sims)
    else:
        repeats = mock_checks.count_repeats(rows, observed.data, mocks.origin)
    matrix_checks.check_rank(sample, _NAME, describe, repeats)
    if sample.mocks is not None:
        mock_checks.warn_of_shape(sample, mocks.origin, describe)
    if relations.resampling is None and relations.group_size != 1:
        mock_checks.warn_of_relations(rows, sample, observed.data)
    origin = f"{len(rows)} mocks, from {mocks.origin(0)} to {mocks.origin(len(rows) - 1)}"
    if sample.independent != len(rows):
        origin += f", worth {sample.independent} independent ones"
    return sample, origin, _fingerprints(rows, settings)


def _check_count(rows: int, settings: Settings) -> None:
    """Refuse a number of rows that `group_size` or `n_sims` contradicts."""
    n_sims, relations = settings.n_sims, settings.relations
    size = relations.group_size or 1
    if size > 1 and (rows % size or rows < _LEAST_GROUPS * size):
        raise InputError(
            f"`mocks` has {rows} rows, but `group_size: {size}` needs only whole groups, and at "
            f"least {_LEAST_GROUPS}. Add the missing mocks, or drop a last partial group with "
            "`limit`."
        )
    if relations.resampling == "jackknife":
        is_limited = any(source.limit for source in settings.mocks)
        if rows > (n_sims or rows) or (is_limited and n_sims is None):
            raise InputError(
                f"The scale of a jackknife depends on its number of regions, which need not be "
                f"the {rows} rows that are used. Set `n_sims` to that number."
            )
    elif relations.resampling is None and n_sims not in (None, rows):
        raise InputError(
            f"`n_sims` is {n_sims}, but `mocks` holds {rows}. Remove `n_sims`; to use fewer "
            "mocks, set `limit` in `mocks`. If the rows are resamplings of that many regions, "
            "give `mocks` the key `resampling: jackknife` or `resampling: bootstrap`."
        )


def _covariance_of_rows(
    rows: Array, settings: Settings, describe: matrix_checks.Describe
) -> SampleCovariance:
    """Estimate S. Jackknife rows, once scaled, count as that many independent mocks."""
    if len(rows) > rows.shape[1]:
        check_shape((rows.shape[1],) * 2, _NAME)
    scale = settings.covariance_scale
    if settings.relations.resampling == "jackknife":
        scale *= jackknife_scale(settings.n_sims or len(rows))
    sample = SampleCovariance.from_mocks(rows, scale, settings.relations.group_size or 1)
    floor = settings.covariance_scale * (_CONSTANT * sample.n**0.5 * rows[0]) ** 2
    matrix_checks.check_variances(sample.variances, floor, "`mocks`", describe)
    return sample


def _fingerprints(rows: Array, settings: Settings) -> dict[str, str]:
    arrays, relations = {"mocks": rows}, settings.relations
    if relations.resampling:
        kind = RESAMPLINGS.index(relations.resampling)
        arrays["resampling"] = np.array([kind, settings.n_sims or 0])
    elif (relations.group_size or 1) > 1:
        arrays["group_size"] = np.array([relations.group_size])
    return fingerprints(**arrays)


def _bootstrap_covariance(rows: SampleCovariance, regions: int | None) -> SampleCovariance:
    """Give S as a matrix, since a row that is held out is not independent of the others."""
    regions = regions or _regions_by_rank(rows)
    if regions is None:
        warn(
            f"`resampling: bootstrap` has no `n_sims`, so its {rows.n} rows count as independent, "
            "and the errors are too small unless far more regions than that were resampled. Set "
            "`n_sims` to the number of regions."
        )
        return rows
    if regions < _LEAST_GROUPS:
        raise InputError(f"`n_sims` is {regions}. Set it to the number of regions resampled.")
    check_shape((rows.p, rows.p), _NAME)
    matrix = rows.dense() * (regions / (regions - 1))
    sample = SampleCovariance.from_matrix(matrix, bootstrap_count(rows.n, regions, rows.p))
    if not sample.singular:
        return sample
    # An estimator that is not linear in the regions gives S a little more rank than they know of.
    root = sample.root()
    return SampleCovariance.from_matrix(root.T @ root, sample.n)


def _regions_by_rank(rows: SampleCovariance) -> int | None:
    values = linalg.svdvals(rows.root() / np.sqrt(rows.variances))
    rank = int((values > _NULL_SINGULAR_VALUE).sum())
    return rank + 1 if rank < min(rows.rank, rows.p - 1) else None
