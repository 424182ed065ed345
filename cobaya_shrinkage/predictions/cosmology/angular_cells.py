"""The scales over which each entry of an angular prediction is averaged."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...common.arrays import Array
from ...common.errors import warn
from ...inputs.bins.bins import Bins
from ...inputs.bins.two_point import top_hat
from ...inputs.options.data import Observed
from ...inputs.tables.limits import check_multipole
from ..base.averaging import inferred_edges

# The width of a cell in the logarithm: within which its quadrature follows the acoustic wiggles,
# and within which a top hat's weight differs too little from l or theta to matter.
_STEP, _STEP_OF_TOP_HAT = 1.0, 0.03
# Edges that agree to this fraction are the same, in files of a few digits.
_ROUNDING = 1e-3
# The ratio of a bin's edges at which the mean of xi+ or w differs from the centre's by 0.5%.
_BROAD = 1.17


@dataclass(frozen=True)
class Cells:
    """Each cell adds a `share` to its `entry`, and reaches from `low` to `high`.

    The model is evaluated `at` one scale, or where that is NaN averaged with weight l or theta.
    The covariance needs the extent in either case.
    """

    entry: Array
    share: Array
    low: Array
    high: Array
    at: Array

    @classmethod
    def one_each(cls, entries: Array, low: Array, high: Array, at: Array | None = None) -> "Cells":
        """Make a single cell for each entry."""
        ones = np.ones(len(entries))
        return cls(entries, ones, low, high, np.nan * ones if at is None else at)

    @property
    def reach(self) -> Array:
        """The lowest and the highest scale at which each cell needs the model."""
        return np.where(np.isnan(self.at), [self.low, self.high], self.at)

    def take(self, chosen: Array) -> "Cells":
        """Keep these cells."""
        return Cells(*(each[chosen] for each in vars(self).values()))

    def in_pieces(self, is_xi: bool) -> "Cells":
        """Cut each cell into pieces narrow enough for their quadrature."""
        parts = []
        for entry, share, low, high in zip(
            self.entry, self.share, self.low, self.high, strict=True
        ):
            shares, *extent = _pieces(low, high, None, is_xi)
            parts.append((np.full(len(shares), entry), share * shares, *extent))
        return Cells(*map(np.concatenate, zip(*parts, strict=True)))

    def adding(self) -> tuple[Array, sparse.csr_array]:
        """Return the entries, and the matrix that adds up their cells."""
        entries, places = np.unique(self.entry, return_inverse=True)
        return entries, sparse.csr_array((self.share, (places, np.arange(len(places)))))


def with_stated_edges(points: Cells, observed: Observed, is_xi: bool) -> Cells:
    """Replace the cell of each kept bin by those of its extent, where the data's file states it."""
    kept, parts = observed.kept_bins, []
    stated = usable_edges(kept)
    for position in np.flatnonzero(stated):
        power = kept.series_at(position).weight_power
        for weight, low, high in observed.before_rebinning(position):
            share, *extent = _pieces(low, high, power, is_xi)
            parts.append((np.full(len(share), observed.kept[position]), weight * share, *extent))
    parts.append(tuple(vars(points.take(~stated)).values()))
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))


def usable_edges(bins: Bins) -> Array:
    """Say which bins have edges that the file states, and warn of any that cannot be theirs."""
    low, high, scales = bins.low, bins.high, bins.coordinates
    stated = np.isfinite(low) & np.isfinite(high)
    slack = _ROUNDING * np.abs(scales)
    # A band that starts with l = 0 has its edge half a step below.
    fits = (low >= -0.5) & (low < high) & (low - slack <= scales) & (scales <= high + slack)
    wrong = np.flatnonzero(stated & ~fits & ~((low == scales) & (high == scales)))
    if wrong.size:
        first = wrong[0]
        warn(
            f"The file gives {bins.describe(first)} the edges {low[first]:g} and {high[first]:g}, "
            f"but its coordinate is {scales[first]:g}. So its series is evaluated at the "
            "coordinates. Check the `coordinate` of `data`, or give `prediction.edges`."
        )
    return stated & fits & ~np.isin(bins.series_of, bins.series_of[wrong])


def warn_if_overruled(kept: Bins, low: Array, high: Array, option: str) -> None:
    """Warn if an option of the user's sets other bins than those that the file states."""
    same = np.isclose([low, high], [kept.low, kept.high], rtol=_ROUNDING, atol=0).all(axis=0)
    is_top_hat = np.array([each.weight_power is not None for each in kept.series])[kept.series_of]
    for first in np.flatnonzero((kept.low < kept.high) & (is_top_hat | ~same))[:1]:
        series = kept.series_at(first)
        warn(
            f"`prediction.{option}` overrules the {'top hats' if is_top_hat[first] else 'edges'} "
            f"in {series.origin}, where a bin of {series.name} runs from {kept.low[first]:g} to "
            f"{kept.high[first]:g}. Remove `{option}` unless the file is wrong."
        )


def warn_if_broad(points: Cells, observed: Observed) -> None:
    """Warn if a correlation function is evaluated at single angles, in bins that seem broad."""
    bins, kept = observed.bins, observed.kept_bins
    is_alone = np.bincount(bins.series_of)[kept.series_of] == 1
    is_unstated = np.isnan(kept.low) & ~is_alone
    broad = points.entry[is_unstated & (points.high > _BROAD * points.low)]
    if not broad.size:
        return
    series, own = bins.series_at(broad[0]), bins.series_of == bins.series_of[broad[0]]
    edges = np.unique(inferred_edges(bins.coordinates[own], bins.series_of[own]))
    listed = ", ".join(f"{edge:.4g}" for edge in edges[np.isfinite(edges)])
    warn(
        f"{series.origin} states no edges for {series.name}, so the model is evaluated at its "
        "angles. The mean over bins so broad differs by over 0.5%, and by up to 10% for a factor "
        "of 2. Give `prediction` the edges of the measurement. If the angles are their centres, "
        f"that is `edges: [{listed}]`. If the data are values at single angles, give those as "
        "`grid`."
    )


def _pieces(low: float, high: float, power: int | None, is_xi: bool) -> tuple[Array, ...]:
    """Give the shares, edges and scales of the cells of one bin, whose weight is x^power."""
    if power is not None and not is_xi:
        check_multipole(high, "A top hat of `data`")
        ells, shares = top_hat(low, high, power)
        if ells.size:
            return shares, ells - 0.5, ells + 0.5, ells
    step, power = (_STEP, 1) if power is None else (_STEP_OF_TOP_HAT, power)
    start = max(low, _ROUNDING * high)
    edges = np.geomspace(start, high, 2 + int(np.log(high / start) / step))
    shares = np.diff(np.log(edges) if power == -1 else edges ** (power + 1))
    return shares / shares.sum(), edges[:-1], edges[1:], np.nan * shares
