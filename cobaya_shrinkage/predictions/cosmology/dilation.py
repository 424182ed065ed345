"""A cosmology stretches the scales that were measured in a fiducial one (Alcock-Paczynski)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cobaya.theory import Provider
from scipy.constants import speed_of_light
from scipy.integrate import quad

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, OutsideDomain
from ..base.kind import Requirements

C_KM_S = speed_of_light / 1000


def parse_fiducial(value: Any, name: str) -> float:
    """Parse `fiducial`, and return its Omega_m."""
    given = options.mapping(value, name, ["Omega_m"], required=["Omega_m"])
    return options.positive(given["Omega_m"], f"{name}.Omega_m")


@dataclass(frozen=True)
class Geometry:
    """At one redshift, `expansion` is H / H0, and `distance` is h D_A in Mpc."""

    expansion: float
    distance: float

    @classmethod
    def flat(cls, matter: float, z: float) -> "Geometry":
        """Compute the geometry of flat LCDM with Omega_m = `matter`."""
        if matter > 1 or z == 0:
            raise InputError(
                "`prediction.fiducial` needs Omega_m at most 1 and z above 0; got "
                f"{matter} and {z}."
            )

        def expansion(redshift: float) -> float:
            return (matter * (1 + redshift) ** 3 + 1 - matter) ** 0.5

        return cls(expansion(z), C_KM_S / 100 * quad(lambda x: 1 / expansion(x), 0, z)[0] / (1 + z))

    @classmethod
    def provided(cls, provider: Provider, z: float) -> "Geometry":
        """Read the geometry of the theory's present cosmology."""
        today, then = provider.get_Hubble([0.0, z])
        return cls(then / today, today / 100 * provider.get_angular_diameter_distance(z)[0])


class Dilation:
    """It compares the theory's distances with the fiducial ones.

    `matter` is Omega_m of the flat cosmology that turned redshifts into distances, if known.
    """

    def __init__(self, matter: float | None, z: float) -> None:
        self._z = z
        self.fiducial = None if matter is None else Geometry.flat(matter, z)

    def requirements(self) -> Requirements:
        """Return what the dilations need of the theory."""
        required = {"Hubble": {"z": [0.0, self._z]}}
        if self.fiducial is not None:
            required["angular_diameter_distance"] = {"z": [self._z]}
        return required

    def __call__(self, provider: Provider) -> tuple[float, float]:
        """Return q_par and q_perp, for lengths in Mpc/h. Only positive ones have a meaning."""
        if self.fiducial is None:
            return 1.0, 1.0
        true = Geometry.provided(provider, self._z)
        if not (true.expansion > 0 and true.distance > 0):
            raise OutsideDomain
        return self.fiducial.expansion / true.expansion, true.distance / self.fiducial.distance


def dilated(k: Array, mu: Array, q_par: float, q_perp: float) -> tuple[Array, Array]:
    """Return the true k and mu of the measured ones, on axes (mu, k)."""
    stretch = np.sqrt(mu**2 / q_par**2 + (1 - mu**2) / q_perp**2)[:, None]
    return k * stretch, mu[:, None] / q_par / stretch


def little_h(provider: Provider) -> float:
    """Return h from H(0), since the input parameters may not include H0."""
    return provider.get_Hubble(0.0)[0] / 100
