"""Limber's integral is a sum over thin shells, on the table of a `LightCone`.

The shells' edges move with the shifts of n(z), so sharp and narrow bins cost no accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse import csr_array

from ...common.arrays import Array
from ...common.errors import OutsideDomain
from ..base.kind import Tabulation
from .distributions import Tracer

# C_1 times the critical density, and the pivot in redshift, of the alignments.
_ALIGNMENT, _ALIGNMENT_PIVOT = 0.0138768, 0.62
# Each interval between two nodes of the table has at least this many shells.
_SHELLS_FOR_A_NODE = 4
# With less than this left above z = 0, a shifted n(z) has no meaning.
_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class _Shells:
    """`shares` has the part of each tracer in each shell, and `basis` the B-splines there."""

    z: Array
    widths: Array
    shares: Array
    basis: csr_array


class Limber:
    """It computes the spectra of `pairs`, whose rows number two of the `tracers`.

    `nodes` are the redshifts of the table.
    """

    def __init__(self, tracers: Sequence[Tracer], pairs: Array, nodes: Array) -> None:
        self._tracers, self._pairs, self._nodes = tracers, pairs, nodes
        self._is_shear = np.array([[each.is_shear] for each in tracers])
        self._spline = make_interp_spline(np.log(nodes), np.eye(len(nodes)))
        steps = np.linspace(0, len(nodes) - 1, _SHELLS_FOR_A_NODE * (len(nodes) - 1) + 1)
        self._edges = np.exp(np.interp(steps, np.arange(len(nodes)), np.log(nodes)))
        self._last: tuple[list[float], _Shells] | None = None

    def spectra(
        self, table: Tabulation, shifts: list[float], alignment: float, slope: float
    ) -> Array:
        """Compute C_l for unit biases, with a row for each pair and no factor for the spin.

        Each tracer has one of the `shifts`. The alignments have this amplitude, and this `slope`
        with redshift.
        """
        if self._last is None or self._last[0] != shifts:
            self._last = shifts, self._shells(shifts)
        shells, (omega_m, matter) = self._last[1], table["matter"]
        background = (shells.basis @ (self._spline.c @ table["background"].T)).T
        (distance, hubble, growth), opening = np.exp(background[[0, 2, 3]]), background[1]
        depths = shells.widths / hubble
        # In any curvature, f(source - lens) / f(source) is f' - f f'(source) / f(source).
        lensing = opening * _behind(shells.shares)
        lensing -= distance * _behind(shells.shares * (opening / distance))
        lensing *= 1.5 * matter * (1 + shells.z) * distance
        evolution = ((1 + shells.z) / (1 + _ALIGNMENT_PIVOT)) ** slope
        aligned = -alignment * _ALIGNMENT * omega_m * evolution / growth
        density = shells.shares / depths
        kernels = np.where(self._is_shear, lensing + aligned * density, density)
        weights = kernels[self._pairs[:, 0]] * (kernels * depths)[self._pairs[:, 1]]
        return (shells.basis.T @ weights.T).T @ self._spline.c @ table["power"].T

    def _shells(self, shifts: Sequence[float]) -> _Shells:
        moved = list(zip(self._tracers, shifts, strict=True))
        edges = np.concatenate([self._edges, *(each.knots + shift for each, shift in moved)])
        edges = np.unique(edges.clip(*self._edges[[0, -1]]))
        below = np.array([np.interp(edges - shift, *each.cumulative) for each, shift in moved])
        left = below[:, -1:] - below[:, :1]
        if left.min() < _LEAST_SHARE:
            raise OutsideDomain
        z = (edges[1:] + edges[:-1]) / 2
        basis = BSpline.design_matrix(np.log(z), self._spline.t, 3, extrapolate=True)
        return _Shells(z, np.diff(edges), np.diff(below) / left, basis)


def _behind(values: Array) -> Array:
    """Sum over each shell and all that lie behind it."""
    return values[:, ::-1].cumsum(axis=1)[:, ::-1]
