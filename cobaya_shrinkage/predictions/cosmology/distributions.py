"""The redshift distribution of each tracer of `kind: angular` is read and checked here."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from ...common.arrays import Array
from ...common.errors import InputError
from ...inputs.reading.reader import Reader
from ...inputs.tables.sources import Source

_NEGLIGIBLE_TAIL = 1e-6
_LARGEST_REDSHIFT = 20.0


@dataclass(frozen=True)
class Tracer:
    """A sample of shear or of galaxy positions has the redshift distribution n(z)."""

    is_shear: bool
    z: Array
    n: Array

    @classmethod
    def of(cls, is_shear: bool, z: Array, n: Array, role: str) -> "Tracer":
        """Check n(z), and cut off its empty tails. `role` names it in messages."""
        if len(z) < 3 or (np.diff(z) <= 0).any() or z[0] < 0 or z[-1] > _LARGEST_REDSHIFT:
            raise InputError(
                f"The redshifts of {role} must be three or more, rising from 0 or above to at "
                f"most {_LARGEST_REDSHIFT:g}. Choose the `columns` of z and n, in that order."
            )
        if not np.isfinite(n).all() or not n.sum() > 0.5 * np.abs(n).sum():
            raise InputError(f"The n(z) of {role} is empty, negative or not finite. Check it.")
        mass = cumulative_trapezoid(np.abs(n), z, initial=0)
        first, last = np.searchsorted(mass / mass[-1], [_NEGLIGIBLE_TAIL, 1 - _NEGLIGIBLE_TAIL])
        kept = slice(max(first - 1, 0), last + 1)
        return cls(is_shear, z[kept], n[kept])

    def shifted(self, shift: float, z_max: float) -> tuple[Array, Array]:
        """Return n(z - shift) on an even grid that moves with it, so that the result is smooth."""
        low, high = max(self.z[0] + shift, 0.0), min(self.z[-1] + shift, z_max)
        z = np.linspace(low, high, int(np.clip(4 * len(self.z), 400, 1000)))
        return z, PchipInterpolator(self.z, self.n)(z - shift)


def read_tracer(source: Source, is_shear: bool, reader: Reader) -> Tracer:
    """Read a tracer from the table of n(z) that the user named."""
    table = reader.columns((source,))
    if table.shape[1] != 2:
        raise InputError(
            f"`{source.role}` has shape {table.shape}, but needs two columns, z and n. Choose "
            "them: `{file: ..., columns: [0, 1]}`."
        )
    return Tracer.of(is_shear, table[:, 0], table[:, 1], f"`{source.role}`")
