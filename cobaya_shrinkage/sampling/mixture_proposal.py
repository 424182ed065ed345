"""Proposals from a mixture fitted to a chain. Most cross the whole posterior at once."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from ..common.arrays import Array
from ..emulation.surrogate import Region
from ..emulation.training import thinned
from ..stats.likelihood.mixture import Mixture

_MOST_POINTS = 3000
_MOST_COMPONENTS = 12
_ROUNDS_OF_EM = 25
# Tails heavier than the posterior's keep a chain from sticking in them.
_FREEDOM = 8.0
_BATCH = 500
_FAR_SHARE = 0.7


def effective_samples(points: Array) -> float:
    """Give a chain's least effective sample size over its parameters, by Geyer's estimator."""
    size = len(points)
    spectrum = np.abs(np.fft.rfft(points - points.mean(axis=0), 2 * size, axis=0)) ** 2
    covariances = np.fft.irfft(spectrum, axis=0)[: size // 2 * 2]
    pairs = covariances[::2] + covariances[1::2]
    sums = (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0)
    times = 2 * sums / np.maximum(covariances[0], np.finfo(float).tiny) - 1
    return size / max(times.max(), 1.0)


class MixtureProposal:
    """This proposes points from a mixture of Student's t, or by a step shaped like a component."""

    def __init__(self, chains: Sequence[Array], rng: np.random.Generator) -> None:
        """Fit the mixture to `chains`, each of which has points of equal weight, in their order."""
        points, effective = np.concatenate(chains), sum(map(effective_samples, chains))
        count = int(np.clip(effective / (6 * points.shape[1]), 1, _MOST_COMPONENTS))
        self._mixture = _fitted(thinned(points, _MOST_POINTS), count, rng)
        self._rng = rng
        self._waiting: list[tuple[Array, Array]] = []
        self._recent: dict[bytes, Array] = {}

    def propose(self, start: Array) -> tuple[Array, float]:
        """Give a point, and by how much the proposal favours it over `start`, in logarithms."""
        here = self._recent.get(start.tobytes())
        if here is None:
            here = self._mixture.log_terms(start[None])[:, 0]
        move = self._far if self._rng.random() < _FAR_SHARE else self._near
        point, there, favour = move(start, here)
        self._recent = {start.tobytes(): here, point.tobytes(): there}
        return point, favour

    def _far(self, _: Array, here: Array) -> tuple[Array, Array, float]:
        if not self._waiting:
            points = self._mixture.draw(self._rng.random(_BATCH), self._rng)
            self._waiting = list(zip(points, self._mixture.log_terms(points).T, strict=True))
        point, there = self._waiting.pop()
        return point, there, np.logaddexp.reduce(there) - np.logaddexp.reduce(here)

    def _near(self, start: Array, here: Array) -> tuple[Array, Array, float]:
        """Step in the shape of a component nearby, so as to follow a curve beyond what is known."""
        shares = here - np.logaddexp.reduce(here)
        chosen = (shares + self._rng.gumbel(size=len(shares))).argmax()
        stride = 2.4 / math.sqrt(len(start)) * self._rng.uniform(0.2, 1.3)
        point = start + stride * self._mixture.roots[chosen] @ self._rng.standard_normal(len(start))
        there = self._mixture.log_terms(point[None])[:, 0]
        return point, there, shares[chosen] - there[chosen] + np.logaddexp.reduce(there)


def _fitted(points: Array, count: int, rng: np.random.Generator) -> Mixture:
    """Fit by expectation and maximisation, where the points have unit covariance."""
    frame, size = Region.around(points), points.shape[1]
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
    colouring = np.linalg.inv(frame.whitener)
    return Mixture(
        totals / totals.sum(), frame.centre + centres @ colouring, colouring.T @ roots, _FREEDOM
    )
