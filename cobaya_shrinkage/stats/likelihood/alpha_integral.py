"""The integral of L over alpha's prior. See "Integrating" in docs/method.md.

The trapezoid rule in t, where logit(alpha) = centre + scale sinh(t), converges exponentially, needs
few nodes for the tails, and reaches posteriors that hug 0 or 1.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import expit

from ...common.arrays import Array
from ..alpha_prior import Beta, LogitRange, alpha_and_rest, log_prior_of_logit
from .given_alpha import Conditional

_STEP = 1 / 12
_REFINEMENT = 4
_MOST_LEVELS = 12
_MOST_NODES = 4096
_KEPT_GRIDS = 16
# Halving the step at least squares the error, so this leaves less than 1e-8.
_HALVING_TOLERANCE = 1e-4
_NEGLIGIBLE = math.exp(-32)


@dataclass(frozen=True)
class AlphaGrid:
    """The nodes of the rule, with ln(step times prior) and all that depends on alpha alone.

    `alternating` is +1 and -1 in turn, and measures what doubling the step would change.
    """

    logit: Array
    alpha: Array
    log_measure: Array
    conditional: Conditional
    alternating: Array


@dataclass(frozen=True)
class AlphaPosterior:
    """The posterior of alpha for one residual, as weights on a grid."""

    grid: AlphaGrid
    weights: Array
    quads: Array
    log_integral: float

    @property
    def mean(self) -> float:
        """Return the posterior mean of alpha."""
        return float(self.weights @ self.grid.alpha)

    def quantile(self, probability: Array) -> Array:
        """Return the values of alpha below which these shares of the posterior lie."""
        nodes = np.arange(len(self.weights))
        fine = np.linspace(0, nodes[-1], 16 * nodes[-1] + 1)
        mass = cumulative_trapezoid(CubicSpline(nodes, self.weights)(fine).clip(0), initial=0)
        position = np.interp(probability, mass / mass[-1], fine)
        return expit(CubicSpline(nodes, self.grid.logit)(position))


class AlphaIntegral:
    """Integrates L over alpha, on a grid that is refined for any residual that needs it."""

    def __init__(
        self,
        conditional_at: Callable[[Array, Array], Conditional],
        beta: Beta,
        typical: LogitRange,
        power_at_one: float,
    ) -> None:
        self._conditional_at = conditional_at
        self._beta = beta
        self._centre = typical.centre
        self._scale = min(4 * typical.width, 2.0)
        # The integrand falls like exp(-power |logit|) beyond the range of the eigenvalues.
        left, right = (
            math.ceil(math.asinh((50 + 25 / power) / self._scale) / _STEP)
            for power in (beta[0], min(beta[1], power_at_one))
        )
        self._window = (0, -left, right)
        self.first_grid = self._make_grid(*self._window)
        self._refined: dict[tuple[int, int, int], AlphaGrid] = {}

    def of(self, conditional_at: Callable[[Array, Array], Conditional]) -> "AlphaIntegral":
        """Return the integral for other templates, on the same first nodes."""
        other, grid = copy(self), self.first_grid
        other._conditional_at, other._refined = conditional_at, {}
        other.first_grid = replace(grid, conditional=conditional_at(*alpha_and_rest(grid.logit)))
        return other

    def __call__(self, w: Array) -> AlphaPosterior:
        """Return the posterior of alpha, and its integral, for a rotated residual."""
        grid = self.first_grid
        level, first, _ = self._window
        while True:
            log_terms, quads = grid.conditional(w)
            log_terms += grid.log_measure
            peak = log_terms.max()
            weights = np.exp(log_terms - peak)
            total = weights.sum()
            # A narrow peak midway between two nodes passes the halving test, but not this one.
            spread = total > 3.3
            resolved = spread and abs(weights @ grid.alternating) < _HALVING_TOLERANCE * total
            # The limits are met only when ln L is so large that rounding hides its shape.
            exhausted = level == _MOST_LEVELS or len(weights) > _MOST_NODES
            if resolved or exhausted or not math.isfinite(peak):
                return AlphaPosterior(grid, weights / total, quads, peak + math.log(total))
            significant = np.flatnonzero(weights > _NEGLIGIBLE)
            # Rounded outwards, so that neighbouring residuals share a grid.
            low = (first + int(significant[0]) - 1) // 4 * 4
            high = (first + int(significant[-1]) + 4) // 4 * 4
            level, first = level + 1, low * _REFINEMENT
            grid = self._refined_grid((level, first, high * _REFINEMENT))

    def _refined_grid(self, window: tuple[int, int, int]) -> AlphaGrid:
        if window not in self._refined:
            if len(self._refined) == _KEPT_GRIDS:
                del self._refined[next(iter(self._refined))]
            self._refined[window] = self._make_grid(*window)
        return self._refined[window]

    def _make_grid(self, level: int, first: int, last: int) -> AlphaGrid:
        step = _STEP / _REFINEMENT**level
        nodes = np.arange(first, last + 1)
        logit = self._centre + self._scale * np.sinh(step * nodes)
        log_measure = np.log(step * self._scale * np.cosh(step * nodes))
        log_measure += log_prior_of_logit(logit, self._beta)
        alpha, rest = alpha_and_rest(logit)
        conditional = self._conditional_at(alpha, rest)
        return AlphaGrid(logit, alpha[:, 0], log_measure, conditional, 1.0 - 2 * (nodes % 2))
