"""P(k) is read from any theory and continued here. `matter_pk` and `galaxy_pk` share their grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from cobaya.theory import Provider
from scipy.interpolate import CubicSpline

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, OutsideDomain, warn
from ...common.options import option
from ...numerics.hankel import log_grid, spline_matrix
from ..base.kind import Kind, Request, Requirements
from ..base.reach import weighted_range
from .clustering_bins import NODES_PER_E_FOLD, BinOptions, ClusteringBins, Modelled

# It stands for k = 0 in a window's grid. P is 1e-4 of its peak there.
_NEARLY_ZERO = 1e-7
# In 1/Mpc. Below this there are no wiggles, and the continuation is right for the next 10% in k.
_SMOOTH_BELOW = 0.01
# The factor in k beyond the table at which a warning becomes a refusal.
_FURTHEST = 1.5
_SOUND_HORIZON, _TOLERANCE = 147.0, 0.005
FINER_TABLE = "Give the theory's table 40 or more wavenumbers in each decade"


def _k_max(value: Any, name: str) -> float | None:
    return options.positive(value, name) if value else None


@dataclass(frozen=True, kw_only=True)
class WavenumberOptions(BinOptions):
    """These options add how far the theory computes P(k)."""

    k_max: float | None = option(_k_max, None)


class OnWavenumbers(Kind):
    """Such a kind computes its spectra at `k`, and `binned` takes them to its output.

    The data have real weight in the range of k that is `reach`.
    """

    def __init__(self, settings: WavenumberOptions, request: Request, model: Modelled) -> None:
        super().__init__(settings, request)
        self.bins = ClusteringBins(settings, request, model)
        self.size, self.fingerprints = len(self.bins.points), self.bins.fingerprints
        self.facts = self.bins.facts
        self._k_max = settings.k_max

    def restrict(self, rows: Array) -> bool:
        low, high = self.bins.extents(rows)
        self._spectrum, self._scales = self.bins.spectrum[rows], self.bins.scales[rows]
        self.k, self._position = np.unique(high, return_inverse=True)
        self._averages: Array | None = None
        if self.k[0] <= 0:
            raise InputError(f"P(k) is asked for at k = {self.k[0]:g}. Keep only k above 0.")
        if (low < high).any():
            # A bin that starts at 0 has a ten-thousandth of its weight below the first node.
            self.k = log_grid(np.maximum(low, high / 20).min(), high.max(), NODES_PER_E_FOLD)
            self._averages = self.bins.averages(partial(spline_matrix, self.k), rows)
        self.reach = self.k[[0, -1]]
        return True

    def absorb(self, window: Array) -> bool:
        """Note where the window has weight, and leave it to the caller to apply."""
        self.bins.points = np.where(self.bins.points == 0, _NEARLY_ZERO, self.bins.points)
        self.restrict(np.arange(len(self.bins.points)))
        self.reach = np.array(weighted_range(window, self.bins.points))
        return False

    def binned(self, spectra: Array) -> Array:
        """Take spectra on axes (spectrum, k) to the entries of the output, in the data's unit."""
        if self._averages is None:
            return self._scales * spectra[self._spectrum, self._position]
        return (self._averages * spectra[self._spectrum]).sum(axis=1)

    def k_max(self, nonlinear: bool) -> float:
        """Return the reach of P(k) in 1/Mpc, with room for h and dilations.

        sigma_8 and halo models need small scales, whatever the data.
        """
        return self._k_max or max(2 * self.k[-1], 10.0 if nonlinear else 2.0)


class ContinuedPower:
    """It gives ln P at any k in 1/Mpc: a spline within the theory's table, and continued beyond.

    The last axis of `log_power` is that of `k`. Beyond each end, P follows a typical spectrum,
    bent to the slope that the table has over its last octave, in which jitter averages out. That
    is an estimate, so a caller must check that little of its result rests on it. A factor of 3
    beyond an end, the linear P(k) is off by up to 20%, and the non-linear one at high k by 80%.
    """

    def __init__(self, k: Array, log_power: Array) -> None:
        self._ends = k[0], k[-1]
        self._spline = CubicSpline(np.log(k), log_power, axis=-1)

    def __call__(self, k: Array) -> Array:
        first, last = self._ends
        log_power = self._spline(np.log(k.clip(first, last)))
        # The bend moves the turnover at low k, where the slope is always n_s, and tilts at high k.
        for beyond, end, inner, bend in (
            (k < first, first, min(2 * first, last), _turnover),
            (k > last, last, max(last / 2, first), np.log),
        ):
            if beyond.any():
                octave = np.geomspace(end, inner, 32)
                excess = self._spline(np.log(octave)) - _typical(octave)
                slope = excess @ np.linalg.pinv(np.vander(bend(octave), 2))[0]
                log_power[..., beyond] += _typical(k[beyond]) - _typical(end)
                log_power[..., beyond] += np.multiply.outer(slope, bend(k[beyond]) - bend(end))
        return log_power


def _typical(k: Array) -> Array:
    """Return ln P, up to a constant, by the fit of Eisenstein and Hu that has no wiggles."""
    q = k / (0.133 * (0.83 + 0.17 / (1 + (64 * k) ** 4)))
    log = np.log(2 * np.e + 1.8 * q)
    return 0.965 * np.log(k) + 2 * np.log(log / (log + (14.2 + 731 / (1 + 62.5 * q)) * q**2))


def _turnover(k: Array) -> Array:
    """Return the change of `_typical` when its turnover moves, which vanishes at k = 0."""
    return _typical(k / 1.5) - _typical(k) + 0.965 * np.log(1.5)


