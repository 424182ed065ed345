"""The `rebin` option: neighbouring bins of a series joined into their weighted mean."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, warn
from .bins import Bins


@dataclass(frozen=True)
class Rebinning:
    """A way to join fine bins. Each row of `groups` holds those that make one of `bins`."""

    bins: Bins
    groups: Array
    weights: Array

    @classmethod
    def of(cls, fine: Bins, factor: int, weights: Array | None, role: str) -> "Rebinning":
        """Group `factor` neighbours within each series, and drop those that are left over."""
        weights = np.ones(len(fine)) if weights is None else weights
        if (weights < 0).any():
            raise InputError(
                f"`{role}.rebin.weights` is negative in {fine.describe(np.nanargmin(weights))}. "
                "Choose a column such as the number of modes."
            )
        groups = []
        for series, members in fine.by_series():
            whole = len(members) // factor * factor
            if not whole:
                raise InputError(
                    f"`{role}.rebin.factor` is {factor}, but {series.name} of {series.origin} has "
                    f"only {len(members)} bins. Lower it."
                )
            if whole < len(members):
                warn(
                    f"`{role}.rebin` drops the last {len(members) - whole} of {len(members)} "
                    f"bins of a series, which do not make up {factor}."
                )
            groups.append(_in_sequence(members, fine.coordinates)[:whole].reshape(-1, factor))
        joined = cls(fine, np.concatenate(groups), weights)
        bins = replace(
            fine.take(joined.groups[:, 0]).renumbered(),
            coordinates=joined.join(fine.coordinates),
            tags={name: joined.join(values) for name, values in fine.tags.items()},
            low=fine.low[joined.groups].min(axis=1),
            high=fine.high[joined.groups].max(axis=1),
        )
        return replace(joined, bins=bins)

    def join(self, values: Array, weights: Array | None = None) -> Array:
        """Average along the last axis. A bin of no weight is ignored, whatever it holds."""
        weights = (self.weights if weights is None else weights)[..., self.groups]
        with np.errstate(invalid="ignore"):
            terms = np.where(weights == 0, 0, weights * values[..., self.groups])
            return terms.sum(axis=-1) / weights.sum(axis=-1)


def _in_sequence(members: Array, coordinates: Array) -> Array:
    """Sort by coordinate. Empty bins have none, and then the order of the file stands."""
    if np.isfinite(coordinates[members]).all():
        return members[np.argsort(coordinates[members], kind="stable")]
    return members
