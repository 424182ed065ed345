"""Proposals from a mixture fitted to a chain. Most cross the whole posterior at once."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from ..common.arrays import Array
from ..model.peak import Posterior
from ..numerics.polynomial import fit_polynomial
from ..numerics.regions import Region, middle_of, nearest_turn, thinned
from ..stats.likelihood.mixture import Mixture

_MOST_POINTS = 6000
_MOST_COMPONENTS = 12
_ROUNDS_OF_EM = 25
# Tails heavier than the posterior's keep a chain from sticking in them.
_FREEDOM = 8.0
# So does one further component, this much wider than all the points.
_WIDE, _SHARE_OF_WIDE = 1.5, 0.1
_BATCH = 500
_FAR_SHARE = 0.85
_ROUNDS_OF_GROUPS = 6


def effective_samples(points: Array) -> Array:
    """Give a chain's effective sample size for each parameter, by Geyer's estimator."""
    size = len(points)
    spectrum = np.abs(np.fft.rfft(points - points.mean(axis=0), 2 * size, axis=0)) ** 2
    covariances = np.fft.irfft(spectrum, axis=0)[: size // 2 * 2]
    pairs = covariances[::2] + covariances[1::2]
    sums = (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0)
    has_moved = np.ptp(points, axis=0) > 0
    times = 2 * sums / np.where(has_moved, covariances[0], 1) - 1
    return np.where(has_moved, size / np.maximum(times, 1), 1.0)


@dataclass(frozen=True)
class _Chart:
    """These coordinates stretch each bounded range to infinity, so that a flat prior is Gaussian.

    A periodic parameter is bounded by a cut where there are fewest points.
    """

    middle: Array
    widths: Array
    periods: Array

    @classmethod
    def of(cls, posterior: Posterior, points: Array) -> "_Chart":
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


class _Moves:
    """These are draws from a mixture, and steps in the shape of one of its components."""

    def __init__(self, mixture: Mixture, rng: np.random.Generator) -> None:
        self.mixture, self._rng = mixture, rng
        self._waiting: list[tuple[Array, float]] = []

    def propose(self, start: Array) -> tuple[Array, float]:
        """Give a point, and by how much the proposal favours it over `start`, in logarithms."""
        here = self.mixture.log_terms(start[None])[:, 0]
        if self._rng.random() > _FAR_SHARE:
            return self._near(start, here - np.logaddexp.reduce(here))
        if not self._waiting:
            points = self.mixture.draw(self._rng.random(_BATCH), self._rng)
            self._waiting = list(zip(points, self.mixture.logpdf(points), strict=True))
        point, there = self._waiting.pop()
        return point, there - np.logaddexp.reduce(here)

    def _near(self, start: Array, shares: Array) -> tuple[Array, float]:
        """Step in the shape of a component nearby, so as to follow a curve beyond what is known."""
        chosen = (shares + self._rng.gumbel(size=len(shares))).argmax()
        stride = 2.4 / math.sqrt(len(start)) * self._rng.uniform(0.2, 1.3)
        point = start + stride * self.mixture.roots[chosen] @ self._rng.standard_normal(len(start))
        there = self.mixture.log_terms(point[None])[:, 0]
        return point, shares[chosen] - there[chosen] + np.logaddexp.reduce(there)


@dataclass(frozen=True)
class _Group:
    """These moves act on the coordinates `at`, less their `trend` with the `shared` ones.

    A move of the shared ones carries all others along that trend.
    """

    at: list[int]
    moves: _Moves
    shared: list[int] = field(default_factory=list)
    trend: Callable[[Array], Array] | None = None

    def propose(self, place: Array) -> tuple[Array, float]:
        """Give a step, and by how much the proposal favours its end over `place`."""
        step, trend = np.zeros(len(place)), self.trend
        expected = trend(place[self.shared]) if trend else step
        own = place[self.at] - (0 if self.at == self.shared else expected[self.at])
        moved, favour = self.moves.propose(own)
        if trend and self.at == self.shared:
            step = trend(moved) - expected
        step[self.at] = moved - own
        return step, favour


class MixtureProposal:
    """This proposes points from mixtures of Student's t.

    One mixture is for all parameters at once. If several likelihoods have parameters of their own,
    those of each have a mixture too, as do the shared ones, which carry the others along.
    """

    def __init__(
        self, posterior: Posterior, peaks: Sequence[Array], rng: np.random.Generator
    ) -> None:
        """Fit the mixtures to `peaks`, each with points of equal weight in the order of a chain.

        Half of the weight is shared equally among the peaks, and half by their numbers of points.
        """
        self._chart, self._rng = _Chart.of(posterior, np.concatenate(peaks)), rng
        places = [self._chart.coordinates(points) for points in peaks]
        parts, sizes = [_fitted(each, rng) for each in places], np.array(list(map(len, peaks)))
        shares = (sizes / sizes.sum() + 1 / len(peaks)) / 2
        self._whole = Mixture(
            np.concatenate([share * x.weights for share, x in zip(shares, parts, strict=True)]),
            np.concatenate([part.centres for part in parts]),
            np.concatenate([part.roots for part in parts]),
            _FREEDOM,
        )
        # The peak that each of its components belongs to.
        self.owners = np.repeat(np.arange(len(parts)), [len(part.weights) for part in parts])
        whole = _Group(list(range(places[0].shape[1])), _Moves(self._whole, rng))
        groups = _groups(posterior, np.concatenate(places), rng)
        # A step of all parameters is seldom accepted beside those, but it alone joins the peaks.
        self._groups = [*groups * (1 if len(peaks) > 1 else _ROUNDS_OF_GROUPS), whole]
        self._turns = cycle(self._groups)

    @property
    def centres(self) -> Array:
        """These are the centres of the components of the mixture for all parameters."""
        return self._chart.points(self._whole.centres)

    def log_terms(self, points: Array) -> Array:
        """Give ln of each component's weighted density, to a constant, with a column a point."""
        places = self._chart.coordinates(points)
        return self._whole.log_terms(places) + self._chart.log_stretch(places)

    def propose(self, start: Array, in_turn: bool = True) -> tuple[Array, float]:
        """Give a point, and by how much the proposal favours it over `start`, in logarithms.

        The mixtures serve `in_turn`, which mixes faster, or at random, which is reversible.
        """
        chart, group = self._chart, next(self._turns)
        if not in_turn:
            group = self._groups[self._rng.integers(len(self._groups))]
        place = chart.coordinates(start)
        step, favour = group.propose(place)
        # The other parameters keep every bit, so that Cobaya reuses their likelihoods.
        point = np.where(step, chart.points(place + step), start)
        return point, favour + float(chart.log_stretch(place + step) - chart.log_stretch(place))