def interpolation_error(nodes: Array, k: Array) -> Array:
    """Estimate the error in ln P at `k` of a spline through `nodes`, from typical wiggles.

    It is complex: its modulus does not depend on where the wiggles fall, and exceeds the error of
    CAMB's linear spectrum by about half.
    """

    def typical(x: Array) -> Array:
        envelope = 0.12 * np.exp(-((x / 0.11) ** 1.4)) * x**2 / (x**2 + 0.02**2)
        return _typical(x) - 1j * envelope * np.exp(1j * _SOUND_HORIZON * x)

    inside = k.clip(nodes[0], nodes[-1])
    return CubicSpline(np.log(nodes), typical(nodes))(np.log(inside)) - typical(inside)


class PowerSpline:
    """It gives P(k) at one redshift, in Mpc without h. Call `update` first, and `check_reach`."""

    def __init__(self, z: float, nonlinear: bool) -> None:
        self._z, self._nonlinear = z, nonlinear
        self._k = self._power = np.empty(0)
        self._has_warned = self._checked_spacing = False

    def update(self, provider: Provider) -> bool:
        """Rebuild the spline if the theory's P(k) has changed, and say whether it has."""
        k, z, power = self._grid(provider)
        if np.array_equal(power, self._power) and np.array_equal(k, self._k):
            return False
        nearest = np.abs(z - self._z).argmin()
        # CLASS and emulators answer at their own redshifts.
        rows = [nearest] if abs(z[nearest] - self._z) < 1e-6 else np.argsort(z)
        if not (np.isfinite(power[rows]) & (power[rows] > 0)).all():
            warn(
                "The theory's P(k) is not positive and finite at some points, which get zero "
                "likelihood. If that cut is not meant, mend the theory or narrow the priors."
            )
            raise OutsideDomain
        self._log_power = ContinuedPower(k, self._at_redshift(z[rows], np.log(power[rows])))
        self._k, self._power = np.array(k), np.array(power)
        return True

    @property
    def k_range(self) -> tuple[float, float]:
        """Return the first and the last k that the theory gave."""
        return self._k[0], self._k[-1]

    def check_reach(self, low: float, high: float, has_k_max: bool = False) -> None:
        """Warn once if the result rests on k beyond the theory's table, and refuse if far beyond.

        Also warn if the table is too coarse in that range.
        A kind that `has_k_max` as an option needs P(k) only at its bins.
        """
        if not self._checked_spacing:
            self._checked_spacing = True
            self._warn_if_coarse(np.geomspace(low, high, 1000))
        first, last = self.k_range
        below, above = first / low / (1.1 if first < _SMOOTH_BELOW else 1), high / last
        if max(below, above) <= 1:
            return
        remedy = f"Extend the theory's table to {'lower' if below > above else 'higher'} k"
        if has_k_max:
            remedy += ", or cut those bins with `select`"
            remedy += "" if below > above else ". Raise `prediction.k_max` if you have set it"
        needed = (
            f"P(k) is needed from k = {low:.3g} to {high:.3g} per Mpc, but the theory covers "
            f"{first:.3g} to {last:.3g}."
        )
        if max(below, above) > _FURTHEST:
            raise InputError(f"{needed} {remedy}.")
        if not self._has_warned:
            warn(f"{needed} It is continued, so the prediction may be off by over 0.5%. {remedy}.")
        self._has_warned = True

    def __call__(self, k: Array) -> Array:
        return np.exp(self._log_power(k))

    def _warn_if_coarse(self, k: Array) -> None:
        errors = np.abs(interpolation_error(self._k, k))
        if errors.max() > _TOLERANCE:
            warn(
                "The theory's P(k) is too coarse in k to follow the acoustic wiggles, so it may "
                f"be off by {errors.max():.1%} near k = {k[errors.argmax()]:.2g} per Mpc. "
                f"{FINER_TABLE}."
            )

    def _grid(self, provider: Provider) -> tuple[Array, Array, Array]:
        return provider.get_Pk_grid(nonlinear=self._nonlinear)

    def _at_redshift(self, z: Array, log_power: Array) -> Array:
        """Interpolate ln P between rising redshifts, and warn if they are too few or too far."""
        if len(z) == 1 and abs(z[0] - self._z) < 1e-6:
            return log_power[0]
        lacking = (
            f"P(k) is needed at z = {self._z:g}, but the theory gives it at {len(z)} redshifts "
            f"from {z[0]:g} to {z[-1]:g}. Add that redshift to its table"
        )
        if len(z) == 1 or not z[0] - 0.5 < self._z < z[-1] + 0.5:
            raise InputError(f"{lacking}.")
        found = CubicSpline(z, log_power)(self._z)
        # ln P is nearly straight in ln a, so a spline in that measures the error.
        if np.abs(CubicSpline(np.log1p(z), log_power)(np.log1p(self._z)) - found).max() > 0.002:
            warn(f"{lacking}, or the prediction may be off by over 0.5%.")
        return found


def power_requirement(z: Sequence[float], k_max: float, nonlinear: bool) -> Requirements:
    """Ask the theory for P(k) at these redshifts, up to `k_max` in 1/Mpc."""
    return {"Pk_grid": {"z": with_some_past(z), "k_max": k_max, "nonlinear": nonlinear}}


def with_some_past(z: Sequence[float]) -> list[float]:
    """Add a redshift of 0.2 if all are lower: CLASS fails if asked for nothing before today."""
    return sorted({*z, max(0.2, *z)})
