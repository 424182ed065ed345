"""The kinds that predict P(k) or xi(s) learn here what the data's bins are, and in which units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.corrections import corrected
from ...common.errors import InputError, warn
from ...common.options import option
from ...inputs.bins.bins import CORRELATION, POWER, Series
from ...inputs.bins.two_point import IMAGINARY
from ...inputs.bins.units import conversion
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources, parse_sources
from ..base.averaging import averaged, between_edges, check_width, even_widths
from ..base.kind import Request
from ..base.spectra import entries_of, kept_series, refuse_unmodelled
from .angular_cells import usable_edges

# Six nodes to a period of the acoustic wiggles, up to where they are damped away.
NODES_PER_E_FOLD = 40
# Redshifts and Omega_m are usually quoted to two decimals.
_ROUNDING = 0.00501


@dataclass(frozen=True, kw_only=True)
class BinOptions:
    """These options give the grid or the extent of the bins, and the h of files in Mpc."""

    k: Sources = option(parse_sources, ())
    edges: Sources = option(parse_sources, ())
    bin_width: float | None = option(options.non_negative, None)
    fiducial_h: float | None = option(options.positive, None)


@dataclass(frozen=True)
class Modelled:
    """What a kind predicts: a `statistic` for each of `spectra`, the entries of its `option`.

    `grid` is the user's own, if any. Lengths are in the unit `length`.
    """

    statistic: str
    spectra: Sequence[float]
    option: str
    grid: Sources
    length: str = "Mpc/h"
    # The kind can predict either statistic, and takes evenly spaced coordinates for centres.
    has_both: bool = False

    @property
    def key(self) -> str:
        """The name of the coordinate."""
        return "k" if self.statistic == POWER else "s"


class ClusteringBins:
    """Entry i is spectrum `spectrum[i]` at `points[i]`, which are in the model's unit.

    `scales` take the model's values to the unit of the data.
    """

    def __init__(self, settings: BinOptions, request: Request, model: Modelled) -> None:
        if settings.edges and settings.bin_width is not None:
            raise InputError("`prediction` takes `edges` or `bin_width`. Remove one of them.")
        self._settings, self._request, self._model = settings, request, model
        self.facts: dict[str, str] = {}
        for series in kept_series(request):
            if held := _unmodelled(series, model, request.has_window):
                refuse_unmodelled(request, series, held)
        entries = entries_of(request, model.grid, model.key, model.spectra, model.option)
        self.spectrum, self.fingerprints = entries.spectrum, entries.fingerprints
        self._to_model, self.scales = self._conversions(entries.units, len(entries.points))
        self.points = entries.points * self._to_model
        self.are_converted = bool((self._to_model != 1).any() or (self.scales != 1).any())
        if self.are_converted and settings.fiducial_h is None:
            corrected("length_units", "the unit of length that the file states is now converted")
        self._edges = request.reader.vector(settings.edges) if settings.edges else None
        self._widths = np.full(len(self.points), settings.bin_width or 0.0)
        self._origin = "from the input"
        if self._edges is not None:
            self.fingerprints |= fingerprints(edges=self._edges)
        elif settings.bin_width:
            check_width(settings.bin_width, entries.points, self.spectrum)
        elif settings.bin_width is None:
            self._origin = "by default"
            if model.has_both and not model.grid and not request.has_window:
                self._widths = even_widths(entries.points, self.spectrum)
        # Where the file's edges count: for each kept entry, the weight and edges of its pieces.
        self._pieces: dict[int, Array] = {}
        if not request.has_window and request.observed.size == len(self.points):
            self._take_stated_edges()

    def extents(self, rows: Array) -> tuple[Array, Array]:
        """Return the edges of these entries in the model's unit, and note them among `facts`."""
        low, high = self._unstated(rows)
        for i, row in enumerate(rows.tolist()):
            if row in self._pieces:
                low[i], high[i] = self._pieces[row][:, 1].min(), self._pieces[row][:, 2].max()
        key, widths = self._model.key, np.unique([float(f"{x:.3g}") for x in high - low])
        fact = f"evaluated at each {key}, not averaged"
        if widths.any():
            over = f"widths of {widths[0]:g} to" if len(widths) > 1 else "a width of"
            inferred = " inferred from their spacing" if self._origin == "by default" else ""
            fact = f"averaged over {over} {widths[-1]:g}{inferred}, with weight {key}^2"
        self.facts["bins"] = f"{fact} ({self._origin})"
        return low * self._to_model[rows], high * self._to_model[rows]

    def averages(self, matrix_at: Callable[[Array], Array], rows: Array) -> Array:
        """Average the rows of `matrix_at(x)` over these entries, and give them the data's unit."""
        pieces = [
            self._pieces.get(row, np.array([[1, low, high]]))
            for row, low, high in zip(rows.tolist(), *self._unstated(rows), strict=True)
        ]
        counts, (weights, low, high) = [len(each) for each in pieces], np.vstack(pieces).T
        to_model = self._to_model[rows].repeat(counts)
        matrix = weights[:, None] * averaged(matrix_at, low * to_model, high * to_model, 2)
        return self.scales[rows, None] * np.add.reduceat(matrix, np.cumsum(counts) - counts)

    def _unstated(self, rows: Array) -> tuple[Array, Array]:
        """Give the edges that follow from the options or the spacing, in the file's unit."""
        points, widths = (self.points / self._to_model)[rows], self._widths[rows]
        if self._edges is not None:
            return between_edges(points, self.spectrum[rows], self._edges)
        return np.maximum(points - widths / 2, 0), points + widths / 2

    def _take_stated_edges(self) -> None:
        """Use the edges that the file states, unless an option overrules them."""
        observed, settings = self._request.observed, self._settings
        kept, known = observed.kept_bins, np.flatnonzero(usable_edges(observed.kept_bins))
        if not known.size:
            return
        stated = np.array([kept.low, kept.high])[:, known]
        others = np.array(self._unstated(observed.kept))[:, known]
        agree = (np.abs(stated - others) <= 1e-4 * (stated[1] - stated[0])).all()
        if settings.edges or settings.bin_width is not None or self._model.grid:
            name = "bin_width" if settings.bin_width is not None else self._model.key
            if not agree:
                warn(
                    f"{kept.series_at(known[0]).origin} states the edges of its bins, but "
                    f"`prediction.{'edges' if settings.edges else name}` gives others, which are "
                    "used. Remove it to use the file's."
                )
            return
        self._origin = "from the file"
        # Bins that were joined with equal weights do not have the weight k^2 of the whole.
        if agree and all(x.rebin is None or x.rebin.weights is not None for x in observed.sources):
            return
        reason = "the model is now averaged over the bins that the file states"
        corrected("stated_bins", reason, fingerprinted=True)
        self._pieces = {int(observed.kept[i]): observed.before_rebinning(i) for i in known}
        self.fingerprints |= fingerprints(edges=np.vstack(list(self._pieces.values())))

    def _conversions(self, grid_units: Array | None, size: int) -> tuple[Array, Array]:
        """Give each entry's factor from its coordinate to the model's, and that for its value."""
        bins, series = self._request.observed.bins, kept_series(self._request)
        to_model, scales = np.ones((2, size))
        by_bin = not self._request.has_window and len(bins) == size
        for each in series if by_bin else series[:1]:
            own = np.array([x is each for x in bins.series])[bins.series_of] if by_bin else ...
            to_model[own], scales[own] = self._factors(each)
        if grid_units is None:
            to_model[:] = 1
        else:
            for unit in set(grid_units.tolist()) - {""}:
                to_model[grid_units == unit] = self._factor(unit, self._units[0], "the window")
        return to_model, scales

    @property
    def _units(self) -> tuple[str, str]:
        """The model's units of the coordinate and of the values."""
        length = self._model.length
        if self._model.statistic == CORRELATION:
            return length, ""
        return ("h/Mpc", "(Mpc/h)^3") if "h" in length else ("1/Mpc", "Mpc^3")

    def _factors(self, series: Series) -> tuple[float, float]:
        """Give the two factors of a series. A unit that it does not state follows the other."""
        (axis, volume), h = self._units, self._settings.fiducial_h
        coordinate, value = series.coordinate_unit, series.value_unit
        if self._request.has_window and not conversion(coordinate or axis, axis, 1):
            coordinate = value = ""  # the window makes another statistic
        origin = "from the file"
        if not coordinate and not value:
            origin = "by default" if h is None else "from the input"
            coordinate = axis if h is None else "1/Mpc" if volume else "Mpc"
        to_model = self._factor(coordinate, axis, series.origin) if coordinate else None
        scale = 1 / self._factor(value, volume, series.origin) if value else None
        to_model = to_model or np.cbrt(scale or 1)
        scale = scale or (to_model**3 if volume else 1)
        stated = {self._model.key: coordinate, "values": value}
        fact = ", ".join(f"{name} in {unit}" for name, unit in stated.items() if unit)
        self.facts["units"] = f"{fact} ({origin})"
        if h is not None:
            self.facts["fiducial h"] = f"{h:g} (from the input)"
        return to_model, scale

    def _factor(self, unit: str, wanted: str, origin: str) -> float:
        if factor := conversion(unit, wanted, self._settings.fiducial_h):
            return factor
        remedy = "Check the `columns` and `coordinate` of `data`, or mend the file's heading."
        if conversion(unit, wanted, 1):
            remedy = (
                "Give `prediction` the `fiducial_h` that turned redshifts into distances, or "
                "`fiducial_h: 1` if the file's unit is wrong."
            )
            if self._model.option == "z":
                remedy = f"Set `prediction.h_units: {str('h' in unit.lower()).lower()}`."
        taken = f"to be in {wanted}" if wanted else "to have no unit"
        warn(
            f"The unit {unit} of {origin} is not converted: those numbers are taken {taken}. "
            + remedy
        )
        return 1.0


