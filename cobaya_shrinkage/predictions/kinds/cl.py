"""`kind: cl` predicts lensed CMB spectra and the lensing convergence, in bands or for a window."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from cobaya.theory import Provider

from ...common import options
from ...common.arrays import Array
from ...common.corrections import corrected
from ...common.errors import InputError, listing, warn
from ...common.options import option
from ...inputs.bins.bins import Series
from ...inputs.bins.two_point import IMAGINARY
from ...inputs.bins.units import conversion
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.limits import check_multipole
from ...inputs.tables.sources import Sources, parse_sources
from ..base.kind import Kind, Request, Requirements
from ..base.reach import weighted_range
from ..base.spectra import (
    kept_series,
    overrule,
    refuse_unmodelled,
    spectrum_of_bin,
    spectrum_of_grid,
)

SPECTRA = ("tt", "te", "ee", "bb", "pp", "kk")
UNITS = ("FIRASmuK2", "muK2", "FIRASK2", "K2", "1")
_SCALAR = ("tt", "pp", "kk")
_LABEL = re.compile(
    r"(?:(?P<form>[cd])_?(?:ell|l)?[_^]?)?\(?(?P<name>[teb]{2}|pp|kk)?\)? ?(?:[(\[].*)?", re.I
)
_SQUARED = {"FIRASmuK2": "uK^2", "muK2": "uK^2", "FIRASK2": "K^2", "K2": "K^2", "1": ""}
_SACC_TYPES = {"cl_0e": "te", "cl_e0": "te", "cl_ee": "ee", "cl_bb": "bb"}


def _spectrum(value: Any, name: str) -> str:
    return options.choice(str(value).lower(), name, SPECTRA)


def _units(value: Any, name: str) -> str:
    return options.choice(str(value), name, UNITS)


def _multipole(value: Any, name: str) -> int:
    check_multipole(options.integer(value, name), f"`{name}`")
    return int(value)


def _edge_sources(value: Any, name: str) -> dict[str, Sources]:
    if isinstance(value, Mapping) and "file" not in value:
        given = options.mapping(value, name, SPECTRA)
        return {spectrum: parse_sources(edges, name) for spectrum, edges in given.items()}
    return dict.fromkeys(SPECTRA, parse_sources(value, name))


@dataclass(frozen=True)
class BandpowerOptions:
    """These options choose the spectra, their units, and their bands or range of multipoles."""

    spectra: tuple[str, ...] = option(options.each(_spectrum))
    ell_factor: bool = option(options.flag)
    edges: dict[str, Sources] | None = option(_edge_sources, None)
    lmin: int | None = option(_multipole, None)
    lmax: int | None = option(_multipole, None)
    units: str | None = option(_units, None)


class Bandpowers(Kind):
    """Entry i is the mean of `_spectra[i]` over `_bands[i, 0] <= l < _bands[i, 1]`.

    `last_of_lensing` is the highest multipole of `pp` or `kk` that has real weight, or else 0.
    """

    options = BandpowerOptions
    coordinate_label = r"$\ell$"
    _last_weighted = np.inf

    def __init__(self, settings: BandpowerOptions, request: Request) -> None:
        super().__init__(settings, request)
        self._ell_factor, self._units = settings.ell_factor, settings.units or UNITS[0]
        for series in kept_series(request):
            if held := _unmodelled(series):
                refuse_unmodelled(request, series, held)
            if not request.has_window:  # which may apply any factor
                _check_factor(series, settings.ell_factor)
        which, self._bands, origin = _bands_of(settings, request)
        bands = "those of the window" if request.has_window else "plain means between edges"
        self.facts["bands"] = f"{bands} ({origin})"
        self._scales = self._conversions(settings, request, which)
        self._spectra = np.array(settings.spectra)[which]
        self.value_labels = [
            self._label(settings.spectra[i]) for i in dict.fromkeys(which.tolist())
        ]
        self.size = len(self._bands)
        self.fingerprints = fingerprints(edges=self._bands)

    def _conversions(self, settings: BandpowerOptions, request: Request, which: Array) -> Array:
        """Give each entry's factor to the unit that its file states, unless `units` is given."""
        bins, scales, own = request.observed.bins, np.ones(len(which)), _SQUARED[self._units]
        origin = "from the input" if settings.units else "by default"
        self.facts["units"] = f"{self._units} ({origin})"
        for series, members in bins.by_series():
            unit = series.value_unit
            factor = conversion(own, unit) if unit else 1
            if factor == 1 or not np.isin(members, request.observed.kept).any():
                continue
            if factor and not (settings.units or request.has_window) and len(bins) == len(which):
                corrected("spectrum_units", "the spectra now have the unit that the file states")
                self.facts["units"] = f"{unit} (from the file)"
                scales[members] = factor
            else:
                fitting = [name for name in UNITS if conversion(_SQUARED[name], unit) == 1]
                remedy = f"set `units: {fitting[0]}`" if fitting else "save them in uK^2"
                warn(
                    f"{series.origin} has {series.name} in {unit}, but the prediction is in "
                    f"{self._units}. Unless the file is wrong or a window converts it, {remedy}."
                )
        return scales

    def _label(self, spectrum: str) -> str:
        symbol = "D" if self._ell_factor else "C"
        if spectrum in ("pp", "kk"):
            field = r"\phi" if spectrum == "pp" else r"\kappa"
            return rf"${symbol}_\ell^{{{field}{field}}}$"
        kelvin = r"\mu\mathrm{K}" if "mu" in self._units else r"\mathrm{K}"
        is_other = self._units == "1" or (self._scales != 1).any()
        unit = "" if is_other else rf"\ [{kelvin}^2]"
        return rf"${symbol}_\ell^{{{spectrum.upper()}}}{unit}$"

    def restrict(self, rows: Array) -> bool:
        self._spectra, self._bands = self._spectra[rows], self._bands[rows]
        self._scales = self._scales[rows]
        self.last_of_lensing = self._lensing_multipoles().max()
        return True

    def absorb(self, window: Array) -> bool:
        """Note where the window has weight, and leave it to the caller to apply."""
        self.last_of_lensing = weighted_range(window, self._lensing_multipoles())[1]
        if self._bands.dtype.kind == "f":  # on a window's grid, the last value is continued
            self._last_weighted = weighted_range(window, self._bands[:, 0])[1]
        return False

    def _lensing_multipoles(self) -> Array:
        return np.isin(self._spectra, ("pp", "kk")) * (self._bands[:, 1] - 1)

    def requirements(self) -> Requirements:
        # Lensing draws on smaller scales. Stopping at 400 puts CLASS's TT 2% low and BB 40%.
        margin, least = (1000, 2500) if "bb" in self._spectra else (500, 1000)
        lmax = max(int(self._bands.max()) + margin, least)
        # CLASS lenses nothing without the temperature, whichever spectra are wanted.
        names = {"tt", *("pp" if name == "kk" else str(name) for name in self._spectra)}
        return {"Cl": dict.fromkeys(sorted(names), lmax)}

    def compute(self, provider: Provider, params: Mapping[str, float]) -> Array:
        spectra = provider.get_Cl(ell_factor=self._ell_factor, units=self._units)
        values = np.empty(len(self._bands))
        for name in set(self._spectra):
            rows = self._spectra == name
            spectrum = self._convergence(spectra["pp"]) if name == "kk" else spectra[name]
            needed = min(self._bands[rows].max() - 1, self._last_weighted)
            if needed > len(spectrum) - 1:
                raise InputError(
                    f"{name} is needed up to l = {needed:g}, but the theory stops at "
                    f"{len(spectrum) - 1}. Extend the theory, or cut the bands and their window."
                )
            values[rows] = _band_means(spectrum, self._bands[rows])
        return values * self._scales

    def _convergence(self, potential: Array) -> Array:
        """Apply kappa = l (l + 1) phi / 2. `ell_factor` gives pp one l (l + 1) more than kk."""
        ell = np.arange(len(potential), dtype=float)
        return potential * (ell * (ell + 1)) ** (1 if self._ell_factor else 2) / 4


