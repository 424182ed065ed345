"""The linear spectrum is split into an amplitude and a shape, with and without its wiggles."""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np
from cobaya.theory import Provider
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.special import hyp2f1

from ...common.arrays import Array
from ...common.corrections import OTHER_THEORY, corrected
from ...common.extras import import_extra
from ..base.kind import Requirements
from .cold_matter import ColdMatter
from .dilation import little_h

# In h/Mpc, with a dozen nodes to a wiggle at k = 0.4.
K = np.geomspace(1e-4, 20.0, 1024)
# In 1/Mpc: what is taken from the theory. Power laws continue it, and counterterms absorb
# their error. Fixed ends keep the result smooth where the theory's own grid jumps.
_TRUSTED = (2e-4, 2.0)
# In 1/Mpc. A table that starts above this is too near the turnover for a power law to continue it.
_POWER_LAW_BELOW = 1e-3
_CONTINUED = "continued_power", "P(k) below the theory's table now turns over, and was a power law"
# In 1/Mpc: how far a table must reach, for the loops, the split and xi(s).
_NEEDED_UP_TO = 0.6
# The harmonics that `pnw_dst` finds the acoustic peak in when r_d is 100. Left to find them
# itself, it would make the spectrum jump with the cosmology.
_PEAK_HARMONICS, _PEAK_RADIUS = (120, 200), 100.0
# In ln k.
_BLUR = 0.2
_KEPT_SHAPES = 8


def pivot_sigma8(z: float) -> float:
    """Return sigma_8(z) of the flat cosmology with Omega_m = 0.31 and sigma_8 = 0.81."""
    a = np.array([1 / (1 + z), 1.0])
    growth = a * hyp2f1(1 / 3, 1, 11 / 6, -(a**3) * 0.69 / 0.31)
    return 0.81 * float(growth[0] / growth[1])


@dataclass(eq=False)
class Shape:
    """`power` is P at `K` in (Mpc/h)^3, scaled to the pivot's sigma_8. `drag` is r_d in Mpc/h.

    A kind may leave in `loops` the functions that it has computed of this shape, by their grid.
    """

    power: Array
    drag: float
    loops: dict[Hashable, Callable[..., tuple[Array, ...]]] = field(default_factory=dict)

    @cached_property
    def no_wiggle(self) -> Array:
        """Return `power` without its acoustic wiggles."""
        from velocileptors.Utils.pnw_dst import pnw_dst

        k = K * self.drag / _PEAK_RADIUS
        smooth = pnw_dst(k, self.power, *_PEAK_HARMONICS)[1]
        # It returns zero outside 1e-3 < k < 10, and there are no wiggles near either end.
        share = np.interp(np.log(k), np.log([1.2e-3, 3e-3, 2, 5]), [0, 1, 1, 0])
        log_smooth = np.log(self.power + share * (smooth - self.power))
        # Its cut leaves kinks on either side of the peak, which loops turn into bumps in xi(s).
        # The second pass gives the broadband back.
        blur = partial(gaussian_filter1d, sigma=_BLUR / np.log(K[1] / K[0]), mode="nearest")
        ripples = log_smooth - blur(log_smooth)
        return np.exp(log_smooth - share * (ripples - blur(ripples)))


# The recent shapes of each model, by redshift.
_recent: WeakKeyDictionary[Provider, dict[float, deque[Shape]]] = WeakKeyDictionary()


class LinearShapes:
    """It keeps recent shapes of cold matter at one redshift, for other amplitudes and other blocks.

    The prediction rests on the spectrum down to `lowest_k`, in h/Mpc.
    """

    lowest_k = np.inf

    def __init__(self, z: float, extra: str, kind: str) -> None:
        import_extra("velocileptors", extra, f"`kind: {kind}`")
        self.cold, self.pivot = ColdMatter(z), pivot_sigma8(z)
        self._z = z
        corrected(*_CONTINUED, deferred=True, only_with=OTHER_THEORY)

    def requirements(self) -> Requirements:
        """Return what the shape needs of the theory."""
        return {**self.cold.requirements(1.1 * _TRUSTED[1]), "Hubble": {"z": [0.0]}, "rdrag": None}

    def current(self, provider: Provider) -> tuple[Shape, float]:
        """Return the theory's present shape, and its sigma_8(z) over the pivot's."""
        self.cold.update(provider)
        h, amplitude = little_h(provider), self.cold.sigma8 / self.pivot
        self.cold.check_reach(max(h * self.lowest_k, _POWER_LAW_BELOW), _NEEDED_UP_TO)
        power = h**3 * self._continued(h * K) / amplitude**2
        drag = h * provider.get_param("rdrag")
        recent = _recent.setdefault(provider, {}).setdefault(self._z, deque(maxlen=_KEPT_SHAPES))
        for shape in recent:
            # CAMB's sigma_8 has single precision, so the ratio is constant but not quite 1.
            ratio = power / shape.power
            if np.ptp(ratio) < 1e-8 and abs(ratio[0] - 1) < 1e-5 and shape.drag == drag:
                recent.remove(shape)
                amplitude *= ratio[0] ** 0.5
                break
        else:
            shape = Shape(power, drag)
        recent.append(shape)
        return shape, amplitude

    def _continued(self, k: Array) -> Array:
        low, high = max(_TRUSTED[0], self.cold.k_range[0]), _TRUSTED[1]
        if low > _POWER_LAW_BELOW:
            corrected(*_CONTINUED)
            low = _TRUSTED[0]
        ends = np.array([low, 1.3 * low, high / 1.3, high])
        slopes = np.diff(np.log(self.cold(ends)))[::2] / np.log(1.3)
        inside = k.clip(low, high)
        return self.cold(inside) * (k / inside) ** np.where(k < inside, *slopes)


def spline_coefficients(values: Array) -> Array:
    """Fit a cubic spline in ln k through values at `K`, for `spline_at`."""
    return CubicSpline(np.arange(len(K)), values).c


def spline_at(coefficients: Array, k: Array) -> Array:
    """Evaluate such a spline. It is faster than SciPy, as the even grid needs no search."""
    position = np.log(k / K[0]) / np.log(K[1] / K[0])
    cell = position.astype(int).clip(0, len(K) - 2)
    step, (cubic, square, linear, constant) = position - cell, coefficients[..., cell]
    return ((cubic * step + square) * step + linear) * step + constant
