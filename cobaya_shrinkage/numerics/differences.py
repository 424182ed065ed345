"""Finite differences, and keeping their steps within bounds."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array


def derivative(shifted: Callable[[float], Array], step: float, side: int = 0) -> Array:
    """Differentiate a function of a shift at zero, with an error of the order of `step` squared.

    The difference is central, unless `side` is 1 or -1: it then goes two steps to that side.
    """
    if side == 0:
        return (shifted(step) - shifted(-step)) / (2 * step)
    step *= side
    return (4 * (shifted(step) - shifted(0.0)) - (shifted(2 * step) - shifted(0.0))) / (2 * step)


def within(point: ArrayLike, bounds: Array, margin: Array | float = 0.0) -> Array:
    """Give the nearest point that is `margin` inside the bounds, whose rows are (least, most)."""
    return np.clip(np.asarray(point), bounds[..., 0] + margin, bounds[..., 1] - margin)