def _band_means(spectrum: Array, bands: Array) -> Array:
    if bands.dtype.kind == "f":  # a window's grid, which may lie between multipoles
        return np.interp(bands[:, 0], np.arange(len(spectrum)), spectrum)
    # Sums within each band: differences of a running sum would lose the small C_l.
    sums = np.add.reduceat(np.append(spectrum, 0), bands.ravel())[::2]
    return sums / (bands[:, 1] - bands[:, 0])


def _name_in_file(spectra: tuple[str, ...], series: Series) -> str | None:
    if series.data_type == "cl_00":
        scalar = {name for name in spectra if name in _SCALAR}
        return scalar.pop() if len(scalar) == 1 else None
    match = _LABEL.fullmatch(series.label)
    if match and match["name"]:
        return match["name"].lower().replace("et", "te")
    return _SACC_TYPES.get(series.data_type)


def _unmodelled(series: Series) -> str:
    """Name what a series holds, if it is no spectrum of the CMB."""
    name = _name_in_file((), series)
    if series.data_type in ("cl_0b", "cl_b0", "cl_eb", "cl_be") or name not in (None, *SPECTRA):
        return "a spectrum of odd parity, TB or EB"
    if series.two_point.statistic == "xi":
        return "a correlation function"
    if series.data_type.startswith("galaxy_") or (series.format and series.statistic):
        return series.statistic or "a statistic of galaxies"
    return IMAGINARY if series.two_point.other == IMAGINARY else ""


