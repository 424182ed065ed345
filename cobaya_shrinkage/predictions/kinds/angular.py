"""`kind: angular`: tomographic shear and clustering, as spectra or correlation functions."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.extras import import_extra
from ...common.options import option
from ...inputs.bins.bins import Series
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources, parse_sources
from ...numerics.hankel import hankel_matrix, log_grid, spline_matrix
from ...stats.covariance.fitted_target import Components
from ..base.averaging import averaged, between_edges, inferred_edges
from ..base.kind import Request, latex_name
from ..base.priors import Gaussian, parse_new_names, renamed, uniform
from ..base.tabulated import Tabulated, Tabulation
from ..cosmology.angular_covariance import BinnedSpectrum, analytic_components
from ..cosmology.limber import Limber
from ..cosmology.tracers import (
    DATA_TYPES,
    Pair,
    Tracer,
    TracerOptions,
    check_against_file,
    listed_pairs,
    pair_of_series,
    parse_pairs,
    parse_tracers,
    parse_uncertainty,
    read_tracer,
    shear_by_data_type,
    with_components,
)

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
# l theta at the last node, for the smallest angle.
_LAST_ARGUMENT = 60.0


@dataclass(frozen=True)
class AngularOptions:
    statistic: str | None = option(partial(options.choice, choices=("cl", "xi")), None)
    tracers: dict[str, TracerOptions] | None = option(parse_tracers, None)
    pairs: tuple[Pair, ...] | str | None = option(parse_pairs, None)
    alignments: str | None = option(partial(options.choice, choices=("nla", "nla_z")), None)
    shift: Gaussian | None = option(parse_uncertainty, None)
    calibration: Gaussian | None = option(parse_uncertainty, None)
    angle_unit: str | None = option(partial(options.choice, choices=_RADIANS), None)
    grid: Sources = option(parse_sources, ())
    edges: Sources = option(parse_sources, ())
    nonlinear: bool = option(options.flag, True)
    k_max: float = option(partial(options.number, least=1), 20.0)
    rename: dict[str, str] | None = option(parse_new_names, None)


@dataclass(frozen=True)
class Projection:
    """`matrix` takes a pair's C_l at `ells` to these `rows` of the output."""

    pair: Pair
    ells: Array
    rows: Array
    matrix: Array


