"""Galaxies trace cold dark matter and baryons, whose linear spectrum and growth are read here.

Massive neutrinos cluster less than they do. CAMB's `fsigma8` is already theirs, but CLASS's is
that of all matter, as is `sigma8_z` in both codes. Any other theory is taken at its word.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from cobaya.theories.camb import CAMB
from cobaya.theories.classy import classy
from cobaya.theory import Provider, Theory
from scipy.integrate import trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import spherical_jn

from ...common.arrays import Array
from ..base.kind import Requirements
from .power import PowerSpline, power_requirement

_COLD, _TOTAL = ("delta_nonu", "delta_nonu"), ("delta_tot", "delta_tot")


class ColdMatter(PowerSpline):
    """It holds P(k), sigma_8 and f sigma_8 of cold matter and baryons, as of the last `update`."""

    sigma8: float
    fsigma8: float

    def __init__(self, z: float) -> None:
        super().__init__(z, nonlinear=False)
        self._as_provided: tuple[float, ...] = ()

    @property
    def growth_rate(self) -> float:
        """Return f = d ln sigma_8 / d ln a."""
        return self.fsigma8 / self.sigma8

    def requirements(self, k_max: float) -> Requirements:
        """Return what any theory can give. The likelihood adds `further_requirements` to it."""
        return {
            **power_requirement([self._z], k_max, nonlinear=False),
            "sigma8_z": {"z": [self._z]},
            "fsigma8": {"z": [self._z]},
        }

    def update(self, provider: Provider) -> bool:
        theory = provider.requirement_providers["Pk_grid"]
        as_provided = (provider.get_sigma8_z(self._z)[0], provider.get_fsigma8(self._z)[0])
        if not super().update(provider) and as_provided == self._as_provided:
            return False
        self._as_provided, self.sigma8 = as_provided, as_provided[0]
        if isinstance(theory, CAMB | classy):
            redshifts, ratios = _cold_over_total(theory)
            self.sigma8 *= float(np.interp(self._z, redshifts, ratios))
        self.fsigma8 = cold_fsigma8(provider, np.array([self._z]))[0]
        return True

    def _grid(self, provider: Provider) -> tuple[Array, Array, Array]:
        if isinstance(provider.requirement_providers["Pk_grid"], CAMB | classy):
            return provider.get_Pk_grid(_COLD, nonlinear=False)
        return super()._grid(provider)


def cold_fsigma8(provider: Provider, z: Array) -> Array:
    """Return d sigma_8 / d ln a, for a kind that requires `fsigma8` at these redshifts."""
    theory, provided = provider.requirement_providers["fsigma8"], provider.get_fsigma8(z)
    if not isinstance(theory, classy):
        return provided
    ratio = CubicSpline(*_cold_over_total(theory))
    return ratio(z) * provided - (1 + z) * ratio(z, 1) * theory.get_sigma8_z(z)


def further_requirements(theory: Theory, asked: Mapping[str, Any]) -> Requirements:
    """Return what cold matter needs of CAMB or CLASS, beyond what a prediction has `asked`."""
    in_class, in_camb = isinstance(theory, classy), isinstance(theory, CAMB)
    if "fsigma8" not in asked or not (in_class or (in_camb and "Pk_grid" in asked)):
        return {}
    z = asked["fsigma8"]["z"]
    # A k_max of 0 leaves the range as it is.
    power = {"z": z, "k_max": 0, "nonlinear": False, "vars_pairs": [_COLD, _TOTAL]}
    return {"Pk_grid": power, "sigma8_z": {"z": z}, "Hubble": {"z": [0.0]}}


def _cold_over_total(theory: CAMB | classy) -> tuple[Array, Array]:
    """Return rising redshifts and the ratio of the two sigma_8, in which grid errors cancel."""
    k, z, cold = theory.get_Pk_grid(_COLD, nonlinear=False)
    total = theory.get_Pk_grid(_TOTAL, nonlinear=False)[2]
    x = k * 800 / theory.get_Hubble(0.0)[0]
    weight = (k * spherical_jn(1, x) / x) ** 2
    order = np.argsort(z)
    return z[order], np.sqrt(trapezoid(cold * weight, k) / trapezoid(total * weight, k))[order]
