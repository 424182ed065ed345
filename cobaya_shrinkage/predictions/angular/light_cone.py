"""What Limber's integral needs of the theory is tabulated here, at fixed redshifts and multipoles.

Nothing in the table depends on a tracer or a nuisance parameter, and all of it is smooth in the
cosmology. Lengths are comoving, in Mpc without h.
"""

import numpy as np
from cobaya.theory import Provider
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.optimize import brentq

from ...common.arrays import Array
from ...common.errors import InputError
from ...numerics.hankel import log_grid
from ..base.kind import Requirements, Tabulation
from ..cosmology.power import FINER_TABLE, ContinuedPower, interpolation_error

CONTINUED = (
    "continued_light_cone",
    "P(k, z) outside the theory's table now follows a typical spectrum and linear growth, and "
    "followed a free cubic",
)
_LIGHT_SPEED = 299792.458
# Few nodes serve between these two redshifts, where little of any spectrum comes from.
_NEAREST, _NEAR = 1e-5, 0.01


def _even_in_log_a(z_max: float, step: float) -> Array:
    reach = np.log1p(z_max)
    return np.expm1(np.linspace(0, reach, max(8, int(reach / step) + 2))).round(6)


class LightCone:
    """Its table has a column for each of the `nodes` in redshift, which reach `z_max`.

    The theory is asked for P(k) up to `z_power`, beyond which it grows as under matter alone.
    `density` is the number of nodes in each e-fold of the redshift.
    """

    def __init__(
        self, z_max: float, z_power: float, density: float, k_max: float, nonlinear: bool
    ) -> None:
        self.nodes = np.r_[
            log_grid(_NEAREST, _NEAR, 2)[:-1], log_grid(_NEAR, z_max + 0.02, density)
        ]
        self._nonlinear = nonlinear
        self._z_background = _even_in_log_a(z_max + 0.1, 0.02)
        self._z_power = _even_in_log_a(min(z_max + 0.1, z_power), 0.1)
        # Fixed, since the theory's own grid jumps with the cosmology.
        self._k = log_grid(2e-4, k_max, 30)

    def requirements(self) -> Requirements:
        """Return what the table needs of the theory."""
        k_max = 1.05 * self._k[-1]
        return {
            "Pk_grid": {"z": self._z_power, "k_max": k_max, "nonlinear": self._nonlinear},
            "sigma8_z": {"z": self._z_power},
            "Hubble": {"z": self._z_background},
            "comoving_radial_distance": {"z": self._z_background},
            "angular_diameter_distance": {"z": self._z_background[-1:]},
            "omegam": None,
        }

    def tabulate(self, provider: Provider, ells: Array) -> Tabulation:
        """Tabulate the theory's present cosmology.

        With f the transverse distance, `power` is P / f^2 at k = (l + 1/2) / f, in a row
        for each of `ells`. The rows of `background` are ln f, df/dchi, ln(H / c) and the logarithm
        of the growth factor. `matter` has Omega_m and Omega_m (H0 / c)^2.
        """
        z, hubble = self._z_background, provider.get_Hubble(self._z_background) / _LIGHT_SPEED
        radial = provider.get_comoving_radial_distance(z)
        far = (1 + z[-1]) * provider.get_angular_diameter_distance(z[-1])[0]
        distance, opening = _transverse(CubicSpline(z, radial)(self.nodes), radial[-1], far)
        growth, shape = self._growth_and_shape(provider)
        known = np.log1p(self.nodes.clip(max=self._z_power[-1]))
        log_growth = growth(known) + known - np.log1p(self.nodes)
        log_k, last = np.log((ells[:, None] + 0.5) / distance), np.log(self._k[-1])
        log_power = shape.ev(known, log_k.clip(max=last)) + 2 * log_growth
        log_power += shape.ev(known, last, dy=1) * (log_k - last).clip(0)
        log_hubble = CubicSpline(z, np.log(hubble))(self.nodes)
        return {
            # Not its logarithm, as an emulator takes that itself.
            "power": np.exp(log_power) / distance**2,
            "background": np.array([np.log(distance), opening, log_hubble, log_growth]),
            "matter": provider.get_param("omegam") * np.array([1, hubble[0] ** 2]),
        }

    def is_beyond_theory(self, provider: Provider, depth: float) -> bool:
        """Say whether the theory starts at a k or z that counts, or ends before this redshift."""
        k, z, _ = provider.get_Pk_grid(nonlinear=self._nonlinear)
        return k[0] > 2 * self._k[0] or z.min() > _NEAR or z.max() < min(depth, self._z_power[-1])

    def doubts(self, provider: Provider, ells: Array, table: Tabulation) -> dict[str, Array]:
        """Estimate the error of ln P beyond and between the nodes of the theory's P(k, z).

        Each is keyed by a message that gives the range and the remedy. The factors are about the
        errors of CAMB's spectra, with Halofit and HMcode, where their range is cut.
        """
        theory_k, z, _ = provider.get_Pk_grid(nonlinear=self._nonlinear)
        k = (ells[:, None] + 0.5) / np.exp(table["background"][0])
        first, last = theory_k[0], self._k[-1]
        low_k = 0.1 * (first / 0.02) ** 2 * np.log(first / k).clip(0, 2)
        # A power law misses the bend of the spectrum, which baryonic feedback makes strong.
        _, shape = self._growth_and_shape(provider)
        bend = 2 * np.diff(shape(0, np.log(last) - np.array([1, 0.5, 0]))[0], 2)[0]
        least = 0.08 + 0.2 / last if self._nonlinear else 0.05
        high_k = max(abs(bend), least) * np.log(k / last).clip(0, 2) ** 2
        between = interpolation_error(theory_k, k).real
        ends = z.min(), min(z.max(), self._z_power[-1])
        asked = self.nodes.clip(max=self._z_power[-1])
        beyond = np.abs(np.log1p(asked) - np.log1p(asked.clip(*ends)))
        return {
            f"extrapolated below k = {first:.3g} per Mpc, where the theory starts. Extend the "
            "theory to lower k, or cut the largest scales": low_k,
            f"extrapolated beyond k = {last:.3g} per Mpc. Raise `prediction.k_max`, or cut the "
            "smallest scales": high_k,
            f"extrapolated by linear growth outside z = {ends[0]:.3g} to {ends[1]:.3g}. Extend the "
            f"theory from z = 0 to {self._z_power[-1]:.3g}, or cut the smallest scales or the "
            "farthest tracers": self._nonlinear * beyond * k**2 / (k**2 + 0.3**2),
            f"too coarse in k to follow the acoustic wiggles. {FINER_TABLE}": between,
        }

    def _growth_and_shape(self, provider: Provider) -> tuple[CubicSpline, RectBivariateSpline]:
        """Interpolate ln(growth) in ln(1 + z), and ln(P / growth^2) in that and ln k."""
        k, z, power = provider.get_Pk_grid(nonlinear=self._nonlinear)
        if k[-1] < self._k[-1]:
            raise InputError(
                f"P(k) is needed up to k = {self._k[-1]:.3g} per Mpc, but the theory stops at "
                f"{k[-1]:.3g}. Lower `prediction.k_max`, or raise the theory's own limit."
            )
        if len(z) < 2:
            raise InputError(
                f"P(k) is needed from z = 0 to {self._z_power[-1]:.3g}, but the theory gives it "
                f"only at {z[0]:.3g}. Make it give the redshifts that it is asked for."
            )
        sigma8, ours = provider.get_sigma8_z(self._z_power), np.log1p(self._z_power)
        growth = CubicSpline(ours, np.log(sigma8 / sigma8[0]))
        # CLASS answers at its own redshifts, and an emulator may stop short of ours.
        theirs, order = np.unique(np.log1p(z), return_index=True)
        known = ours.clip(theirs[0], theirs[-1])
        on_k = ContinuedPower(k, np.log(power[order]))(self._k)
        shape = CubicSpline(theirs, on_k)(known) - 2 * growth(known)[:, None]
        return growth, RectBivariateSpline(ours, np.log(self._k), shape)


def _transverse(radial: Array, far_radial: float, far_transverse: float) -> tuple[Array, Array]:
    """Give the transverse distance and its slope, in the curvature that one far point shows."""

    def ratio(curvature: float, distance: Array | float) -> Array:
        return np.sinc(np.sqrt(curvature + 0j) * distance / far_radial / np.pi).real

    curvature = brentq(lambda x: ratio(x, far_radial) - far_transverse / far_radial, -100, 20)
    slope = np.cos(np.sqrt(curvature + 0j) * radial / far_radial).real
    return radial * ratio(curvature, radial), slope
