"""A model's multipoles of P(k) are taken to the data's bins here, of P(k) or of xi(s)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import eval_legendre

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, warn
from ...common.options import option
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources, parse_sources
from ...numerics.hankel import log_grid, multipole_transform, spline_matrix
from ..base.averaging import averaged, between_edges, check_width, even_widths
from ..base.kind import Kind, Request, Requirements
from ..base.priors import parse_new_names
from ..base.spectra import entries_of
from .dilation import Dilation, parse_fiducial
from .linear_shape import LinearShapes

# Six nodes to a period of the acoustic wiggles, up to where they are damped away.
_NODES_PER_E_FOLD = 40
# In h/Mpc: what is transformed to xi(s).
_XI_RANGE = (3e-4, 3.0)
# Beyond these, in h/Mpc and Mpc/h, the data are more likely mislabelled than meant.
_LARGEST_K, _SMALLEST_LAST_S = 10.0, 5.0


def parse_multipoles(value: Any, name: str) -> tuple[int, ...]:
    """Parse a list of multipoles among 0, 2 and 4."""
    ells = options.as_list(value)
    if not ells or any(ell not in (0, 2, 4) for ell in ells):
        raise InputError(f"`{name}` must be among 0, 2 and 4; got {value!r}.")
    return tuple(map(int, ells))


def legendre_projector(ells: Sequence[int], mu: Array, weights: Array) -> Array:
    """Build the matrix from P at the nodes of a quadrature over 0 < mu < 1 to its multipoles."""
    return np.array([(2 * ell + 1) * eval_legendre(ell, mu) * weights for ell in ells])


def multipole_labels(ells: Sequence[int], is_xi: bool) -> tuple[str, list[str]]:
    """Return the labels for plots: that of the coordinate, and one for each multipole."""
    if is_xi:
        return r"$s\ [\mathrm{Mpc}/h]$", [rf"$\xi_{ell}$" for ell in ells]
    return r"$k\ [h/\mathrm{Mpc}]$", [rf"$P_{ell}\ [(\mathrm{{Mpc}}/h)^3]$" for ell in ells]


@dataclass(frozen=True, kw_only=True)
class MultipoleOptions:
    """These options say which multipoles the data hold, and in which bins."""

    z: float = option(options.non_negative)
    ells: tuple[int, ...] = option(parse_multipoles)
    statistic: str = option(partial(options.choice, choices=("pk", "xi")), "pk")
    fiducial: float | None = option(parse_fiducial, None)
    k: Sources = option(parse_sources, ())
    s: Sources = option(parse_sources, ())
    edges: Sources = option(parse_sources, ())
    bin_width: float | None = option(options.non_negative, None)
    rename: dict[str, str] | None = option(parse_new_names, None)


class OnMultipoles(Kind):
    """Such a kind computes the multipoles `ells` at `k`, from `shapes` and `dilation`.

    Its output is `to_bins` times those multipoles, one after the other.
    """

    is_tabulated = True
    of_one_sample = True
    # Where the model holds: up to this k in h/Mpc, and from this s in Mpc/h.
    largest_k: float
    smallest_s = 20.0
    k: Array
    to_bins: Array

    def __init__(self, settings: MultipoleOptions, request: Request, shapes: LinearShapes) -> None:
        super().__init__(settings, request)
        self.shapes = shapes
        self.ells, self._is_xi = settings.ells, settings.statistic == "xi"
        self._key, other = ("s", "k") if self._is_xi else ("k", "s")
        if getattr(settings, other):
            raise InputError(
                f"`prediction.{other}` does not go with `statistic: {settings.statistic}`, whose "
                f"grid is `{self._key}`."
            )
        if settings.edges and settings.bin_width is not None:
            raise InputError("`prediction` takes `edges` or `bin_width`. Remove one of them.")
        grid = getattr(settings, self._key)
        self._spectrum, self._points, self.fingerprints = entries_of(
            request, grid, self._key, self.ells, "ells"
        )
        self.size = len(self._points)
        if not self.fingerprints:
            self.fingerprints = fingerprints(k=self._points[request.observed.kept])
        self._edges = request.reader.vector(settings.edges) if settings.edges else None
        self._widths = np.full(self.size, settings.bin_width or 0.0)
        if self._edges is not None:
            self.fingerprints |= fingerprints(edges=self._edges)
        elif settings.bin_width is None and not grid and not request.has_window:
            self._widths = even_widths(self._points, self._spectrum)
        elif settings.bin_width:
            check_width(settings.bin_width, self._points, self._spectrum)
        self.coordinate_label, self.value_labels = multipole_labels(self.ells, self._is_xi)
        self.dilation = Dilation(settings.fiducial, settings.z)

    def requirements(self) -> Requirements:
        return {**self.shapes.requirements(), **self.dilation.requirements()}

    def restrict(self, rows: Array) -> bool:
        self._lay_out(rows)
        low, high = self._points[rows].min(), self._points[rows].max()
        if self._is_xi and low < self.smallest_s:
            _warn_of_reach(f"s = {low:g} Mpc/h", f"below {self.smallest_s:g}")
        if not self._is_xi and high > self.largest_k:
            _warn_of_reach(f"k = {high:g} h/Mpc", f"above {self.largest_k:g}")
        return True

    def absorb(self, window: Array) -> bool:
        used = np.flatnonzero(window.any(axis=0))
        self._lay_out(used)
        self.to_bins = window[:, used] @ self.to_bins
        return True

    def _lay_out(self, rows: Array) -> None:
        """Choose the nodes `k`, and build `to_bins` for these entries."""
        points, spectrum, widths = self._points[rows], self._spectrum[rows], self._widths[rows]
        self._check_range(points)
        low, high = np.maximum(points - widths / 2, 0), points + widths / 2
        if self._edges is not None:
            low, high = between_edges(points, spectrum, self._edges)
        # With room for dilations. A bin that starts at 0 has next to no weight there.
        measured = np.maximum(low, high / 100).min() / 1.5, high.max() * 1.5
        first, last = _XI_RANGE if self._is_xi else measured
        self.k = log_grid(first, last, _NODES_PER_E_FOLD)
        matrix = np.zeros((len(rows), len(self.ells), len(self.k)))
        for number in np.unique(spectrum):
            own, at = spectrum == number, partial(spline_matrix, self.k)
            if self._is_xi:
                at = partial(multipole_transform, self.k, ell=self.ells[number])
            matrix[own, number] = averaged(at, low[own], high[own], 2)
        self.to_bins = matrix.reshape(len(rows), -1)
        self.facts["bins"] = f"evaluated at each {self._key}, not averaged"
        if (high > low).any():
            extents = " or ".join(dict.fromkeys(f"{width:.3g}" for width in np.unique(high - low)))
            over = f"a width of {extents}" if self._edges is None else "`edges`"
            self.facts["bins"] = f"averaged over {over}, with weight {self._key}^2"

    def _check_range(self, points: Array) -> None:
        key, largest = self._key, points.max()
        if points.min() <= 0:
            raise InputError(
                f"The prediction is asked for at {key} = {points.min():g}. Keep only {key} above 0."
            )
        is_mislabelled = largest < _SMALLEST_LAST_S if self._is_xi else largest > _LARGEST_K
        if is_mislabelled:
            unit, other = ("Mpc/h", "pk") if self._is_xi else ("h/Mpc", "xi")
            raise InputError(
                f"The coordinates run up to {largest:g}, which cannot be {key} in {unit}. Set "
                f"`statistic: {other}` in `prediction`, or cut the bins with `select`."
            )


def _warn_of_reach(extent: str, limit: str) -> None:
    warn(
        f"The bins reach {extent}, but the prediction does not hold {limit}, and a good fit there "
        "does not show that it is unbiased. Cut them with `select`."
    )
