"""Shells along the line of sight, in one fixed cosmology, give a covariance its shapes.

The cosmology is not the input's. Amplitudes are fitted to the mocks anyway, and so the target is
the same whatever the theory, its parameters and their `ref`, in every run of a chain. See
docs/method-targets.md, "The analytic components".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ...common.arrays import Array
from ...common.extras import import_extra
from .distributions import Tracer

# Stored chains depend on these numbers.
GALAXY_BIAS = 1.5
_COSMOLOGY = {"Omega_c": 0.25, "Omega_b": 0.05, "h": 0.68, "n_s": 0.965, "sigma8": 0.8}
_SHELLS = 200
_K = np.geomspace(1e-4, 50, 300)
_HUBBLE_DISTANCE = 2997.92458 / _COSMOLOGY["h"]
# Stands for the modes that are larger than a survey.
_SURVEY_MULTIPOLE = 10.0


@dataclass(frozen=True)
class Shells:
    """Lengths are comoving, in Mpc. The last axis of each array runs over the shells.

    `kernels` has a row for each tracer. `power` is P(l / distance), with a row for each l, and
    `halo_power` is its excess over the linear one. `background` is proportional to the variance
    of the mean density in each shell, times its squared width.
    """

    distances: Array
    widths: Array
    kernels: Array
    power: Array
    halo_power: Array
    background: Array

    def spectra(self) -> Array:
        """Sum Limber's integral. The result has the axes (tracer, tracer, l)."""
        weights = self.kernels[:, None] * self.kernels * self.widths / self.distances**2
        return weights @ self.power.T


def fiducial_shells(tracers: Sequence[Tracer], ells: Array) -> Shells:
    """Tabulate the tracers' kernels, and Halofit's power on the Eisenstein-Hu spectrum."""
    pyccl = import_extra("pyccl", "angular", "`target: analytic`")
    cosmology = pyccl.Cosmology(**_COSMOLOGY, transfer_function="eisenstein_hu")
    z_max = max(tracer.z[-1] for tracer in tracers)
    z_edges = np.expm1(np.linspace(0, np.log1p(z_max), _SHELLS + 1))
    a = 2 / (2 + z_edges[1:] + z_edges[:-1])
    distances = cosmology.comoving_radial_distance(a)
    widths = np.diff(cosmology.comoving_radial_distance(1 / (1 + z_edges)))
    matter = _COSMOLOGY["Omega_c"] + _COSMOLOGY["Omega_b"]
    lensing = 1.5 * matter / _HUBBLE_DISTANCE**2 * distances / a
    lensing = lensing * (1 - distances / distances[:, None]).clip(0)
    kernels = []
    for tracer in tracers:
        below = cumulative_trapezoid(tracer.n, tracer.z, initial=0)
        shares = np.diff(np.interp(z_edges, tracer.z, below / below[-1]))
        kernels.append(shares @ lensing if tracer.is_shear else GALAXY_BIAS * shares / widths)
    linear, nonlinear = cosmology.linear_matter_power(_K, a), cosmology.nonlin_matter_power(_K, a)
    power = _at_multipoles(nonlinear, distances, ells)
    halo_power = (power - _at_multipoles(linear, distances, ells)).clip(0)
    large_scale = _at_multipoles(linear, distances, np.array([_SURVEY_MULTIPOLE]))[0]
    background = large_scale * widths / distances**2
    return Shells(distances, widths, np.array(kernels), power, halo_power, background)


def _at_multipoles(tables: Array, distances: Array, ells: Array) -> Array:
    """Interpolate each shell's P(k) at k = l / distance. Beyond the table it falls as k^-2."""
    k = ells / distances[:, None]
    logs = [np.interp(np.log(x), np.log(_K), np.log(y)) for x, y in zip(k, tables, strict=True)]
    return (np.exp(logs) / (k / _K[-1]).clip(1) ** 2).T
