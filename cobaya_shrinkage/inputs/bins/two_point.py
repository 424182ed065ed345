"""What a file states about an angular two-point statistic, in words that all formats share."""

import math
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array

GALAXIES, SHEAR, CONVERGENCE = "galaxies", "shear", "convergence"
# A field of spin 0, where the file does not say whether it is galaxies or convergence.
SCALAR = "a field of spin 0"
B_MODES, CROSS_SHEAR, IMAGINARY = "B modes", "cross shear", "an imaginary part"
COSEBIS, CMB_LENSING = "COSEBIs", "CMB lensing"
RADIANS = {
    "arcsec": math.pi / 648000,
    "arcmin": math.pi / 10800,
    "deg": math.pi / 180,
    "hour": math.pi / 12,
    "rad": 1.0,
}


@dataclass(frozen=True)
class TwoPoint:
    """The `statistic`, cl or xi, of two `fields`. `component` is plus or minus for xi of shear.

    What the file does not state is empty.
    """

    statistic: str = ""
    fields: tuple[str, ...] = ()
    component: str = ""
    # The fields stand in the order of the tracers, which SACC's long names do not promise.
    is_ordered: bool = False
    # The field of each tracer, by what the file says of it apart from this spectrum.
    quantities: tuple[str, ...] = ("", "")
    # The name of anything but a plain spectrum or correlation function of galaxies and their shear,
    # and the option of `prediction`, if any, with which the user can make one stand for it.
    other: str = ""
    needs: str = ""


def angle_unit_named(text: str) -> str | None:
    """Find the key of `RADIANS` that a file's spelling, such as Degrees, stands for."""
    return next((unit for unit in RADIANS if text.strip().lower().startswith(unit)), None)


def top_hat(low: float, high: float, power: int) -> tuple[Array, Array]:
    """Return the multipoles from `low` to before `high`, and weights as l^power that sum to 1."""
    ells = np.arange(np.ceil(low), high) if -1 < low < high else np.empty(0)
    # Positive powers stand for the weights 2 l + 1 and l (l + 1).
    weights = (ells + 0.5 if power > 0 else ells.clip(1)) ** power
    return ells, weights / weights.sum()
