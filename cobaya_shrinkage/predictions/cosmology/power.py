"""What the two P(k) kinds share: their grid in k, and P(k) from CAMB or CLASS alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError
from ...common.options import option
from ...inputs.tables.sources import Sources, parse_sources
from ..base.kind import Kind, Request
from ..base.spectra import entries_of


@dataclass(frozen=True, kw_only=True)
class WavenumberOptions:
    k: Sources = option(parse_sources, ())
    k_max: float | None = option(lambda value, name: value and options.positive(value, name), None)


class OnWavenumbers(Kind):
    """Entry i is spectrum number `spectrum[i]` at the wavenumber `k[position[i]]`."""

    def __init__(
        self,
        settings: WavenumberOptions,
        request: Request,
        spectra: Sequence[Any],
        option: str,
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
        """In 1/Mpc, with room for h and dilations. sigma_8 and halo models need small scales."""
        return self._k_max or max(2 * self.k[-1], 10.0 if nonlinear else 2.0)

    def power_requirement(self, z: Sequence[float], nonlinear: bool) -> dict[str, Any]:
        return {"z": with_some_past(z), "k_max": self.k_max(nonlinear), "nonlinear": nonlinear}


class PowerSpline:
    """P(k) at one redshift, in Mpc without h. It is rebuilt only when P(k) has changed."""

    def __init__(self, z: float, nonlinear: bool) -> None:
        self._z, self._nonlinear = z, nonlinear
        self._k = self._power = np.empty(0)

    def update(self, provider: Any) -> bool:
        """Says whether P(k) changed."""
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
        return self._k[0], self._k[-1]

    def _grid(self, provider: Any) -> tuple[Array, Array, Array]:
        return provider.get_Pk_grid(nonlinear=self._nonlinear)

    def __call__(self, k: Array) -> Array:
        if k.min() < self._k[0] or k.max() > self._k[-1]:
            raise InputError(
                f"P(k) is needed from k = {k.min():.3g} to {k.max():.3g} per Mpc, but the theory "
                f"covers {self._k[0]:.3g} to {self._k[-1]:.3g}. Raise `prediction.k_max`, or cut k."
            )
        return np.exp(self._spline(np.log(k)))


def with_some_past(z: Sequence[float]) -> list[float]:
    """Redshifts for P(k) or growth. CLASS fails if it is asked for nothing before today."""
    return sorted({*z, max(0.2, *z)})