def _check_factor(series: Series, ell_factor: bool) -> None:
    """Warn if the heading of a series contradicts `ell_factor`."""
    match = _LABEL.fullmatch(series.label)
    is_named = match and match["form"] and len(series.label) > 1 and not series.label_is_doubtful
    if is_named and series.label.lower().startswith("d") != ell_factor:
        warn(
            f"{series.origin} calls a column {series.label}, but `ell_factor` is "
            f"{str(ell_factor).lower()}. Unless that name is wrong, set `ell_factor: "
            f"{str(not ell_factor).lower()}`."
        )


def _bands_of(settings: BandpowerOptions, request: Request) -> tuple[Array, Array, str]:
    """Return each entry's index into `spectra`, its band, and where the bands came from."""
    if request.grids:
        return *_on_grids(settings, request), "from the file"
    bins, kept = request.observed.bins, request.observed.kept
    stated = np.ceil(np.column_stack([bins.low, bins.high]))
    is_stated = not request.has_window and np.isfinite(stated[kept]).all()
    if not is_stated or (settings.edges, settings.lmin, settings.lmax) != (None, None, None):
        which, bands = _in_bands(settings, request)
        if is_stated and len(bands) == len(bins) and (bands != stated)[kept].any():
            warn(
                f"{bins.series[0].origin} states the edges of its bands, but `prediction` gives "
                "others, which are used. Remove `edges`, `lmin` and `lmax` to use the file's."
            )
        return which, bands, "from the input"
    check_multipole(stated[kept].max(), "`data`")
    if (wrong := kept[(stated[kept, 0] < 2) | (stated[kept, 1] <= stated[kept, 0])]).size:
        raise InputError(
            f"The band of {bins.describe(wrong[0])} starts below l = 2 or holds no multipole. Cut "
            "it with `select`, or give `prediction.edges`."
        )
    name_of = partial(_name_in_file, settings.spectra)
    which = spectrum_of_bin(bins, kept, settings.spectra, name_of, "spectra")
    return which, np.nan_to_num(stated).astype(int), "from the file"


