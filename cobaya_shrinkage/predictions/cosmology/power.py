"""`matter_pk` and `galaxy_pk` share their grid in k, and read P(k) from CAMB or CLASS alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from cobaya.theory import Provider
from scipy.interpolate import CubicSpline

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError
from ...common.options import option
from ...inputs.tables.sources import Sources, parse_sources
from ..base.kind import Kind, Request, Requirements
from ..base.spectra import entries_of


def _k_max(value: Any, name: str) -> float | None:
    return options.positive(value, name) if value else None


@dataclass(frozen=True, kw_only=True)
class WavenumberOptions:
    """These options give the grid in k, and how far the theory computes P(k)."""

    k: Sources = option(parse_sources, ())
    k_max: float | None = option(_k_max, None)


class OnWavenumbers(Kind):
    """Entry i of such a kind's output is spectrum `spectrum[i]` at `k[position[i]]`."""

    def __init__(
        self, settings: WavenumberOptions, request: Request, spectra: Sequence[float], option: str
    ) -> None:
        """`spectra` are the entries of the option of that name, such as the multipoles."""
        super().__init__(settings, request)
        self._all_spectra, self._all_k, self.fingerprints = entries_of(
            request, settings.k, "k", spectra, option
        )
        self.size = len(self._all_k)
        self._k_max = settings.k_max
        if request.has_window:
            self.restrict(np.arange(self.size))

    def restrict(self, rows: Array) -> bool:
        self.k, self.position = np.unique(self._all_k[rows], return_inverse=True)
        self.spectrum = self._all_spectra[rows]
        if self.k[0] <= 0:
            raise InputError(f"P(k) is asked for at k = {self.k[0]:g}. Keep only k above 0.")
        return True

    def k_max(self, nonlinear: bool) -> float:
        """Return the reach of P(k) in 1/Mpc, with room for h and dilations.

        sigma_8 and halo models need small scales, whatever the data.
        """
        return self._k_max or max(2 * self.k[-1], 10.0 if nonlinear else 2.0)


class PowerSpline:
    """It interpolates P(k) at one redshift, in Mpc without h. Call `update` first."""

    def __init__(self, z: float, nonlinear: bool) -> None:
        self._z, self._nonlinear = z, nonlinear
        self._k = self._power = np.empty(0)

    def update(self, provider: Provider) -> bool:
        """Rebuild the spline if the theory's P(k) has changed, and say whether it has."""
        k, z, power = self._grid(provider)
        if np.array_equal(power, self._power) and np.array_equal(k, self._k):
            return False
        nearest = np.abs(z - self._z).argmin()
        if abs(z[nearest] - self._z) < 1e-6:
            log_power = np.log(power[nearest])
        else:
            # CLASS answers at its own redshifts.
            order = np.argsort(z)
            log_power = CubicSpline(z[order], np.log(power[order]))(self._z)
        self._spline = CubicSpline(np.log(k), log_power)
        self._k, self._power = np.array(k), np.array(power)
        return True

    @property
    def k_range(self) -> tuple[float, float]:
        """Return the first and the last k that the theory gave."""
        return self._k[0], self._k[-1]

    def _grid(self, provider: Provider) -> tuple[Array, Array, Array]:
        return provider.get_Pk_grid(nonlinear=self._nonlinear)

    def __call__(self, k: Array) -> Array:
        if k.min() < self._k[0] or k.max() > self._k[-1]:
            remedy = (
                "Cut the lowest k" if k.min() < self._k[0] else "Raise `prediction.k_max`, or cut k"
            )
            raise InputError(
                f"P(k) is needed from k = {k.min():.3g} to {k.max():.3g} per Mpc, but the theory "
                f"covers {self._k[0]:.3g} to {self._k[-1]:.3g}. {remedy}."
            )
        return np.exp(self._spline(np.log(k)))


def power_requirement(z: Sequence[float], k_max: float, nonlinear: bool) -> Requirements:
    """Ask the theory for P(k) at these redshifts, up to `k_max` in 1/Mpc."""
    return {"Pk_grid": {"z": with_some_past(z), "k_max": k_max, "nonlinear": nonlinear}}


def with_some_past(z: Sequence[float]) -> list[float]:
    """Add a redshift of 0.2 if all are lower: CLASS fails if asked for nothing before today."""
    return sorted({*z, max(0.2, *z)})