def stated_statistic(request: Request) -> str:
    """Return POWER or CORRELATION if the kept bins are known to hold it, and else nothing."""
    stated = {series.statistic for series in kept_series(request)} & {POWER, CORRELATION}
    return stated.pop() if len(stated) == 1 and not request.has_window else ""


def check_sample(request: Request, z: float, matter: float | None, is_needed: bool) -> None:
    """Warn if the file states another redshift or fiducial Omega_m than the options.

    Omega_m `is_needed` unless the theory is held at the fiducial cosmology.
    """
    for series in kept_series(request):
        if series.redshift is not None and abs(series.redshift - z) > _ROUNDING:
            warn(
                f"{series.origin} states the effective redshift {series.redshift:g}, but the "
                f"prediction is for {z:g}. Unless that is meant, set `z: {series.redshift:g}`."
            )
        stated = series.fiducial_matter
        if stated is not None and (
            is_needed if matter is None else abs(stated - matter) > _ROUNDING
        ):
            warn(
                f"{series.origin} states the fiducial Omega_m {stated:g}, which is not used. Give "
                f"`prediction` `fiducial: {{Omega_m: {stated:g}}}`."
            )


def _unmodelled(series: Series, model: Modelled, has_window: bool) -> str:
    """Name what a series holds, if the kind does not predict it.

    Windows commonly turn P(k) into xi(s), and make odd multipoles, which are imaginary.
    """
    other, ell = series.two_point.other, series.multipole
    if other == IMAGINARY and (ell % 2 if ell is not None else has_window):
        other = "" if has_window else f"the multipole {ell}"
    if series.two_point.statistic or other:
        return other or "an angular statistic"
    # The option `statistic` overrules the file, where the kind has it.
    either = (POWER, CORRELATION) if model.has_both or has_window else ()
    if series.statistic not in ("", model.statistic, *either):
        return series.statistic
    # A bare name such as P1 may count samples, not multipoles.
    is_sure = series.ell is not None or series.format or "(" in series.label
    if is_sure and not has_window and ell not in (None, 0, *(2, 4) * (model.option == "ells")):
        return f"the multipole {ell}"
    return ""
