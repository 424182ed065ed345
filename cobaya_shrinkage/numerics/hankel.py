"""Splines and Hankel transforms of a function on a grid are built here, as matrices."""

import math

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from ..common.arrays import Array

_FINE_POINTS = 4096
# FFTLog is periodic in ln k, so zeros on both sides keep the two ends apart.
_PADDING = 1e3


def log_grid(low: float, high: float, per_e_fold: float) -> Array:
    """Return at least 8 points that are even in the logarithm, with `per_e_fold` in each e-fold."""
    return np.geomspace(low, high, max(8, math.ceil(per_e_fold * math.log(high / low)) + 1))


def spline_matrix(nodes: Array, points: Array) -> Array:
    """Build the matrix from values at the nodes to their cubic spline in ln k, and zero outside."""
    inside = (points >= nodes[0] * (1 - 1e-9)) & (points <= nodes[-1] * (1 + 1e-9))
    matrix = np.zeros((len(points), len(nodes)))
    matrix[inside] = CubicSpline(np.log(nodes), np.eye(len(nodes)))(np.log(points[inside]))
    return matrix


def hankel_matrix(nodes: Array, radii: Array, order: float, power: float) -> Array:
    """Build the matrix from f at the nodes to the integral of k^power f(k) J_order(k r) dk.

    A smooth taper ends the integral near half the last node, so radii must be well above the
    inverse of that. It is flat to fourth order, so it does not smooth larger scales.
    """
    k = np.geomspace(nodes[0] / _PADDING, nodes[-1] * _PADDING, _FINE_POINTS)
    step = math.log(k[1] / k[0])
    offset = fft.fhtoffset(step, order)
    weights = k**power * np.exp(-((2.2 * k / nodes[-1]) ** 4))
    transformed = fft.fht(weights * spline_matrix(nodes, k).T, step, order, offset=offset)
    log_r = offset - np.log(k[::-1])
    near = (log_r > math.log(radii.min()) - 0.1) & (log_r < math.log(radii.max()) + 0.1)
    return CubicSpline(log_r[near], transformed.T[near])(np.log(radii)) / radii[:, None]


def multipole_transform(k: Array, s: Array, ell: int) -> Array:
    """Build the matrix from an even multipole of P at `k` to that of xi at `s`."""
    factor = (-1) ** (ell // 2) * (2 * math.pi) ** -1.5 / np.sqrt(s)
    return factor[:, None] * hankel_matrix(k, s, ell + 0.5, 1.5)