class Angular(Tabulated):
    options = AngularOptions
    of_one_sample = True

    def __init__(self, settings: AngularOptions, request: Request) -> None:
        import_extra("pyccl", "angular", "`kind: angular`")
        super().__init__(settings, request)
        self._is_xi = _statistic(settings, request) == "xi"
        self._spectrum, self._points, series = self._entries(settings, request)
        self.size = len(self._points)
        self._pairs, self._tracers = _pairs_and_tracers(settings, request, series, self._is_xi)
        self.fingerprints |= fingerprints(
            distributions=np.hstack([[each.z, each.n] for each in self._tracers.values()])
        )
        self._radians = (
            np.array([_radians(settings, each) for each in series]) if self._is_xi else None
        )
        self._edges = request.reader.vector(settings.edges) if settings.edges else None
        if self._edges is not None:
            self.fingerprints |= fingerprints(edges=self._edges)
        self._window: Array | None = None
        self._count_kept = len(request.observed.kept)
        self._declare_params(settings)
        z_max = max(each.z[-1] for each in self._tracers.values())
        self._limber = Limber(z_max + 0.3 * bool(self._shifts), settings.k_max, settings.nonlinear)
        self.facts["pairs"] = listing(self._pairs, 100)
        self.coordinate_label = r"$\ell$"
        if self._is_xi:
            unit = settings.angle_unit or series[0].coordinate_unit or "arcmin"
            self.coordinate_label, self.facts["angles"] = rf"$\theta$ [{unit}]", f"in {unit}"
        self.value_labels = [self._label(pair) for pair in self._pairs]

    def restrict(self, rows: Array) -> bool:
        self._projections, self._kept = self._project(rows), rows
        self._spectrum_of_output = self._spectrum[rows]
        return True

    def absorb(self, window: Array) -> bool:
        used, self._window = np.flatnonzero(window.any(axis=0)), window
        owner = self._spectrum[np.abs(window).argmax(axis=1)]
        # Bias and calibration are applied last, so each row must stay with one pair.
        if window[owner[:, None] != self._spectrum].any():
            self.restrict(np.arange(window.shape[1]))
            return False
        self._spectrum_of_output, self._projections = owner, []
        for each in self._project(used):
            rows = np.flatnonzero(owner == self._spectrum[used[each.rows[0]]])
            matrix = window[np.ix_(rows, used[each.rows])] @ each.matrix
            self._projections.append(Projection(each.pair, each.ells, rows, matrix))
        return True

    def requirements(self) -> dict[str, Any]:
        return self._limber.requirements()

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
            own, pair = np.flatnonzero(self._spectrum[used] == number), self._pairs[number]
            own = own[np.argsort(low[own])]
            if window is None:
                rows, weights = own, np.eye(len(own))
            else:
                rows = np.flatnonzero(window[:, used[own]].any(axis=1))
                weights = window[np.ix_(rows, used[own])]
            order, unit = None, 1.0
            if self._radians is not None:
                order = _CORRELATIONS[self._count_shear(pair), pair.component][0]
                unit = self._radians[number]
            tracers = tuple((name, self._tracers[name]) for name in (pair.first, pair.second))
            cells = unit * low[own], unit * high[own]
            spectra.append(BinnedSpectrum(tracers, order, *cells, weights, rows))
        return spectra

    def tabulate(self, provider: Any, params: Mapping[str, float]) -> Tabulation:
        """Row i of `terms` goes with the i-th power of the alignments' amplitude."""
        self._limber.update(provider)
        slope = params[self._slope] if self._slope else 0.0 if self._alignment else None
        kernels = {
            name: self._limber.kernels(
                tracer, params[self._shifts[name]] if name in self._shifts else 0.0, slope
            )
            for name, tracer in self._tracers.items()
        }
        terms = np.zeros((3 if self._alignment else 1, len(self._spectrum_of_output)))
        spectra: dict[frozenset[str], Array] = {}
        for each in self._projections:
            key = frozenset([each.pair.first, each.pair.second])
            if key not in spectra:
                spectra[key] = np.zeros((len(terms), len(each.ells)))
                both = (kernels[each.pair.first].items(), kernels[each.pair.second].items())
                for (i, first), (j, second) in product(*both):
                    spectra[key][i + j] += self._limber.spectrum(first, second, each.ells)
            terms[:, each.rows] = spectra[key] @ each.matrix.T
        return {"terms": terms}

    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Array:
        terms = table["terms"]
        values = params[self._alignment] ** np.arange(3) @ terms if self._alignment else terms[0]
        factors = {
            name: self._tracers[name].is_shear + params[each] for name, each in self._gains.items()
        }
        gains = [factors.get(pair.first, 1) * factors.get(pair.second, 1) for pair in self._pairs]
        return values * np.array(gains)[self._spectrum_of_output]

    def _entries(
        self, settings: AngularOptions, request: Request
    ) -> tuple[Array, Array, list[Series]]:
        """Each entry's spectrum and coordinate, and the data's series for each spectrum."""
        bins, grids = request.observed.bins, [grid.points for grid in request.grids]
        series = list(bins.series)
        if grids and settings.grid:
            raise InputError("`prediction.window` states its grid. Remove `prediction.grid`.")
        if grids and request.grids[0].rows is not None:
            series = [bins.series[bins.series_of[grid.rows[0]]] for grid in request.grids]  # type: ignore[index]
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
            request.observed.kept_bins.require_coordinates("`kind: angular` without `grid`")
            self.fingerprints = fingerprints(
                grid=request.observed.kept_bins.coordinates,
                series=request.observed.kept_bins.series_of,
            )
            return bins.series_of, bins.coordinates, series
        points = np.concatenate(grids)
        self.fingerprints = fingerprints(grid=points)
        return np.arange(len(grids)).repeat([len(grid) for grid in grids]), points, series

    def _declare_params(self, settings: AngularOptions) -> None:
        """`_gains` names each tracer's m or bias, and `_shifts` its dz."""
        entries, gains, shifts = {}, {}, {}
        for name, tracer in self._tracers.items():
            own = (settings.tracers or {}).get(name, TracerOptions())
            word, latex = re.sub(r"\W", "_", name), latex_name(name)
            if not tracer.is_shear:
                if own.calibration:
                    raise InputError(f"`prediction.tracers.{name}`: only shear has `calibration`.")
                gains[name], entries[f"b_{word}"] = (
                    f"b_{word}",
                    uniform(0, 10, 1.5, 0.05, f"b_{latex}"),
                )
            elif prior := own.calibration or settings.calibration:
                gains[name], entries[f"m_{word}"] = f"m_{word}", prior.entry(f"m_{latex}")
            if prior := own.shift or settings.shift:
                shifts[name], entries[f"dz_{word}"] = (
                    f"dz_{word}",
                    prior.entry(rf"\Delta z_{latex}"),
                )
        if settings.alignments:
            if not any(tracer.is_shear for tracer in self._tracers.values()):
                raise InputError("`prediction.alignments` needs a shear tracer. Remove it.")
            entries["A_IA"] = uniform(-6, 6, 0.0, 0.5, r"A_\mathrm{IA}")
        if settings.alignments == "nla_z":
            entries["eta_IA"] = uniform(-5, 5, 0.0, 1.0, r"\eta_\mathrm{IA}")
        self.params, names = renamed(entries, settings.rename)
        self._gains = {tracer: names[name] for tracer, name in gains.items()}
        self._shifts = {tracer: names[name] for tracer, name in shifts.items()}
        self._alignment, self._slope = names.get("A_IA"), names.get("eta_IA")
        self.slow = list(dict.fromkeys(filter(None, [*self._shifts.values(), self._slope])))

    def _project(self, rows: Array) -> list[Projection]:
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
            span = (1.5, _LAST_ARGUMENT / np.maximum(low, high / 10).min())
        projections = []
        for number in np.unique(spectrum):
            own, pair = np.flatnonzero(spectrum == number), self._pairs[number]
            shears = self._count_shear(pair)
            ells = log_grid(*span, _DENSITY_FOR_SHEAR if shears == 2 else _DENSITY_FOR_GALAXIES)
            at = partial(spline_matrix, ells)
            if self._is_xi:
                at = partial(_to_angles, ells, _CORRELATIONS[shears, pair.component][0])
            projections.append(Projection(pair, ells, own, averaged(at, low[own], high[own], 1)))
        return projections

    def _count_shear(self, pair: Pair) -> int:
        return self._tracers[pair.first].is_shear + self._tracers[pair.second].is_shear

    def _label(self, pair: Pair) -> str:
        symbol = _CORRELATIONS[self._count_shear(pair), pair.component][1] if self._is_xi else "C_l"
        return rf"${symbol}({latex_name(pair.first)}, {latex_name(pair.second)})$"


