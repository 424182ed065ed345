"""The keys `resampling` and `group_size` of `mocks`: from its rows to S."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from ...common.errors import InputError, warn
from ...stats.covariance.related_mocks import bootstrap_count, jackknife_scale
from ...stats.covariance.sample import SampleCovariance
from ..tables.digest import fingerprints
from ..tables.limits import check_shape
from ..tables.sources import RESAMPLINGS, Sources

_LEAST_GROUPS = 3
_NULL_SINGULAR_VALUE = 1e-5


@dataclass(frozen=True)
class Relations:
    """How the rows of `mocks` depend on each other. None is not declared."""

    resampling: str | None = None
    group_size: int | None = None

    @classmethod
    def of(cls, sources: Sources) -> "Relations":
        resamplings = {source.resampling for source in sources}
        sizes = {source.group_size for source in sources} - {None}
        if len(resamplings) > 1 or len(sizes) > 1:
            raise InputError(
                "The sources of `mocks` are joined row by row, so give them all the same "
                "`resampling` and `group_size`."
            )
        found = cls(next(iter(resamplings), None), next(iter(sizes), None))
        if found.resampling and (found.group_size or 1) > 1:
            raise InputError(
                "`mocks` has both `resampling`, for rows that come from one data set, and "
                "`group_size`, for simulations that share initial conditions. Remove one."
            )
        return found

    def check_count(self, rows: int, n_sims: int | None, is_limited: bool) -> None:
        size = self.group_size or 1
        if size > 1 and (rows % size or rows < _LEAST_GROUPS * size):
            raise InputError(
                f"`mocks` has {rows} rows, but `group_size: {size}` needs only whole groups, and "
                f"at least {_LEAST_GROUPS}. Add the missing mocks, or drop a last partial group "
                "with `limit`."
            )
        if self.resampling == "jackknife":
            if rows > (n_sims or rows) or (is_limited and n_sims is None):
                raise InputError(
                    f"The scale of a jackknife depends on its number of regions, which need not be "
                    f"the {rows} rows that are used. Set `n_sims` to that number."
                )
        elif self.resampling is None and n_sims not in (None, rows):
            raise InputError(
                f"`n_sims` is {n_sims}, but `mocks` holds {rows}. Remove `n_sims`; to use fewer "
                "mocks, set `limit` in `mocks`. If the rows are resamplings of that many regions, "
                "give `mocks` the key `resampling: jackknife` or `resampling: bootstrap`."
            )

    def covariance(self, rows: Array, scale: float, n_sims: int | None) -> SampleCovariance:
        """Jackknife rows, once scaled, count as that many independent mocks."""
        if self.resampling == "jackknife":
            scale *= jackknife_scale(n_sims or len(rows))
        return SampleCovariance.from_mocks(rows, scale, self.group_size or 1)

    def fingerprints(self, n_sims: int | None) -> dict[str, str]:
        if self.resampling:
            kind = RESAMPLINGS.index(self.resampling)
            return fingerprints(resampling=np.array([kind, n_sims or 0]))
        if (self.group_size or 1) > 1:
            return fingerprints(group_size=np.array([self.group_size]))
        return {}


def bootstrap_covariance(rows: SampleCovariance, regions: int | None) -> SampleCovariance:
    """S as a matrix, since a row that is held out is not independent of the others."""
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
    check_shape((rows.p, rows.p), "The covariance of `mocks`")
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
