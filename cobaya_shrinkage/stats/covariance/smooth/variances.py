"""Variances smoothed along each series, by as much as their known noise allows.

See "Smooth the variances" in docs/method-targets.md.
"""

from collections import defaultdict
from functools import cache

import numpy as np
from scipy.special import polygamma, softmax

from ....common.arrays import Array
from .grids import ABSENT

# Longer series are smoothed in pieces, each as rough as it needs to be.
_LONGEST_PIECE = 128
# The prior variance of ln(variance) about a smooth curve, over that of its noise.
_SCATTERS = np.array([0, 0.01, 0.1, 0.3, 1, 3, 10, 100, 1e4])


class VarianceSmoother:
    """ln(variance) is a curve with random second differences, plus scatter, plus noise.

    The sizes of the first two are unknown, and the result is averaged over their posterior.
    """

    def __init__(self, table: Array) -> None:
        pieces = defaultdict(list)
        for column in table.T:
            rows = np.flatnonzero(column != ABSENT)
            for piece in np.array_split(rows, -(-len(rows) // _LONGEST_PIECE)):
                if len(piece) > 2:
                    pieces[tuple(piece)].append(column[piece])
        self._pieces = [(np.array(bins), *_modes(rows)) for rows, bins in pieces.items()]

    def __call__(self, variances: Array, root: Array, freedom: float) -> Array:
        """Smooth the variances of the table's bins. `root` has a row for each bin."""
        unit, smoothed = polygamma(1, freedom / 2), variances.copy()
        for bins, modes, signals in self._pieces:
            amplitudes = np.log(variances[bins]) @ modes
            noise = _noise(root[bins] / np.sqrt(variances[bins])[..., None], modes)[:, None]
            totals = signals + noise
            misfit = (np.log(totals) + amplitudes[:, None] ** 2 / (unit * totals)).sum(axis=-1)
            removed = (softmax(-misfit / 2, axis=1)[..., None] * noise / totals).sum(axis=1)
            smoothed[bins] *= np.exp(-(removed * amplitudes) @ modes.T)
        return smoothed


def _noise(standard: Array, modes: Array) -> Array:
    """In each mode, over that of independent bins. Correlated bins make the noise look smooth."""
    squares = (standard @ standard.transpose(0, 2, 1)) ** 2
    squares[:, np.arange(len(modes)), np.arange(len(modes))] = 1
    return (squares @ modes * modes).sum(axis=1).clip(1e-12)


@cache
def _modes(rows: tuple[int, ...]) -> tuple[Array, Array]:
    """The curved modes, and their variances under each prior."""
    # Variances are near power laws, which are straight in this abscissa and cost nothing.
    x = np.log(np.array(rows) + 3.0)
    slopes = np.diff(np.eye(len(x)), axis=0) / np.diff(x)[:, None]
    curvatures = np.diff(slopes, axis=0) / np.sqrt(x[2:] - x[:-2])[:, None]
    _, stiffness, modes = np.linalg.svd(curvatures, full_matrices=False)
    softness = (stiffness[-1] / stiffness) ** 2
    sizes = np.geomspace(0.1, 100 / softness[0], 24)
    signal = sizes[:, None, None] * softness + _SCATTERS[:, None]
    return modes.T, signal.reshape(-1, len(softness))
