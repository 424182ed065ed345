"""Angular spectra are taken to the data's bins here, as band powers or correlation functions."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.options import option
from ...inputs.bins.bins import Series
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources, parse_sources
from ...numerics.hankel import hankel_matrix, log_grid, spline_matrix
from ...stats.covariance.fitted_target import Components
from ..base.averaging import averaged, between_edges, inferred_edges
from ..base.kind import Kind, Request, latex_name
from ..base.spectra import series_of_grid
from .angular_covariance import LAST_ARGUMENT, BinnedSpectrum, analytic_components
from .tracers import DATA_TYPES, Pair, PairOptions, pairs_and_tracers

_RADIANS = {"arcsec": math.pi / 648000, "arcmin": math.pi / 10800, "deg": math.pi / 180, "rad": 1.0}
# By the number of shear tracers and the component: the order of the Bessel function, and a label.
_CORRELATIONS = {
    (2, "plus"): (0, r"\xi_+"),
    (2, "minus"): (4, r"\xi_-"),
    (1, ""): (2, r"\gamma_t"),
    (0, ""): (0, "w"),
}
# Nodes for each e-fold of l. Only lensing's broad kernel smooths the acoustic wiggles away.
_DENSITY_FOR_SHEAR, _DENSITY_FOR_GALAXIES = 6, 20


@dataclass(frozen=True)
class AngularBinOptions(PairOptions):
    """These options say what the data hold, and on which scales."""

    statistic: str | None = option(partial(options.choice, choices=("cl", "xi")), None)
    angle_unit: str | None = option(partial(options.choice, choices=_RADIANS), None)
    grid: Sources = option(parse_sources, ())
    edges: Sources = option(parse_sources, ())


@dataclass(frozen=True)
class Projection:
    """`matrix` takes a pair's C_l at `ells` to these `rows` of the output."""

    pair: Pair
    ells: Array
    rows: Array
    matrix: Array


