"""The data vector, covariance, windows or redshift distributions of a SACC file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ....common.arrays import Array
from ....common.corrections import corrected
from ....common.errors import InputError, warn
from ....common.extras import import_extra
from ....common.options import is_number
from ...bins.bins import Bins, Grid, Series, is_coordinate_name
from ...bins.two_point import top_hat
from ...tables.limits import MOST_SACC_POINTS, check_limit, check_multipole, check_shape
from ...tables.sources import Source
from ...tables.table import Table
from ..memory import table_of, table_of_columns
from .sacc_types import with_meanings
from .spectra import chosen_rows, distribution_table

if TYPE_CHECKING:
    from sacc import DataPoint, Sacc

# The tag that is a spectrum's coordinate, the likeliest first. Beside k, ell is a multipole.
_COORDINATES = ("k", "s", "r", "theta", "ell", "z", "n")
# The format has no tags for the edges of a bin, but pipelines add these to the coordinate's.
_EDGE_SUFFIXES = (("_min", "_max"), ("_low", "_high"), ("_lo", "_hi"))
_WEIGHT_POWERS = {"TopHatWindow": 0, "LogTopHatWindow": -1}
_NORMALISED = 0.02
_UPDATE = 'pip install "sacc>=2.1"'


def check_sacc_size(points: int, numbers: int, origin: str) -> None:
    """Refuse a file whose parts are too large together, since the library loads them all."""
    check_shape([numbers], origin)
    remedy = "Save only the spectra that you fit."
    check_limit(points, MOST_SACC_POINTS, f"{origin} has {points:,} points", remedy)


def load_sacc(path: Path, kind: str, origin: str) -> "Sacc":
    """Load a whole SACC file, whose `kind` is FITS or HDF5."""
    library = import_extra("sacc", "sacc", f"Reading {origin}").Sacc
    if kind == "HDF5":
        require_hdf5(library)
    try:
        return (library.load_fits if kind == "FITS" else library.load_hdf5)(str(path))
    except KeyError as error:
        # Version 2 dropped a header card that version 1 looks for.
        if "NMETA" not in str(error):
            raise
        raise InputError(f"{origin} was written by a later version of sacc: {_UPDATE}.") from None


def require_hdf5(library: "type[Sacc]") -> None:
    """Refuse a version of sacc that knows only FITS."""
    if not hasattr(library, "load_hdf5"):
        raise InputError(f"SACC files in HDF5 need a later library: {_UPDATE}.")


def read_sacc(path: Path, kind: str, origin: str, source: Source) -> Table:
    """Read the part that the source's role asks for.

    For data and mocks, that is a table of `value` and the numeric tags, such as ell or theta.
    """
    content = load_sacc(path, kind, origin)
    if source.subject == "distributions":
        tracers = {name: each for name, each in content.tracers.items() if hasattr(each, "nz")}
        return distribution_table({name: (t.z, t.nz) for name, t in tracers.items()}, origin)
    if not content.data:
        raise InputError(f"{origin} has no data points. Give `{source.role}` another file.")
    tags = _numeric_tags(content.data)
    bins = _with_edges(_bins(content.data, tags, origin), content.data)
    bins = replace(bins, series=tuple(with_meanings(bins.series, content.tracers)))
    rows = chosen_rows(bins, source, origin, lambda s: [s.data_type], lambda s: [s.tracers])
    bins = bins.take(rows).renumbered()
    if source.wants_covariance:
        table = table_of(_covariance(content, rows, origin, source.role), origin)
    elif source.subject == "window":
        table = _windows([content.data[row] for row in rows], bins, origin)
    else:
        present = {tag: each[rows] for tag, each in tags.items() if np.isfinite(each[rows]).any()}
        table = table_of_columns({"value": content.mean[rows], **present}, origin)
    return replace(table, rows=bins, stored_rows=len(content.data))


def _numeric_tags(points: list["DataPoint"]) -> dict[str, Array]:
    tags = {}
    for tag in dict.fromkeys(tag for point in points for tag in point.tags):
        values = [point.tags.get(tag, np.nan) for point in points]
        if all(is_number(value) for value in values):
            tags[tag] = np.array(values, dtype=float)
    return tags


def _bins(points: list["DataPoint"], tags: dict[str, Array], origin: str) -> Bins:
    numbers: dict[tuple[str, tuple[str, ...]], int] = {}
    series, series_of, coordinates = [], [], []
    for row, point in enumerate(points):
        key = (str(point.data_type), tuple(map(str, point.tracers)))
        if key not in numbers:
            numbers[key] = len(numbers)
            series.append(_series(point, tags, numbers[key], origin))
        series_of.append(numbers[key])
        tag = series[numbers[key]].coordinate_name
        coordinates.append(tags[tag][row] if tag else np.nan)
    # Other tags, such as a number of pairs, are measured anew in each mock.
    marks = {t.casefold(): tags[t] for t in sorted(tags) if is_coordinate_name(t) or t == "n"}
    return Bins.of(series, np.array(series_of), np.array(coordinates), tags=marks)


def _series(point: "DataPoint", tags: dict[str, Array], column: int, origin: str) -> Series:
    """Describe the spectrum that begins with this point."""
    data_type, tracers = str(point.data_type), tuple(map(str, point.tracers))
    name = f"{data_type} {' x '.join(tracers)}"
    tag = next((tag for tag in _COORDINATES if tag in tags and tag in point.tags), "")
    series = Series(name, origin, tag, column=column, label=name, format="SACC", tracers=tracers)
    unit = "arcmin" if tag == "theta" else ""
    window = point.tags.get("window")
    return replace(
        series,
        data_type=data_type,
        coordinate_unit=unit,
        has_windows=hasattr(window, "weight"),
        weight_power=_WEIGHT_POWERS.get(type(window).__name__),
    )


def _with_edges(bins: Bins, points: list["DataPoint"]) -> Bins:
    """Add the edges of each point's top hat, or else those in its tags."""
    names = [bins.series[number].coordinate_name for number in bins.series_of]
    low, high = np.array(list(map(_edges, points, names)), dtype=float).T
    for series, rows in bins.by_series():
        if series.coordinate_name == "ell" and series.weight_power is not None:
            # A top hat should end before its upper limit, but TXPipe wrote its last multipole.
            gaps = np.sort(low[rows])[1:] - np.sort(high[rows])[:-1]
            if (gaps.size and gaps.min() == 1) or (low[rows] == high[rows]).any():
                high[rows] += 1
    return replace(bins, low=low, high=high)