def _on_grids(settings: BandpowerOptions, request: Request) -> tuple[Array, Array]:
    """Return each entry's index into `spectra` and its band, for a window that states its grids."""
    grids, spectra = request.grids, settings.spectra
    name_of = partial(_name_in_file, spectra)
    which = spectrum_of_grid(grids, request.observed.bins, spectra, name_of, "spectra")
    points = np.concatenate([grid.points for grid in grids])
    check_multipole(points.max(), "`prediction.window`")
    if not points.min() >= 0:
        raise InputError(
            f"`prediction.window` has the multipole {points.min():g}. Check its `coordinate`."
        )
    if settings.edges is not None:
        # A window over bands states their centres, which only the edges can explain.
        return _in_bands(settings, request)
    if settings.lmax is not None or settings.lmin is not None:
        lmin = 2 if settings.lmin is None else settings.lmin
        own = [np.arange(lmin, (settings.lmax or grid.points.max()) + 1) for grid in grids]
        overrule(own, grids, "`lmin` to `lmax`")
    return which.repeat([len(grid.points) for grid in grids]), np.column_stack([points, points + 1])


def _in_bands(settings: BandpowerOptions, request: Request) -> tuple[Array, Array]:
    """Return each entry's index into `spectra` and its band, from `edges` or `lmin` and `lmax`."""
    edges = [_edges(settings, request, name) for name in settings.spectra]
    which = np.repeat(np.arange(len(edges)), [len(each) - 1 for each in edges])
    bands = np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in edges])
    bins = request.observed.bins
    for grid, each in zip(request.grids, edges, strict=False):
        if (
            len(grid.points) != len(each) - 1
            or (np.digitize(grid.points, each) != np.arange(1, len(each))).any()
        ):
            raise InputError(
                "`prediction.window` states a grid that does not have one point in each band of "
                "`prediction.edges`. Remove `edges`: the window's grid is enough."
            )
    if request.has_window or len(bins.series) != len(edges):
        return which, bands
    name_of = partial(_name_in_file, settings.spectra)
    of_bin = spectrum_of_bin(bins, bins.indices, settings.spectra, name_of, "spectra")
    if not np.array_equal(np.sort(of_bin), which):
        return which, bands
    # The bands rise within each spectrum, and the data's coordinates say where each one is stored.
    rank = np.empty(len(bins), dtype=int)
    known = np.isfinite(bins.coordinates).all()
    rank[np.lexsort([bins.coordinates if known else bins.indices, of_bin])] = np.arange(len(bins))
    if not np.array_equal(rank, bins.indices):
        corrected("bands_by_label", "the bands now follow the data's labels, not their position")
    return which[rank], bands[rank]


def _edges(settings: BandpowerOptions, request: Request, spectrum: str) -> Array:
    """Return the edges of one spectrum. Band i holds edges[i] <= l < edges[i + 1]."""
    by_edges = settings.edges is not None
    if by_edges == (settings.lmax is not None) or (by_edges and settings.lmin is not None):
        raise InputError(
            "`kind: cl` needs either `edges`, a `window` that states its multipoles, or the `lmin` "
            "and `lmax` of those that its `window` expects. `data` may state the edges itself, in "
            "columns such as l_min and l_max beside its `coordinate`."
        )
    if settings.edges is None:
        lmin = 2 if settings.lmin is None else settings.lmin
        return np.arange(lmin, options.integer(settings.lmax, "prediction.lmax", least=lmin) + 2)
    sources = options.mapping(settings.edges, "prediction.edges", SPECTRA, [spectrum])[spectrum]
    edges = request.reader.vector(sources)
    check_multipole(edges.max(), "`prediction.edges`")
    whole = np.ceil(edges).astype(int)
    if len(edges) < 2 or whole[0] < 2 or (np.diff(whole) < 1).any():
        raise InputError(
            f"`prediction.edges` of {spectrum} must rise from at least 2, with a multipole in "
            f"every band; got {listing(edges.tolist())}."
        )
    return whole