class OnAngularBins(Kind):
    """A kind of this family computes C_l for each of `projections`, which bin it.

    Entry i of its output belongs to `pairs[pair_of_output[i]]`, which names two of `tracers`.
    """

    is_tabulated = True
    of_one_sample = True

    def __init__(self, settings: AngularBinOptions, request: Request) -> None:
        super().__init__(settings, request)
        is_xi = _statistic(settings, request) == "xi"
        self._spectrum, self._points, series = self._entries(settings, request)
        self.size = len(self._points)
        self.pairs, self.tracers = pairs_and_tracers(settings, request, series, is_xi)
        self.fingerprints |= fingerprints(
            distributions=np.hstack([[each.z, each.n] for each in self.tracers.values()])
        )
        self.facts["pairs"] = listing(self.pairs, 100)
        # For each spectrum, the unit of its angles. None means that the scales are multipoles.
        self._radians: Array | None = None
        self.coordinate_label = r"$\ell$"
        if is_xi:
            self._radians = np.array([_radians(settings, each) for each in series])
            unit = settings.angle_unit or series[0].coordinate_unit or "arcmin"
            self.coordinate_label = rf"$\theta$ [{unit}]"
            self.facts["angles"] = f"in {unit}"
        self.value_labels = [self._label(pair) for pair in self.pairs]
        self._edges = request.reader.vector(settings.edges) if settings.edges else None
        if self._edges is not None:
            self.fingerprints |= fingerprints(edges=self._edges)
        self._window: Array | None = None
        self._count_kept = len(request.observed.kept)

    def restrict(self, rows: Array) -> bool:
        self._kept = rows
        self.projections = self._project(rows)
        self.pair_of_output = self._spectrum[rows]
        return True

    def absorb(self, window: Array) -> bool:
        self._window = window
        used = np.flatnonzero(window.any(axis=0))
        owner = self._spectrum[np.abs(window).argmax(axis=1)]
        # Bias and calibration are applied last, so each row must stay with one pair.
        if window[owner[:, None] != self._spectrum].any():
            self.restrict(np.arange(window.shape[1]))
            return False
        self.pair_of_output = owner
        self.projections = []
        for each in self._project(used):
            rows = np.flatnonzero(owner == self._spectrum[used[each.rows[0]]])
            matrix = window[np.ix_(rows, used[each.rows])] @ each.matrix
            self.projections.append(Projection(each.pair, each.ells, rows, matrix))
        return True

    def covariance_components(self) -> Components:
        return analytic_components(self.binned_spectra(), self._count_kept)

    def binned_spectra(self) -> list[BinnedSpectrum]:
        """Say how each spectrum enters the kept bins, through its bin averages and any window."""
        window = self._window
        used = self._kept if window is None else np.flatnonzero(window.any(axis=0))
        if self._edges is None:
            low, high = (x[used] for x in inferred_edges(self._points, self._spectrum))
        else:
            low, high = between_edges(self._points[used], self._spectrum[used], self._edges)
        spectra = []
        for number in np.unique(self._spectrum[used]):
            own, pair = np.flatnonzero(self._spectrum[used] == number), self.pairs[number]
            own = own[np.argsort(low[own])]
            if window is None:
                rows, weights = own, np.eye(len(own))
            else:
                rows = np.flatnonzero(window[:, used[own]].any(axis=1))
                weights = window[np.ix_(rows, used[own])]
            order, unit = None, 1.0
            if self._radians is not None:
                order = _CORRELATIONS[self._count_shear(pair), pair.component][0]
                unit = float(self._radians[number])
            tracers = tuple((name, self.tracers[name]) for name in (pair.first, pair.second))
            cells = unit * low[own], unit * high[own]
            spectra.append(BinnedSpectrum(tracers, order, *cells, weights, rows))
        return spectra

    def _entries(
        self, settings: AngularBinOptions, request: Request
    ) -> tuple[Array, Array, list[Series]]:
        """Return each entry's spectrum and coordinate, and the data's series for each spectrum."""
        bins, grids = request.observed.bins, [grid.points for grid in request.grids]
        series = list(bins.series)
        if grids and settings.grid:
            raise InputError("`prediction.window` states its grid. Remove `prediction.grid`.")
        if grids and request.grids[0].rows is not None:
            series = [series_of_grid(grid, bins) for grid in request.grids]
        elif settings.grid or grids:
            count = len(grids) or len(series)
            if isinstance(settings.pairs, tuple) and len(series) == 1:
                count = len(grids) or len(settings.pairs)
            grids = grids or [request.reader.vector(settings.grid)] * count
            series = series if len(series) == count else series[:1] * count
        elif request.has_window:
            raise InputError(
                "`prediction.window` needs `grid`: the multipoles or angles that its columns "
                "stand for, which it does not state."
            )
        else:
            kept = request.observed.kept_bins
            kept.require_coordinates("`kind: angular` without `grid`")
            self.fingerprints = fingerprints(grid=kept.coordinates, series=kept.series_of)
            return bins.series_of, bins.coordinates, series
        points = np.concatenate(grids)
        self.fingerprints = fingerprints(grid=points)
        return np.arange(len(grids)).repeat([len(grid) for grid in grids]), points, series

    def _project(self, rows: Array) -> list[Projection]:
        """Build the projection of each spectrum to its entries among these `rows`."""
        low = high = self._points[rows]
        spectrum = self._spectrum[rows]
        if self._edges is not None:
            low, high = between_edges(low, spectrum, self._edges)
        if self._radians is None:
            if high.max() <= 2:
                raise InputError(
                    f"The coordinates run up to {high.max():g}, which cannot be multipoles. Set "
                    "`statistic: xi` in `prediction`, or name the right column as `coordinate`."
                )
            span = (max(low.min() / 1.05, 2.0), high.max() * 1.05)
        else:
            low, high = low * self._radians[spectrum], high * self._radians[spectrum]
            if self._points[rows].min() <= 0 or high.max() > math.pi / 4:
                raise InputError(
                    f"The angles run from {np.degrees(low.min()):.3g} to "
                    f"{np.degrees(high.max()):.3g} degrees, but the flat sky needs them between 0 "
                    "and 45. Check `prediction.angle_unit`, or cut them with `select`."
                )
            span = (1.5, LAST_ARGUMENT / np.maximum(low, high / 10).min())
        projections = []
        for number in np.unique(spectrum):
            own, pair = np.flatnonzero(spectrum == number), self.pairs[number]
            shears = self._count_shear(pair)
            ells = log_grid(*span, _DENSITY_FOR_SHEAR if shears == 2 else _DENSITY_FOR_GALAXIES)
            at = partial(spline_matrix, ells)
            if self._radians is not None:
                at = partial(_to_angles, ells, _CORRELATIONS[shears, pair.component][0])
            projections.append(Projection(pair, ells, own, averaged(at, low[own], high[own], 1)))
        return projections

    def _count_shear(self, pair: Pair) -> int:
        return self.tracers[pair.first].is_shear + self.tracers[pair.second].is_shear

    def _label(self, pair: Pair) -> str:
        symbol = "C_l"
        if self._radians is not None:
            symbol = _CORRELATIONS[self._count_shear(pair), pair.component][1]
        return rf"${symbol}({latex_name(pair.first)}, {latex_name(pair.second)})$"


def _to_angles(ells: Array, order: int, angles: Array) -> Array:
    """Build the transform to angles. With l + 1/2, the flat sky comes closest to the sphere."""
    return hankel_matrix(ells + 0.5, angles, order, 1) / (2 * math.pi)


def _statistic(settings: AngularBinOptions, request: Request) -> str:
    """Return cl or xi, as the options or the data's file state it."""
    series = request.observed.bins.series
    stated = {DATA_TYPES[each.data_type][0] for each in series if each.data_type in DATA_TYPES}
    if len(stated) > 1:
        raise InputError(
            "`data` holds both spectra and correlation functions. Choose its `data_types`, or "
            "list it twice, with a `prediction` for each."
        )
    if stated and settings.statistic not in (None, *stated):
        raise InputError(
            f"`prediction.statistic` is {settings.statistic}, but {series[0].origin} holds "
            f"{series[0].data_type}. Remove `statistic`."
        )
    if not stated and settings.statistic is None:
        raise InputError("`prediction` needs `statistic`, cl or xi: the data do not say which.")
    return settings.statistic or stated.pop()


def _radians(settings: AngularBinOptions, series: Series) -> float:
    """Return the unit of the series' angles, in radians."""
    stated = series.coordinate_unit.lower()
    unit = settings.angle_unit or next((u for u in _RADIANS if stated.startswith(u)), None)
    if unit is None and stated:
        raise InputError(f"{series.origin} has angles in '{stated}'. Set `prediction.angle_unit`.")
    return _RADIANS[unit or "arcmin"]
