"""The redshift distribution of a tracer of `kind: angular` is a curve, or else a histogram."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from ...common.arrays import Array
from ...common.corrections import corrected
from ...common.errors import InputError, warn
from ...inputs.reading.redshifts import Redshifts

LARGEST_REDSHIFT = 20.0
_NEGLIGIBLE_TAIL = 1e-6
# The least number of intervals on which the cumulative distribution is stored.
_FINE_INTERVALS = 3000
# Knots lie at most this share of the sample apart, and closer where n(z) is steep.
_KNOT_SHARE, _KNOT_STEEPNESS = 0.025, 0.025
# Two readings of a table that change a spectrum by less than this are as good as one.
_SAME_SPECTRUM = 0.004


@dataclass(frozen=True)
class Tracer:
    """A sample of shear or of galaxy positions has the redshift distribution n(z).

    A monotone cubic joins the points, unless they are the corners of a histogram. Where nothing
    says which of the two a table is, `other` is the reading that was not chosen.
    """

    is_shear: bool
    z: Array
    n: Array
    is_histogram: bool = False
    # Who chose the reading, for `check`.
    chosen: str = "by default"
    other: "Tracer | None" = None

    @classmethod
    def of(cls, is_shear: bool, z: Array, n: Array, role: str) -> "Tracer":
        """Check points on a curve, and cut off its empty tails. `role` names it in messages."""
        if len(z) < 2 or not (np.diff(z) > 0).all() or z[0] < 0 or z[-1] > LARGEST_REDSHIFT:
            raise InputError(
                f"The redshifts of {role} must be two or more, rising from 0 or above to at most "
                f"{LARGEST_REDSHIFT:g}. Choose the `columns` of z and n, in that order, or give a "
                "histogram its `edges`."
            )
        return cls(is_shear, *_without_tails(z, n, role))

    @classmethod
    def of_bins(cls, is_shear: bool, bounds: Array, density: Array, role: str) -> "Tracer":
        """Check a histogram. Each row of `bounds` has the lower and upper edge of a bin."""
        if bounds.max() > LARGEST_REDSHIFT:
            raise InputError(
                f"The bins of {role} reach z = {bounds.max():g}, but may end at "
                f"{LARGEST_REDSHIFT:g} at most. Check its `columns` and `edges`."
            )
        corners = np.maximum.accumulate(bounds.repeat(2).clip(0))
        return cls(is_shear, *_without_tails(corners, np.kron(density, [0, 1, 1, 0]), role), True)

    @cached_property
    def cumulative(self) -> tuple[Array, Array]:
        """Give close redshifts, and the share of the sample that lies below each."""
        points, first = np.unique(self.z, return_index=True)
        count = len(points) - 1
        steps = np.linspace(0, count, count * -(-_FINE_INTERVALS // count) + 1)
        z = np.interp(steps, np.arange(len(points)), points)
        if self.is_histogram:
            below = np.interp(z, points, cumulative_trapezoid(self.n, self.z, initial=0)[first])
        else:
            below = PchipInterpolator(self.z, self.n).antiderivative()(z)
        return z, below / below[-1]

    @cached_property
    def knots(self) -> Array:
        """Give few redshifts between which n(z) may be taken as constant, even in its square."""
        z, below = self.cumulative
        widths, shares = np.diff(z), np.diff(below)
        density = shares / widths
        # This power of the slope gives each interval the same error in the integral of the square.
        steepness = np.cbrt(np.diff(density) ** 2 * widths[1:] / (density @ shares))
        needed = np.hypot(steepness / _KNOT_STEEPNESS, shares[1:] / _KNOT_SHARE).cumsum()
        return z[np.r_[True, np.diff(needed.astype(int), prepend=0) > 0, True]]

    @property
    def depth(self) -> float:
        """The matter that the tracer sees lies mostly before this redshift."""
        return self.quantile(0.5 if self.is_shear else 0.99)

    @property
    def is_narrow(self) -> bool:
        """The sample spans too little distance to smooth the acoustic wiggles away."""
        return self.quantile(0.75) < 1.18 * self.quantile(0.25)

    def quantile(self, share: float) -> float:
        """Give the redshift below which this share of the sample lies."""
        z, below = self.cumulative
        return float(z[np.argmax(below > share)])

    def describe(self) -> str:
        """Say how n(z) was understood."""
        reading = "histogram" if self.is_histogram else "curve"
        return f"{reading} from z = {self.z[0]:.4g} to {self.z[-1]:.4g} ({self.chosen})"

    def warn_if_unclear(self, name: str, is_aligned: bool) -> None:
        """Warn if the reading of n(z) was a guess that matters to the spectra."""
        if self.other is None:
            return
        changes = np.abs(self.other._amplitudes() / self._amplitudes() - 1)
        change = changes.max() if is_aligned or not self.is_shear else changes[0]
        if change > _SAME_SPECTRUM:
            warn(
                f"The n(z) of {name} is coarse, or large where it ends, and is taken as a "
                f"{self.describe()}. As a {self.other.describe().partition(' (')[0]} it would "
                f"change spectra by up to about {change:.1%}. Under `prediction.tracers.{name}`, "
                "set `histogram: true` if its redshifts are the centres of bins, `histogram: "
                "false` if they are points on a curve, or give the bins' `edges`."
            )

    def _amplitudes(self) -> Array:
        """Give rough amplitudes of the sample's lensing and of its clustering."""
        z, below = self.cumulative
        shares, lenses = np.diff(below), np.linspace(0, z[-1], 100)
        efficiency = (1 - 2 * lenses[:, None] / (z[1:] + z[:-1])).clip(0) @ shares
        return np.array([lenses @ efficiency**2 * z[-1], shares @ (shares / np.diff(z))])