def _to_angles(ells: Array, order: int, angles: Array) -> Array:
    """With l + 1/2 as the wavenumber, which brings the flat sky closest to the sphere."""
    return hankel_matrix(ells + 0.5, angles, order, 1) / (2 * math.pi)


def _statistic(settings: AngularOptions, request: Request) -> str:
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


def _radians(settings: AngularOptions, series: Series) -> float:
    stated = series.coordinate_unit.lower()
    unit = settings.angle_unit or next((u for u in _RADIANS if stated.startswith(u)), None)
    if unit is None and stated:
        raise InputError(f"{series.origin} has angles in '{stated}'. Set `prediction.angle_unit`.")
    return _RADIANS[unit or "arcmin"]


def _pairs_and_tracers(
    settings: AngularOptions, request: Request, series: list[Series], is_xi: bool
) -> tuple[list[Pair], dict[str, Tracer]]:
    given, reader = settings.tracers or {}, request.reader
    sources = {name: own for name, each in given.items() if (own := each.shear or each.galaxies)}
    is_shear = {name: given[name].shear is not None for name in sources}
    if settings.pairs is None:
        pairs = [pair_of_series(each) for each in series]
        is_shear = shear_by_data_type(series, is_shear)
    else:
        pairs = listed_pairs(settings.pairs, given, request.observed.bins, len(series))
        if len(series) == len(request.observed.bins.series):
            check_against_file(pairs, series)
    names = list(dict.fromkeys(name for pair in pairs for name in (pair.first, pair.second)))
    for name in (name for name in names if name not in is_shear):
        raise InputError(
            f"`prediction.pairs` has the tracer {name}, but `prediction.tracers` gives it no "
            f"`shear` or `galaxies`. {options.suggest(name, sources)}"
        )
    stored: dict[str, tuple[Array, Array]] = {}
    for part in {each.part for each in series if not set(each.tracers) <= set(sources)}:
        stored |= reader.distributions(request.observed.sources[part])
    for name in (name for name in given if name not in {*names, *sources, *stored}):
        raise InputError(
            f"`prediction.tracers` has {name}, which the data do not. "
            + options.suggest(name, names)
        )
    tracers = {}
    for name in names:
        if name in sources:
            tracers[name] = read_tracer(sources[name], is_shear[name], reader)
        elif name in stored:
            tracers[name] = Tracer.of(is_shear[name], *stored[name], name)
        else:
            raise InputError(
                f"There is no n(z) for {name}, only for {listing(stored)}. Give it one under "
                f"`prediction.tracers`: {{{name}: {{shear: nz.txt}}}}, or `galaxies`."
            )
    return with_components(pairs, is_shear, is_xi), tracers
