"""Angular spectra are taken to the data's bins here, as band powers or correlation functions."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.corrections import corrected
from ...common.errors import InputError, listing
from ...common.options import option
from ...inputs.bins.bins import Series
from ...inputs.bins.two_point import CONVERGENCE, RADIANS, SHEAR, TwoPoint
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources, parse_sources
from ...numerics.hankel import hankel_matrix, log_grid, spline_matrix
from ...stats.covariance.fitted_target import Components
from ..base.averaging import averaged, between_edges, inferred_edges
from ..base.kind import Kind, Request, latex_name
from ..base.spectra import series_of_grid
from ..cosmology.angular_cells import Cells, warn_if_broad, warn_if_overruled, with_stated_edges
from .angular_covariance import LAST_ARGUMENT, BinnedSpectrum, analytic_components
from .angular_series import angle_unit_of, modelled_series, refuse_other_statistics, statistic_of
from .pairs import BY_DEFAULT, FROM_FILE, FROM_INPUT, Pair
from .tracers import PairOptions, pairs_and_tracers

# By the number of fields of spin 2 and the component: the Bessel order, and a label.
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
    angle_unit: str | None = option(partial(options.choice, choices=RADIANS), None)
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
        kept = request.observed.kept_bins
        self._observed = request.observed
        # Unlike a file's own bandpower windows, it may feed a bin from any spectrum.
        has_own_window = request.has_window and all(x.rows is None for x in request.grids)
        given = {
            "window": request.has_window,
            "pairs": settings.pairs,
            "angle_unit": settings.angle_unit,
        }
        has_own_model = has_own_window and settings.pairs is not None
        refuse_other_statistics(kept, [key for key in given if given[key]], has_own_model)
        statistic, basis = statistic_of(settings.statistic, kept)
        self.facts["statistic"] = f"{statistic} ({basis})"
        self._spectrum, self._points, series = self._entries(settings, request)
        self.size, self._is_xi = len(self._points), statistic == "xi"
        if settings.pairs is None:
            series = modelled_series(series, kept, has_own_window)
        self.pairs, roles, self.tracers = pairs_and_tracers(settings, request, series, self._is_xi)
        self._in_order_of_definition = list(roles)
        # The tracers whose spectra show the acoustic wiggles.
        self._with_wiggles = {name for name, each in self.tracers.items() if not each.is_shear}
        self.fingerprints |= fingerprints(
            distributions=np.hstack([[each.z, each.n] for each in self.tracers.values()])
        )
        pairs = self.pairs if settings.pairs else dict.fromkeys(self.pairs)
        basis = FROM_INPUT if settings.pairs else FROM_FILE
        self.facts["pairs"] = f"{listing(pairs, 100)} ({basis})"
        self.facts["tracers"] = listing(
            (f"{name} is {roles[name].field} ({roles[name].basis})" for name in self.tracers), 100
        )
        # For each spectrum, the unit of its angles in radians, or 1 for multipoles.
        self._units = np.ones(len(series))
        self.coordinate_label = r"$\ell$"
        if self._is_xi:
            units = [angle_unit_of(settings.angle_unit, each) for each in series]
            self._units = np.array([RADIANS[unit] for unit, _ in units])
            self.coordinate_label = rf"$\theta$ [{units[0][0]}]"
            self.facts["angles"] = listing(f"in {x} ({basis})" for x, basis in dict.fromkeys(units))
        self.value_labels = [self._label(pair) for pair in self.pairs]
        self._edges = request.reader.vector(settings.edges) if settings.edges else None
        self._stated: Cells | None = None
        self.facts["bins"] = self._find_extents(settings, request)
        self._window: Array | None = None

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
        return analytic_components(self.binned_spectra(), len(self._observed.kept))

    def binned_spectra(self) -> list[BinnedSpectrum]:
        """Say how each spectrum enters the kept bins, through its bin averages and any window."""
        window = self._window
        used = self._kept if window is None else np.flatnonzero(window.any(axis=0))
        spectra = []
        for number, cells in self._cells(used):
            cells, pair = cells.take(np.argsort(cells.low)), self.pairs[number]
            if window is None:
                rows = np.searchsorted(used, list(dict.fromkeys(cells.entry.tolist())))
                weights = (used[rows, None] == cells.entry) * cells.share
            else:
                rows = np.flatnonzero(window[:, cells.entry].any(axis=1))
                weights = window[np.ix_(rows, cells.entry)]
            order = self._correlation(pair)[0] if self._is_xi else None
            tracers = tuple((name, self.tracers[name]) for name in (pair.first, pair.second))
            spectra.append(BinnedSpectrum(tracers, order, cells.low, cells.high, weights, rows))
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
            if len(series) != count:
                like = replace(series[0], tracers=(), two_point=TwoPoint())
                series = [like if settings.pairs else series[0]] * count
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
        for i, grid in enumerate(request.grids):
            if grid.unit and grid.unit != series[i].coordinate_unit:
                series[i] = replace(series[i], coordinate_unit=grid.unit)
        points = np.concatenate(grids)
        self.fingerprints = fingerprints(grid=points)
        return np.arange(len(grids)).repeat([len(grid) for grid in grids]), points, series

    def _find_extents(self, settings: AngularBinOptions, request: Request) -> str:
        """Take the bins' extents from the file unless an option sets them, and say what holds."""
        kept, rows = request.observed.kept_bins, request.observed.kept
        weight = "theta" if self._is_xi else "l"
        if self._edges is not None:
            self.fingerprints |= fingerprints(edges=self._edges)
        if request.has_window:
            return f"through the window ({FROM_INPUT})"
        if self._edges is not None:
            edges = between_edges(self._points[rows], self._spectrum[rows], self._edges)
            warn_if_overruled(kept, *edges, "edges")
            return f"averaged between `edges`, with weight {weight} ({FROM_INPUT})"
        if settings.grid:
            warn_if_overruled(kept, kept.coordinates, kept.coordinates, "grid")
            return f"not averaged, but evaluated at `grid` ({FROM_INPUT})"
        if self._is_xi:
            warn_if_broad(self._at_points(rows), request.observed)
        cells = with_stated_edges(self._at_points(rows), request.observed, self._is_xi)
        wide = np.unique(cells.entry[cells.at != self._points[cells.entry]])
        if not wide.size:
            return f"not averaged, but evaluated at their coordinates ({BY_DEFAULT})"
        self._stated = cells
        self.fingerprints |= fingerprints(cells=np.array([cells.share, cells.low, cells.high]))
        reason = "`kind: angular` now averages over the bins that the file states"
        corrected("stated_angular_bins", reason, fingerprinted=True)
        powers = {request.observed.bins.series_at(row).weight_power for row in wide}
        weights = {{None: weight, 0: "1"}.get(power, f"{weight}^{power}") for power in powers}
        return (
            f"{len(wide)} of {len(rows)} averaged between their edges, with weight "
            f"{' or '.join(sorted(weights))} ({FROM_FILE})"
        )

    def _at_points(self, rows: Array) -> Cells:
        low, high = inferred_edges(self._points, self._spectrum)
        return Cells.one_each(rows, low[rows], high[rows], self._points[rows])

    def _cells(self, rows: Array) -> list[tuple[int, Cells]]:
        """List each spectrum that has entries among `rows`, with their cells in l or in radians."""
        if self._edges is not None:
            edges = between_edges(self._points[rows], self._spectrum[rows], self._edges)
            cells = Cells.one_each(rows, *edges)
        else:
            cells = self._stated or self._at_points(rows)
        owner = self._spectrum[cells.entry]
        low, high, at = self._units[owner] * [cells.low, cells.high, cells.at]
        cells = replace(cells, low=low, high=high, at=at)
        return [(number, cells.take(owner == number)) for number in np.unique(owner)]

    def _project(self, rows: Array) -> list[Projection]:
        """Build the projection of each spectrum to its entries among these `rows`."""
        spectra = self._cells(rows)
        if self._edges is not None:
            self._note_broad_bands(spectra)
            spectra = [(number, cells.in_pieces(self._is_xi)) for number, cells in spectra]
        low, high = np.hstack([cells.reach for _, cells in spectra])
        if not self._is_xi:
            if high.max() <= 2:
                raise InputError(
                    f"The coordinates run up to {high.max():g}, which cannot be multipoles. Set "
                    "`statistic: xi` in `prediction`, or name the right column as `coordinate`."
                )
            span = (max(low.min() / 1.05, 2.0), high.max() * 1.05)
        else:
            if self._points[rows].min() <= 0 or high.max() > math.pi / 4:
                raise InputError(
                    f"The angles run from {np.degrees(low.min()):.3g} to "
                    f"{np.degrees(high.max()):.3g} degrees, but the flat sky needs them between 0 "
                    "and 45. Check `prediction.angle_unit`, or cut them with `select`."
                )
            span = (1.5, LAST_ARGUMENT / np.maximum(low, high / 10).min())
        projections = []
        for number, cells in spectra:
            pair = self.pairs[number]
            has_wiggles = self._with_wiggles & {pair.first, pair.second}
            ells = log_grid(*span, _DENSITY_FOR_GALAXIES if has_wiggles else _DENSITY_FOR_SHEAR)
            at = partial(spline_matrix, ells)
            if self._is_xi:
                at = partial(_to_angles, ells, self._correlation(pair)[0])
            (entries, adding), (low, high) = cells.adding(), cells.reach
            # Convergence is the Laplacian of the lensing potential, to which Limber gives l + 1/2.
            laplacian = (ells * (ells + 1) / (ells + 0.5) ** 2) ** pair.fields.count(CONVERGENCE)
            matrix = adding @ averaged(at, low, high, 1) * laplacian
            projections.append(Projection(pair, ells, np.searchsorted(rows, entries), matrix))
        return projections

    def _note_broad_bands(self, spectra: list[tuple[int, Cells]]) -> None:
        """Note where one quadrature over a whole bin, as in earlier releases, was 0.1% off."""
        for number, cells in spectra:
            has_wiggles = self._with_wiggles & {self.pairs[number].first, self.pairs[number].second}
            ratio = 100 if self._is_xi else 4 if has_wiggles else 15
            if (cells.high > ratio * cells.low).any():
                corrected("broad_bands", "very broad bins of `edges` are now averaged in pieces")

    def _count_shear(self, pair: Pair) -> int:
        """Count the fields of spin 2, which convergence is not."""
        return pair.fields.count(SHEAR)

    def _correlation(self, pair: Pair) -> tuple[int, str]:
        return _CORRELATIONS[self._count_shear(pair), pair.component]

    def _label(self, pair: Pair) -> str:
        symbol = self._correlation(pair)[1] if self._is_xi else "C_l"
        return rf"${symbol}({latex_name(pair.first)}, {latex_name(pair.second)})$"


def _to_angles(ells: Array, order: int, angles: Array) -> Array:
    """Build the transform to angles. With l + 1/2, the flat sky comes closest to the sphere."""
    return hankel_matrix(ells + 0.5, angles, order, 1) / (2 * math.pi)