def tracer_of(found: Redshifts, is_shear: bool, histogram: bool | str | None, role: str) -> Tracer:
    """Make a tracer of a table, which is a `histogram` as the user, the file or its looks say."""
    if found.bounds is not None and histogram is not False:
        tracer = Tracer.of_bins(is_shear, found.bounds, _density(found, histogram, role), role)
        tracer = replace(tracer, chosen="from the file")
    else:
        if found.bounds is not None:
            warn(f"{role} has `histogram: false`, so the edges of its bins are ignored.")
        tracer = Tracer.of(is_shear, found.z, found.n, role)
        binned = _as_centres(found)
        assert binned.bounds is not None
        density = _density(binned, histogram, role) if histogram else binned.n
        other = Tracer.of_bins(is_shear, binned.bounds, density, role)
        if histogram or (histogram is None and _looks_binned(found.z, found.n)):
            tracer, other = replace(other, chosen="inferred from the file"), tracer
        tracer = replace(tracer, other=other)
    if tracer.is_histogram:
        reason = "an n(z) that is a histogram now fills its bins, and was a curve through them"
        corrected("nz_histogram", reason, fingerprinted=True)
    return tracer if histogram is None else replace(tracer, chosen="from the input", other=None)


def _as_centres(found: Redshifts) -> Redshifts:
    """Put an edge halfway between neighbours. Zeros at both ends may only close the outline."""
    is_closed = len(found.n) > 3 and not found.n[[0, -1]].any()
    inner = slice(1, -1) if is_closed else slice(None)
    padded = np.pad(found.z[inner], 1, "reflect", reflect_type="odd")
    return Redshifts.between((padded[1:] + padded[:-1]) / 2, found.n[inner], found.holds)


def _density(found: Redshifts, histogram: bool | str | None, role: str) -> Array:
    """Give dN/dz in each bin. Counts differ from it only where the bins differ in width."""
    assert found.bounds is not None
    widths = np.diff(found.bounds)[:, 0]
    holds = histogram if isinstance(histogram, str) else found.holds
    is_uneven = np.ptp(widths) > 0.02 * widths.max()
    if is_uneven and holds is None:
        warn(
            f"The bins of the n(z) of {role} differ in width, and its values are taken as dN/dz. "
            "Give that tracer `histogram: counts` if they are numbers in each bin, or else "
            "`histogram: density`."
        )
    elif is_uneven and found.holds not in (None, holds):
        warn(f"The n(z) of {role} is taken as {holds}, although its file says {found.holds}.")
    return found.n / widths if holds == "counts" else found.n


def _looks_binned(z: Array, n: Array) -> bool:
    """Say whether evenly spaced redshifts are more likely the centres of bins than a grid.

    People choose round numbers for the ends of either. Failing that, a cliff marks a histogram.
    """
    step = np.diff(z).mean()
    if np.ptp(np.diff(z)) > 0.05 * step:
        return False
    ends = z[[0, -1]]
    digits = _decimals(ends + np.array([-step, step]) / 2) - _decimals(ends)
    cliffs = np.abs(np.diff(n, prepend=0, append=0)) > 0.2 * n.max()
    cliffs &= np.r_[0, n] * np.r_[n, 0] == 0
    return bool(cliffs[1:-1].any() or (z[0] > 0.49 * step and digits < cliffs.any()))


def _decimals(numbers: Array) -> int:
    """Count the decimals that these numbers need, up to five in each."""
    return sum((np.abs(numbers - numbers.round(i)) > 1e-6).sum() for i in range(5))


def _without_tails(z: Array, n: Array, role: str) -> tuple[Array, Array]:
    if not np.isfinite(n).all() or not n.sum() > 0.5 * np.abs(n).sum() or z[-1] <= 0:
        raise InputError(f"The n(z) of {role} is empty, negative or not finite. Check it.")
    mass = cumulative_trapezoid(np.abs(n), z, initial=0)
    first, last = np.searchsorted(mass / mass[-1], [_NEGLIGIBLE_TAIL, 1 - _NEGLIGIBLE_TAIL])
    kept = slice(max(first - 1, 0), last + 1)
    return z[kept], n[kept]
