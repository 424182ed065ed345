"""Proposals from a mixture fitted to a chain. Most cross the whole posterior at once."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from ..common.arrays import Array
from ..model.peak import Posterior
from ..stats.likelihood.mixture import Mixture
from .peak_mixture import PeakMixture, fit_mixture

_BATCH = 500
_FAR_SHARE = 0.85
_ROUNDS_OF_GROUPS = 6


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
    """These moves act on some coordinates, less their trend with those of other groups.

    `detrending` takes a place to those residuals. `carrying` takes a move of theirs to a step of
    all coordinates, in which the residuals of every other group stay as they are.
    """

    moves: _Moves
    detrending: Array
    carrying: Array

    def propose(self, place: Array) -> tuple[Array, float]:
        """Give a step, and by how much the proposal favours its end over `place`."""
        own = place @ self.detrending
        moved, favour = self.moves.propose(own)
        return (moved - own) @ self.carrying, favour


class MixtureProposal:
    """This proposes points from mixtures of Student's t.

    One mixture is for all parameters at once. If several likelihoods have parameters of their own,
    those of each have a mixture too, as do the shared ones, which carry the others along.
    """

    def __init__(
        self, posterior: Posterior, peaks: Sequence[Array], rng: np.random.Generator
    ) -> None:
        """Fit the mixtures to `peaks`, each with points of equal weight in the order of a chain."""
        self.whole, self._rng = PeakMixture(posterior, peaks, rng), rng
        places = self.whole.chart.coordinates(np.concatenate(peaks))
        unit = np.eye(places.shape[1])
        whole = _Group(_Moves(self.whole.mixture, rng), unit, unit)
        groups = _groups(posterior, places, rng)
        # A step of all parameters is seldom accepted beside those, but it alone joins the peaks.
        self._groups = [*groups * (1 if len(peaks) > 1 else _ROUNDS_OF_GROUPS), whole]
        self._turns = cycle(self._groups)

    def propose(self, start: Array, in_turn: bool = True) -> tuple[Array, float]:
        """Give a point, and by how much the proposal favours it over `start`, in logarithms.

        The mixtures serve `in_turn`, which mixes faster, or at random, which is reversible.
        """
        chart, group = self.whole.chart, next(self._turns)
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
    unit, slopes = np.eye(places.shape[1]), np.zeros((places.shape[1],) * 2)
    centred = places - places.mean(axis=0)
    # In units of their scatter, so that no parameter is lost to rounding.
    scatter = centred[:, shared].std(axis=0)
    slopes[shared] = np.linalg.pinv(centred[:, shared] / scatter) @ centred / scatter[:, None]
    slopes[:, shared] = 0
    groups = []
    for at in filter(None, (*by_likelihood.values(), shared)):
        detrending = (unit - slopes)[:, at]
        moves = _Moves(fit_mixture(places @ detrending, rng), rng)
        groups.append(_Group(moves, detrending, (unit + slopes)[at]))
    return groups
