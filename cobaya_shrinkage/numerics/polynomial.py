"""Polynomials of several variables are fitted here, and cross-validation chooses their degree."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from ..common.arrays import Array

_HIGHEST_DEGREE = 8
# A point of more leverage fixes some coefficient alone, and cannot be held out.
_MOST_LEVERAGE = 1 - 1e-6
# Relative errors below this are rounding, and no reason for a higher degree.
_ROUNDING = 1e-10
# A higher degree must lower the held-out variance by this factor, or it may have won by chance.
_WORTHWHILE = 0.98
# Of a variable's range: values closer than this are one level of a grid.
_SAME_LEVEL = 0.05


@dataclass(frozen=True)
class Polynomial:
    """Its value is the sum of coefficients[j] * prod(u ** powers[j]).

    Here u = (x - centre) / half_width.
    """

    centre: Array
    half_width: Array
    powers: Array
    coefficients: Array

    @property
    def degree(self) -> int:
        """Return the highest total degree of any term."""
        return int(self.powers.sum(axis=1).max())

    def __call__(self, points: Array) -> Array:
        """Evaluate the polynomial at one point, or at each row."""
        return _monomials((points - self.centre) / self.half_width, self.powers) @ self.coefficients

    def derivatives(self, point: Array) -> Array:
        """Return the derivatives, with a row for each value and a column for each variable."""
        scaled = (point - self.centre) / self.half_width
        rows = [
            self.powers[:, i] * _monomials(scaled, np.maximum(self.powers - step, 0))
            for i, step in enumerate(np.eye(len(scaled), dtype=int))
        ]
        return (np.array(rows) @ self.coefficients).T / self.half_width

    def leverage(self, fitted: Array, points: Array) -> Array:
        """Return the variance at each of `points`, for unit errors at the `fitted` ones."""
        known, asked = (
            _monomials((each - self.centre) / self.half_width, self.powers)
            for each in (fitted, points)
        )
        return ((asked @ np.linalg.pinv(known)) ** 2).sum(axis=1)


@dataclass(frozen=True)
class PolynomialFit:
    """Row i of `held_out` is point i's values less those of the fit to all other points."""

    polynomial: Polynomial
    held_out: Array


def fit_polynomial(points: Array, values: Array, degree: int) -> PolynomialFit | None:
    """Fit `values` (m x p) at `points` (m x k), or return None if those are too few or degenerate.

    A variable that takes only a few values, as on a regular grid, gets only the powers they fix.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    highest = np.array([len(np.unique(column)) - 1 for column in points.T])
    if not highest.all():
        return None
    powers = _powers(len(low), degree)
    powers = powers[(powers <= highest).all(axis=1)]
    if len(powers) >= len(points):
        return None
    centre, half_width = (high + low) / 2, (high - low) / 2
    frame, triangle = np.linalg.qr(_monomials((points - centre) / half_width, powers))
    leverage, pivots = (frame**2).sum(axis=1), np.abs(triangle.diagonal())
    if pivots.min() < 1e-9 * pivots.max() or leverage.max() > _MOST_LEVERAGE:
        return None
    projected = frame.T @ values
    # A theory may give NaN for a derived parameter, which then stays in its own column.
    coefficients = linalg.solve_triangular(triangle, projected, check_finite=False)
    polynomial = Polynomial(centre, half_width, powers, coefficients)
    return PolynomialFit(polynomial, (values - frame @ projected) / (1 - leverage)[:, None])


def best_polynomial(points: Array, values: Array) -> PolynomialFit | None:
    """Fit the degree with the least error on points that are left out in turn.

    That error is the geometric mean of the values' variances, which needs no units. Return None
    if not even a plane can be tested.
    """
    floor = (_ROUNDING * np.abs(values).max(axis=0)) ** 2 + np.finfo(float).tiny
    varies = values.var(axis=0) > floor
    if not varies.any():
        return fit_polynomial(points, values, 1)
    best, least, last_gain = None, math.inf, 0
    for degree in range(1, _HIGHEST_DEGREE + 1):
        fit = fit_polynomial(points, values, degree)
        if fit is None:
            break
        variances = np.maximum((fit.held_out**2).mean(axis=0), floor)[varies]
        error = math.exp(np.log(variances).mean())
        if best is None or error < _WORTHWHILE * least:
            best, least, last_gain = fit, error, degree
        # An odd or even function gains only at every second degree.
        if degree >= last_gain + 2:
            break
    return best


def levels_of(column: Array) -> Array | None:
    """Return each value's level from 0 up, or None unless they lie on a few distinct levels."""
    ordered, close = np.sort(column), _SAME_LEVEL * np.ptp(column)
    lowest = ordered[np.append(True, np.diff(ordered) > close)]
    levels = np.searchsorted(lowest, column, side="right") - 1
    return levels if (column - lowest[levels]).max() <= close else None


def held_out_by_level(
    polynomial: Polynomial, points: Array, values: Array, variable: int, levels: Array
) -> Array:
    """Return the values on each inner level of a variable, less a fit to its other levels."""
    powers = polynomial.powers[polynomial.powers[:, variable] < levels.max()]
    terms = _monomials((points - polynomial.centre) / polynomial.half_width, powers)
    return np.vstack(
        [
            values[out] - terms[out] @ np.linalg.lstsq(terms[~out], values[~out], rcond=None)[0]
            for out in levels == np.arange(1, levels.max())[:, None]
        ]
    )


def _powers(variables: int, degree: int) -> Array:
    """List the exponents of every term, by rising total degree."""
    choices = combinations_with_replacement(range(variables + 1), degree)
    powers = np.array([np.bincount(each, minlength=variables + 1)[1:] for each in choices])
    return powers[np.argsort(powers.sum(axis=1), kind="stable")]


def _monomials(scaled: Array, powers: Array) -> Array:
    ladder = scaled[..., None] ** np.arange(powers.max() + 1)
    return ladder[..., np.arange(powers.shape[1]), powers].prod(axis=-1)
