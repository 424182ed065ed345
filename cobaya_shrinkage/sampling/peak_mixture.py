"""A mixture of Student's t that is fitted to the points of a posterior's peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from ..common.arrays import Array
from ..model.peak import Posterior
from ..numerics.autocorrelation import effective_samples
from ..numerics.regions import Region, middle_of, nearest_turn, thinned
from ..stats.likelihood.mixture import Mixture

_MOST_POINTS = 6000
_MOST_COMPONENTS = 12
_ROUNDS_OF_EM = 25
# Tails heavier than the posterior's keep a chain from sticking in them.
_FREEDOM = 8.0
# So does one further component, this much wider than all the points.
_WIDE, _SHARE_OF_WIDE = 1.5, 0.1


@dataclass(frozen=True)
class Chart:
    """These coordinates stretch each bounded range to infinity, so that a flat prior is Gaussian.

    A periodic parameter is bounded by a cut where there are fewest points.
    """

    middle: Array
    widths: Array
    periods: Array

    @classmethod
    def of(cls, posterior: Posterior, points: Array) -> "Chart":
        """Make the chart for points of a posterior."""
        ends = np.array([pdf.support() for pdf in posterior.model.prior.pdf], dtype=float)
        widths, periods = np.ptp(ends, axis=1), posterior.periods
        middle = np.nan_to_num(ends, posinf=0, neginf=0).mean(axis=1)
        return cls(
            np.where(np.isfinite(periods), middle_of(points, periods), middle), widths, periods
        )

    @cached_property
    def _bounded(self) -> Array:
        return np.flatnonzero(np.isfinite(self.widths))

    def coordinates(self, points: Array) -> Array:
        """Map points into the chart."""
        mapped, at = np.array(nearest_turn(points, self.middle, self.periods)), self._bounded
        shares = (mapped[..., at] - self.middle[at]) / self.widths[at] + 0.5
        mapped[..., at] = ndtri(shares.clip(1e-15, 1 - 1e-15))
        return mapped

    def points(self, coordinates: Array) -> Array:
        """Map coordinates back to the parameters."""
        points, at = coordinates.copy(), self._bounded
        points[..., at] = self.middle[at] + (ndtr(coordinates[..., at]) - 0.5) * self.widths[at]
        return points

    def log_stretch(self, coordinates: Array) -> Array:
        """Give ln of the factor from a density in the chart to one in the parameters."""
        return (coordinates[..., self._bounded] ** 2).sum(axis=-1) / 2


class PeakMixture:
    """This `mixture` has components around each peak, in the coordinates of its `chart`.

    Half of its weight is shared equally among the peaks, and half by their numbers of points.
    """

    def __init__(
        self, posterior: Posterior, peaks: Sequence[Array], rng: np.random.Generator
    ) -> None:
        self.chart = Chart.of(posterior, np.concatenate(peaks))
        parts = [fit_mixture(self.chart.coordinates(points), rng) for points in peaks]
        sizes = np.array(list(map(len, peaks)))
        shares = (sizes / sizes.sum() + 1 / len(peaks)) / 2
        self.mixture = Mixture(
            np.concatenate([share * x.weights for share, x in zip(shares, parts, strict=True)]),
            np.concatenate([part.centres for part in parts]),
            np.concatenate([part.roots for part in parts]),
            _FREEDOM,
        )
        self._owners = np.repeat(np.arange(len(parts)), [len(part.weights) for part in parts])

    @property
    def centres(self) -> Array:
        """These are the components' centres, as values of the parameters."""
        return self.chart.points(self.mixture.centres)

    def log_terms(self, points: Array) -> Array:
        """Give ln of each component's weighted density, to a constant, with a column a point."""
        places = self.chart.coordinates(points)
        return self.mixture.log_terms(places) + self.chart.log_stretch(places)

    def split(self, points: Array) -> list[Array]:
        """Give the points that belong to each of the peaks."""
        owners = self._owners[self.log_terms(points).argmax(axis=0)]
        return [points[owners == peak] for peak in range(self._owners.max() + 1)]


def fit_mixture(points: Array, rng: np.random.Generator) -> Mixture:
    """Fit points of equal weight, in the order of a chain, by expectation and maximisation."""
    size = points.shape[1]
    count = int(np.clip(effective_samples(points).mean() / (15 * size), 1, _MOST_COMPONENTS))
    points = thinned(points, _MOST_POINTS)
    frame = Region.around(points)
    # With the points along the last axis, NumPy's sums are several times faster.
    whitened = frame.whiten(points).T.copy()
    seeds = whitened.T[rng.choice(len(points), count, replace=False)]
    shares = softmax(-((whitened - seeds[..., None]) ** 2).sum(axis=1), axis=0)
    # As if each component also had a few points from the whole, so that none collapses.
    extra = 0.3 * len(points) / (count * 10)
    for _ in range(_ROUNDS_OF_EM if count > 1 else 1):
        totals = shares.sum(axis=1) + extra
        centres = shares @ whitened.T / totals[:, None]
        offsets = whitened - centres[..., None]
        scatter = (shares[:, None] * offsets) @ offsets.transpose(0, 2, 1)
        roots = np.linalg.cholesky((scatter + extra * np.eye(size)) / totals[:, None, None])
        distances = ((np.linalg.inv(roots) @ offsets) ** 2).sum(axis=1)
        heights = np.log(totals) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        shares = softmax(heights[:, None] - distances / 2, axis=0)
    weights = np.append((1 - _SHARE_OF_WIDE) * totals / totals.sum(), _SHARE_OF_WIDE)
    centres = np.vstack([centres, np.zeros(size)])
    roots = np.vstack([roots, _WIDE * np.eye(size)[None]])
    colouring = np.linalg.inv(frame.whitener)
    return Mixture(weights, frame.centre + centres @ colouring, colouring.T @ roots, _FREEDOM)