def _edges(point: "DataPoint", coordinate: str) -> list[float]:
    window = point.tags.get("window")
    if type(window).__name__ in _WEIGHT_POWERS:
        # One top hat may hold the limits of all the points of its spectrum.
        own = int(point.tags.get("window_ind", 0)) if np.size(window.min) > 1 else 0
        return [np.ravel(window.min)[own], np.ravel(window.max)[own]]
    tagged = ([point.tags.get(coordinate + end) for end in ends] for ends in _EDGE_SUFFIXES)
    return next((edges for edges in tagged if all(map(is_number, edges))), [np.nan, np.nan])


def _covariance(content: "Sacc", rows: Array, origin: str, role: str) -> Array:
    if content.covariance is None:
        raise InputError(f"{origin} has no covariance. Give `{role}` another file.")
    check_shape((len(rows), len(rows)), f"The covariance of {origin}")
    rising, position = np.unique(rows, return_inverse=True)
    return content.covariance.get_block(rising)[np.ix_(position, position)]


def _windows(points: list["DataPoint"], bins: Bins, origin: str) -> Table:
    bands = [_band(point, bins, row) for row, point in enumerate(points)]
    grids = []
    for _, rows in bins.by_series():
        own = {id(bands[row][0]): bands[row][0] for row in rows}
        alike = all(np.array_equal(each, bands[rows[0]][0]) for each in own.values())
        grid = bands[rows[0]][0] if alike else np.unique(np.concatenate(list(own.values())))
        grids.append(Grid(np.asarray(grid, dtype=float), rows=rows))
    starts = np.cumsum([0, *(len(grid.points) for grid in grids)])
    check_shape((len(points), starts[-1]), f"The window of {origin}")
    matrix = np.zeros((len(points), starts[-1]))
    for row, ((values, weights), number) in enumerate(zip(bands, bins.series_of, strict=True)):
        grid = grids[number].points
        same = np.array_equal(values, grid)
        places = np.arange(len(grid)) if same else np.searchsorted(grid, values)
        matrix[row, starts[number] + places] = weights
    return replace(table_of(matrix, origin), grids=tuple(grids))


def _band(point: "DataPoint", bins: Bins, row: int) -> tuple[Array, Array]:
    """Return the grid of a point's window, and its weights there."""
    window, series = point.tags.get("window"), bins.series_at(row)
    if series.weight_power is not None and series.coordinate_name == "ell":
        check_multipole(bins.high[row], f"A top hat of {series.origin}")
        ells, weights = top_hat(bins.low[row], bins.high[row], series.weight_power)
        if ells.size:
            return ells, weights
    if not hasattr(window, "weight"):
        remedy = "Use another `window`."
        if np.isfinite(bins.low[row]):
            remedy = "Remove `window`: the edges of its bins are used without it."
        raise InputError(f"{series.origin} has no bandpower windows for {series.name}. {remedy}")
    if np.ndim(window.weight) == 1:
        return window.values, _summed_weights(window.values, window.weight, series.origin)
    return window.values, window.weight[:, int(point.tags["window_ind"])]


def _summed_weights(values: Array, weights: Array, origin: str) -> Array:
    """Give the weights of a plain window, which the format lets one either sum or integrate."""
    if abs(weights.sum() - 1) < _NORMALISED:
        return weights
    midpoints = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    areas = weights * np.abs(np.diff(midpoints))
    if abs(areas.sum() - 1) < _NORMALISED:
        reason = "a SACC window of unit area is now integrated, and was summed"
        corrected("window_density", reason, fingerprinted=True)
        return areas
    warn(
        f"The windows of {origin} neither sum nor integrate to 1, and are applied as sums. If "
        "they stand for averages, divide each by its sum and save the file again."
    )
    return weights
