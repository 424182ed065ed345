"""The extent of the data's bins is found here, and predictions are averaged over them."""

from collections.abc import Callable

import numpy as np
from scipy.special import roots_sh_legendre

from ...common.arrays import Array
from ...common.errors import InputError, warn

_NODES, _WEIGHTS = roots_sh_legendre(8)


def even_widths(coordinates: Array, spectrum: Array) -> Array:
    """Give each bin the spacing of its spectrum as a width, or 0 where that is uneven.

    Uneven coordinates are mostly means over the bins' modes, which stand for the bins well.
    """
    widths = np.zeros(len(coordinates))
    for number in np.unique(spectrum):
        own = coordinates[spectrum == number]
        steps = np.diff(np.unique(own[np.isfinite(own)]))
        if len(steps) > 1 and np.allclose(steps, steps.mean(), rtol=1e-3, atol=0):
            widths[spectrum == number] = steps.mean()
    return widths


def check_width(width: float, coordinates: Array, spectrum: Array) -> None:
    """Warn if bins of this width would overlap."""
    steps = np.diff(np.unique(coordinates[(spectrum == spectrum[0]) & np.isfinite(coordinates)]))
    if steps.size and width > 1.5 * np.median(steps):
        warn(
            f"`prediction.bin_width` is {width:g}, but the bins lie {np.median(steps):.3g} apart, "
            "so they would overlap. Unless they do, give their width in the units of the data."
        )


def between_edges(coordinates: Array, spectrum: Array, edges: Array) -> tuple[Array, Array]:
    """Return the lower and upper edge of the interval in which each coordinate lies."""
    if len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise InputError("`prediction.edges` must be two or more rising numbers, none below 0.")
    number = np.searchsorted(edges, coordinates, side="right") - 1
    outside = coordinates[(number < 0) | (number >= len(edges) - 1)]
    if outside.size:
        raise InputError(
            f"`prediction.edges` run from {edges[0]:g} to {edges[-1]:g}, but a bin lies at "
            f"{outside[0]:g}. Give the edges of all bins that are kept, in the units of the data."
        )
    distinct = np.unique([spectrum, coordinates], axis=1).shape[1]
    if np.unique([spectrum, number], axis=1).shape[1] < distinct:
        raise InputError(
            "Two bins of one series lie between the same two `prediction.edges`. Give the edges "
            "of the bins as they are fitted, after any `rebin`."
        )
    return edges[number], edges[number + 1]


def inferred_edges(coordinates: Array, spectrum: Array) -> tuple[Array, Array]:
    """Put an edge halfway between neighbouring bins, in the logarithm if that makes them more even.

    Spectra whose coordinates nearly agree, as weighted means over the same bins do, share edges.
    """
    low, high = np.full((2, len(coordinates)), np.nan)
    earlier: list[tuple[Array, Array]] = []
    for number in np.unique(spectrum):
        own = (spectrum == number) & np.isfinite(coordinates)
        centres, places = np.unique(coordinates[own], return_inverse=True)
        if not centres.size:
            continue
        edges = _edges_around(centres)
        for other_centres, other_edges in earlier:
            same_count = len(other_centres) == len(centres)
            if same_count and (np.abs(other_centres - centres) < np.diff(edges) / 4).all():
                edges = other_edges
                break
        earlier.append((centres, edges))
        low[own], high[own] = edges[places], edges[places + 1]
    return low, high


def _edges_around(centres: Array) -> Array:
    if len(centres) == 1:
        return centres * np.array([0.75, 1.25])

    def unevenness(values: Array) -> float:
        return np.diff(values).std() / np.diff(values).mean()

    in_log = centres[0] > 0 and unevenness(np.log(centres)) <= unevenness(centres)
    values = np.pad(np.log(centres) if in_log else centres, 1, "reflect", reflect_type="odd")
    halfway = (values[1:] + values[:-1]) / 2
    return np.exp(halfway) if in_log else halfway.clip(0)


def averaged(matrix_at: Callable[[Array], Array], low: Array, high: Array, power: int) -> Array:
    """Average the rows of `matrix_at(x)` from each low to its high, with the weight x^power."""
    if np.array_equal(low, high):
        return matrix_at(low)
    points = low[:, None] + (high - low)[:, None] * _NODES
    weights = _WEIGHTS * points**power
    rows = matrix_at(points.ravel()).reshape(*points.shape, -1)
    return np.einsum("bp,bpn->bn", weights / weights.sum(axis=1, keepdims=True), rows)
