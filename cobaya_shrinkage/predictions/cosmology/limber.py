"""pyccl does the Limber integrals, on the background and P(k, z) of Cobaya's provider."""

import numpy as np
from cobaya.theory import Provider
from scipy.interpolate import CubicSpline

from ...common.arrays import Array
from ...common.errors import InputError
from ...numerics.hankel import log_grid
from ..base.kind import Requirements
from .distributions import Tracer

# Beyond this redshift, where CLASS's non-linear models give up, P(k) grows as under matter alone.
_LAST_POWER = 4.0
_ALIGNMENT_PIVOT = 0.62


def _even_in_log_a(z_max: float, step: float) -> Array:
    reach = np.log1p(z_max)
    return np.expm1(np.linspace(0, reach, max(8, int(reach / step) + 2))).round(6)


class Limber:
    """It computes angular spectra in the cosmology of the last `update`, in Mpc without h."""

    def __init__(self, z_max: float, k_max: float, nonlinear: bool) -> None:
        import pyccl

        self._ccl = pyccl
        self.z_max, self._nonlinear = z_max, nonlinear
        self._z_background = _even_in_log_a(z_max + 0.1, 0.02)
        self._z_power = _even_in_log_a(min(z_max + 0.1, _LAST_POWER), 0.1)
        # Fixed, since the theory's own grid jumps with the cosmology.
        self._k = log_grid(2e-4, k_max, 30)

    def requirements(self) -> Requirements:
        """Return what the integrals need of the theory."""
        k_max = 1.05 * self._k[-1]
        return {
            "Pk_grid": {"z": self._z_power, "k_max": k_max, "nonlinear": self._nonlinear},
            "sigma8_z": {"z": self._z_power},
            "Hubble": {"z": self._z_background},
            "comoving_radial_distance": {"z": self._z_background},
            "angular_diameter_distance": {"z": self._z_background[-1:]},
            "omegam": None,
        }

    def update(self, provider: Provider) -> None:
        """Hand the theory's present distances, growth and P(k) to pyccl."""
        z = self._z_background
        hubble, distance = provider.get_Hubble(z), provider.get_comoving_radial_distance(z)
        transverse = (1 + z[-1]) * provider.get_angular_diameter_distance(z[-1])[0]
        if abs(transverse / distance[-1] - 1) > 1e-4:
            raise InputError(
                "`kind: angular` holds only in a flat universe. Fix the curvature at 0."
            )
        matter = provider.get_param("omegam")
        sigma8 = provider.get_sigma8_z(self._z_power)
        log_growth = CubicSpline(np.log1p(self._z_power), np.log(sigma8 / sigma8[0]))
        known = np.log1p(np.minimum(z, self._z_power[-1]))
        growth, rate = np.exp(log_growth(known) + known) / (1 + z), -log_growth(known, 1)
        a = 1 / (1 + z[::-1])
        # Given P(k), the library reads only h and the sum of the densities, but insists on all.
        self._cosmology = self._ccl.CosmologyCalculator(
            Omega_c=matter / 2,
            Omega_b=matter / 2,
            h=hubble[0] / 100,
            n_s=1.0,
            sigma8=sigma8[0],
            background={"a": a, "chi": distance[::-1], "h_over_h0": hubble[::-1] / hubble[0]},
            growth={"a": a, "growth_factor": growth[::-1], "growth_rate": rate[::-1]},
        )
        self._power = self._ccl.Pk2D(
            a_arr=1 / (1 + self._z_power[::-1]),
            lk_arr=np.log(self._k),
            pk_arr=self._log_power(provider)[::-1],
            extrap_order_hik=1,
        )

    def kernels(self, tracer: Tracer, shift: float, slope: float | None) -> dict[int, object]:
        """Build pyccl's kernels for unit bias, keyed by the power of A_IA that multiplies each.

        `slope` is that of the alignments with redshift, or None without them.
        """
        ccl, cosmology = self._ccl, self._cosmology
        z, n = tracer.shifted(shift, self.z_max)
        if not tracer.is_shear:
            unit = (z, np.ones(len(z)))
            return {0: ccl.NumberCountsTracer(cosmology, dndz=(z, n), bias=unit, has_rsd=False)}
        kernels = {0: ccl.WeakLensingTracer(cosmology, dndz=(z, n))}
        if slope is not None:
            strength = (z, ((1 + z) / (1 + _ALIGNMENT_PIVOT)) ** slope)
            kernels[1] = ccl.WeakLensingTracer(
                cosmology, dndz=(z, n), has_shear=False, ia_bias=strength
            )
        return kernels

    def spectrum(self, first: object, second: object, ells: Array) -> Array:
        """Compute C_l of two kernels."""
        return self._ccl.angular_cl(self._cosmology, first, second, ells, p_of_k_a=self._power)

    def _log_power(self, provider: Provider) -> Array:
        k, z, power = provider.get_Pk_grid(nonlinear=self._nonlinear)
        if k[-1] < self._k[-1]:
            raise InputError(
                f"P(k) is needed up to k = {self._k[-1]:.3g} per Mpc, but the theory stops at "
                f"{k[-1]:.3g}. Lower `prediction.k_max`, or raise the theory's own limit."
            )
        # CLASS answers at its own redshifts.
        order = np.argsort(z)
        on_k = CubicSpline(np.log(k), np.log(power[order]), axis=1)(np.log(self._k))
        return CubicSpline(z[order], on_k)(self._z_power)
