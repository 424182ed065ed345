"""Each mock fitted as if it were the data, under the S and T of the others.

A learned target is refitted in folds. With the others, single mocks are left out by updates. See
"Held-out mocks" in docs/method-mocks.md, and "The calibrated form" in docs/method-calibration.md.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..covariance.lone_values import lone_threshold
from ..covariance.sample import SampleCovariance
from ..covariance.shrunk import ShrunkCovariance
from ..forms import Numbers

_NUMBERS_AT_ONCE = 2**22
_MOST_ITERATIONS = 300
# A bin that varies in one mock alone has no variance once that mock is left out.
_LEAST_VARIANCE_RATIO = 1e-6


class HeldOutFits(NamedTuple):
    """For each mock: the amplitudes fitted to it (n x k), and the q that they leave."""

    errors: Array
    quads: Array


def held_out_fits(shrunk: ShrunkCovariance, alpha: float, columns: Array) -> HeldOutFits:
    """Fit independent `columns` (p x k) to each mock, under a Sigma that has not seen it."""
    if shrunk.folds is None:
        return leave_one_out_fits(shrunk, alpha, columns)
    errors, quads = [], []
    for design, mocks in shrunk.folds.whitened(alpha, columns):
        frame, triangle = np.linalg.qr(design)
        fitted = frame.T @ mocks
        errors.append(np.linalg.solve(triangle, fitted).T)
        quads.append(((mocks - frame @ fitted) ** 2).sum(axis=0))
    return HeldOutFits(np.concatenate(errors), np.concatenate(quads))


def downdate(alpha: Numbers, n: int) -> tuple[Numbers, Numbers]:
    """Return (u, c) such that alpha S without the centred mock z is u S - c z z'."""
    return alpha * (n - 1) / (n - 2), alpha * n / ((n - 1) * (n - 2))


def leave_one_out_fits(shrunk: ShrunkCovariance, alpha: float, columns: Array) -> HeldOutFits:
    """Fit independent `columns` (p x k) to each mock, by Sherman-Morrison updates of S."""
    n = shrunk.sample.n
    weight, removed = downdate(alpha, n)
    inner_products = _by_iteration if shrunk.target.kind == "diagonal" else _in_eigenbasis
    gram = inner_products(shrunk, weight, 1 - alpha, columns)
    overlaps = gram[:, :-1, -1]
    fitted = np.linalg.solve(gram[:, :-1, :-1], overlaps[..., None])[..., 0]
    unfitted = gram[:, -1, -1] - (overlaps * fitted).sum(axis=1)
    freedom = 1 - removed * unfitted
    # A centred mock has (n - 1) / n of the variance of new data.
    inflation = n / (n - 1)
    return HeldOutFits(
        np.sqrt(inflation) * fitted / freedom[:, None], inflation * unfitted / freedom
    )


def variance_ratio(square: Array, n: int) -> Array:
    """Return a variance without one mock over that with it, given its standardised square."""
    weight, removed = downdate(1.0, n)
    return (weight - removed * square).clip(_LEAST_VARIANCE_RATIO)


def lone_bins(sample: SampleCovariance) -> Array:
    """Return the bins whose variance is all but gone without one of the mocks."""
    if sample.mocks is None or sample.n < 3:
        return np.zeros(0, dtype=int)
    largest = np.maximum(sample.mocks.max(axis=0), -sample.mocks.min(axis=0))
    ratio = variance_ratio(largest**2 / sample.variances, sample.n)
    return np.flatnonzero(ratio < _lone_ratio(sample.n))


def _lone_ratio(n: int) -> float:
    return max(lone_threshold(n - 2, n - 1), 2 * _LEAST_VARIANCE_RATIO)


def _batches(mocks: Array, columns: Array) -> list[Array]:
    """The mocks in pieces small enough for `_beside`."""
    pieces = 1 + mocks.size * (columns.shape[1] + 1) // _NUMBERS_AT_ONCE
    return np.array_split(mocks, min(pieces, len(mocks)))


def _beside(columns: Array, mocks: Array) -> Array:
    """[columns, mock] for each mock, with axes (mock, column, bin)."""
    shared = np.broadcast_to(columns.T, (len(mocks), *columns.T.shape))
    return np.concatenate([shared, mocks[:, None]], axis=1)


def _in_eigenbasis(shrunk: ShrunkCovariance, weight: float, rest: float, columns: Array) -> Array:
    """Inner products under (weight S + rest T_i)^-1, where T_i is a multiple of T."""
    basis, (n, p) = shrunk.spectrum.spanning(columns), shrunk.mocks.shape
    rotated = basis.rotate(columns)
    grams = []
    for mocks in _batches(basis.rotate(shrunk.mocks.T).T, rotated):
        scale = variance_ratio((mocks**2).sum(axis=1, keepdims=True) / p, n)
        if shrunk.target.kind == "fixed":
            scale[:] = 1
        variances = basis.variances(np.full_like(scale, weight), rest * scale)
        vectors = _beside(rotated, mocks)
        grams.append((vectors / variances[:, None]) @ vectors.transpose(0, 2, 1))
    return np.concatenate(grams)


def _by_iteration(shrunk: ShrunkCovariance, weight: float, rest: float, columns: Array) -> Array:
    """Inner products under (weight S + rest T_i)^-1, where T_i holds the others' variances."""
    n, variances = shrunk.sample.n, shrunk.sample.variances
    grams = []
    for mocks in _batches(shrunk.mocks, columns):
        ratio = variance_ratio(mocks**2 / variances, n)
        change = variances * np.where(ratio < _lone_ratio(n), 1 - rest, rest * (ratio - 1))
        vectors = _beside(columns, mocks)
        solved = _conjugate_gradients(shrunk, weight, rest, change[:, None], vectors)
        grams.append(solved @ vectors.transpose(0, 2, 1))
    return np.concatenate(grams)


def _conjugate_gradients(
    shrunk: ShrunkCovariance, weight: float, rest: float, change: Array, vectors: Array
) -> Array:
    """Solves (M + diag(change)) x = vectors along the last axis, where M = weight S + rest T.

    M preconditions. The change is of order 1 / n of it, so a few steps reach rounding error.
    """

    def dot(left: Array, right: Array) -> Array:
        return np.einsum("ijk,ijk->ij", left, right)[..., None] + np.finfo(float).tiny

    def precondition(block: Array) -> Array:
        flat = block.reshape(-1, block.shape[-1])
        return shrunk.spectrum.solve(flat.T, weight, rest).T.reshape(block.shape)

    solution, residual = np.zeros_like(vectors), vectors.copy()
    direction, image = precondition(residual), vectors.copy()  # image is M times direction
    size = dot(residual, direction)
    tolerance = 1e-20 * size + 2 * np.finfo(float).tiny
    for _ in range(_MOST_ITERATIONS):
        product = image + change * direction
        step = size / dot(direction, product)
        solution += step * direction
        residual -= step * product
        preconditioned = precondition(residual)
        size, previous = dot(residual, preconditioned), size
        if (size <= tolerance).all():
            return solution
        direction = preconditioned + size / previous * direction
        image = residual + size / previous * image
    raise InputError(
        "The mocks cannot be left out one at a time: single mocks carry nearly all the variance "
        "of some bins. Remove outlying mocks, cut those bins with `select`, or use more mocks."
    )