def _groups(posterior: Posterior, places: Array, rng: np.random.Generator) -> list[_Group]:
    """Given the shared parameters, those of different likelihoods are independent."""
    model, by_likelihood = posterior.model, defaultdict(list)
    for i, name in enumerate(model.prior.params):
        moved = [
            x for x, each in model.likelihood.items() if each in model.sampled_dependence[name]
        ]
        by_likelihood[moved[0] if len(moved) == 1 else None].append(i)
    shared = by_likelihood.pop(None, [])
    if sum(len(own) > 1 for own in by_likelihood.values()) < 2:
        return []
    fit = fit_polynomial(places[:, shared], places, 1) if shared else None
    trend = fit.polynomial if fit else None
    residuals = places - (trend(places[:, shared]) if trend else 0)
    residuals[:, shared] = places[:, shared]
    groups = [at for at in (*by_likelihood.values(), shared) if at]
    return [_Group(at, _Moves(_fitted(residuals[:, at], rng), rng), shared, trend) for at in groups]


def _fitted(points: Array, rng: np.random.Generator) -> Mixture:
    """Fit by expectation and maximisation, where the points have unit covariance."""
    size = points.shape[1]
    count = int(np.clip(effective_samples(points).mean() / (15 * size), 1, _MOST_COMPONENTS))
    points = thinned(points, _MOST_POINTS)
    frame = Region.around(points)
    whitened = frame.whiten(points)
    seeds = whitened[rng.choice(len(points), count, replace=False)]
    shares = softmax(-((whitened[:, None] - seeds) ** 2).sum(axis=2), axis=1)
    # As if each component also had a few points from the whole, so that none collapses.
    extra = 0.3 * len(points) / (count * 10)
    for _ in range(_ROUNDS_OF_EM if count > 1 else 1):
        totals = shares.sum(axis=0) + extra
        centres = shares.T @ whitened / totals[:, None]
        offsets = whitened - centres[:, None]
        scatter = (shares.T[..., None] * offsets).transpose(0, 2, 1) @ offsets
        roots = np.linalg.cholesky((scatter + extra * np.eye(size)) / totals[:, None, None])
        distances = ((offsets @ np.linalg.inv(roots).transpose(0, 2, 1)) ** 2).sum(axis=2)
        heights = np.log(totals) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        shares = softmax(heights - distances.T / 2, axis=1)
    weights = np.append((1 - _SHARE_OF_WIDE) * totals / totals.sum(), _SHARE_OF_WIDE)
    centres = np.vstack([centres, np.zeros(size)])
    roots = np.vstack([roots, _WIDE * np.eye(size)[None]])
    colouring = np.linalg.inv(frame.whitener)
    return Mixture(weights, frame.centre + centres @ colouring, colouring.T @ roots, _FREEDOM)
