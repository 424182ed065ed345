"""How the cells of a table make one vector, and what its bins are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing, warn
from ..bins.alignment import note_pairing_by_label
from ..bins.bins import ENTRY, Bins, Series, is_coordinate_name, join_bins
from ..bins.pairing import BY_POSITION
from ..bins.rebinning import Rebinning
from ..bins.series import split_at_restarts
from ..bins.two_point import IMAGINARY
from ..bins.units import unit_in
from ..tables.sources import Column, Source
from ..tables.table import Table
from .headings import edges_in, statistic_named, stem_of

# What libraries call a column that has no name.
_NO_NAME = re.compile(r"(?:col(?:umn)?[ _]?|f|unnamed: )?\d*", re.I)
_ENTRY = re.compile(r"(.+)\[(\d+)\]")


@dataclass(frozen=True)
class Flattening:
    """Which `columns` of a table are joined into a vector, and the bins of that vector.

    No `columns` means that the table is one row or column. `stored` are the bins before any
    `rebinning`. `markers` are the columns that say which bin a row is.
    """

    stored: Bins
    heading: Sequence[str]
    width: int
    columns: list[int] | None
    coordinate: int | None = None
    markers: Sequence[int] = ()
    rebinning: Rebinning | None = None
    weights: int | None = None

    @property
    def bins(self) -> Bins:
        """The bins after any rebinning."""
        return self.stored if self.rebinning is None else self.rebinning.bins

    @property
    def labels(self) -> list[str]:
        """The names of the joined columns."""
        return list(dict.fromkeys(series.label for series in self.stored.series))

    def vectors(self, stack: Array) -> Array:
        """Make a vector of each table along the first axis."""
        if self.columns is None:
            vectors = stack.reshape(len(stack), -1)
        else:
            stack = stack.reshape(len(stack), -1, self.width)
            vectors = stack[..., self.columns].transpose(0, 2, 1).reshape(len(stack), -1)
        if self.rebinning is None:
            return vectors
        if self.weights is None or self.columns is None:
            return self.rebinning.join(vectors)
        return self.rebinning.join(vectors, np.tile(stack[..., self.weights], len(self.columns)))


def apply_transpose(table: Table, source: Source) -> tuple[Table, Source]:
    """Carry out `transpose`, and return the table with a source that needs it no more.

    All columns that are then left are joined, other than the coordinate and the weights.
    """
    if not source.transpose:
        return table, source
    table = replace(table.chosen(source), rows=None)
    return table, replace(source, columns=tuple(table.value_columns(source)), transpose=False)


def flattening_of(table: Table, source: Source, data: Sequence[Flattening] = ()) -> Flattening:
    """Work out how a table becomes a vector. What its source leaves open is as in `data`."""
    coordinate = _one_column(table, source.coordinate_column, f"{source.role}.coordinate")
    weights = None
    if source.rebin:
        weights = _one_column(table, source.rebin.weights, f"{source.role}.rebin.weights")
    columns = _columns(table, source, (coordinate, weights), data)
    if columns is None:
        flattening = Flattening(_bins_of_vector(table, source), (), 1, None)
    else:
        if coordinate in columns or not columns:
            raise InputError(f"`columns` of {table.origin} must be others than its `coordinate`.")
        table.require_real(columns)
        if source.coordinate is None and table.rows is None:
            coordinate = _coordinate_as_in(data, table, columns)
        flattening = _of_columns(table, source, columns, coordinate)
        _check_choice(flattening, table, source, data)
    if source.rebin is None:
        return flattening
    per_bin = None
    if weights is not None:
        per_bin = np.tile(table.columns([weights])[:, 0], len(columns or ()))
    rebinning = Rebinning.of(flattening.stored, source.rebin.factor, per_bin, source.role)
    return replace(flattening, rebinning=rebinning, weights=weights)


def columns_as_in(data: Sequence[Flattening], table: Table, role: str) -> list[str]:
    """List the names of the data's columns, for each source whose names this table all has."""
    held = [each.labels for each in data if all(name and table.find(name) for name in each.labels)]
    names = list(dict.fromkeys(name for labels in held for name in labels))
    numbers = [table.find(name)[0] for name in names]
    if numbers != sorted(numbers):
        note_pairing_by_label(role)
    return names


def bins_of_names(names: Sequence[str] | None, size: int, table: Table, source: Source) -> Bins:
    """Make the bins of an axis along which each has a name. P0[3] is the fourth bin of P0."""
    if not names or all(_NO_NAME.fullmatch(name) for name in names):
        whole = Series("value", table.origin, table=table.name, value_unit=table.unit(-1))
        return Bins.of([whole], np.zeros(size))
    entries = [_ENTRY.fullmatch(name) for name in names]
    labels = [entry[1] if entry else name for entry, name in zip(entries, names, strict=True)]
    numbers = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    like = _series_in(table, source)
    units = {x: unit_in(table.units.get(x, x)) for x in numbers}
    named = [
        replace(like, name=x, label=x, column=i, value_unit=units[x]) for x, i in numbers.items()
    ]
    bins = Bins.of(named, np.array([numbers[label] for label in labels]), words=names)
    if not any(entries):
        return bins
    # Ranks, since files count from 0 or from 1.
    ranks = np.array([int(entry[2]) if entry else 0 for entry in entries], dtype=float)
    for _, members in bins.by_series():
        ranks[members] = ranks[members].argsort(kind="stable").argsort()
    return replace(bins, tags={ENTRY: ranks})


def coordinate_names(data: Sequence[Flattening]) -> list[str]:
    """List the names that the data's files give to their coordinates."""
    headed = (each for each in data if each.heading)
    named = (each.heading[each.coordinate] for each in headed if each.coordinate is not None)
    return [name for name in named if _label(name)]


def _one_column(table: Table, column: Column | None, option: str) -> int | None:
    if column is None:
        return None
    numbers = table.column_numbers([column])
    if len(numbers) > 1:
        raise InputError(f"`{option}` must be one column, but {column} holds {len(numbers)}.")
    table.require_real(numbers)
    return numbers[0]


def _columns(
    table: Table, source: Source, aside: tuple[int | None, int | None], data: Sequence[Flattening]
) -> list[int] | None:
    if source.columns is not None:
        return table.column_numbers(source.columns)
    if table.rows is not None:
        return table.column_numbers(["value"])
    if source.align and (names := columns_as_in(data, table, source.role)):
        return table.column_numbers(names)
    others = [j for j in table.numeric_columns if j not in aside]
    table.require_order(others)
    if table.width == 1 or (len(table.values) == 1 and len(others) == table.width):
        table.require_real(others)
        return others if table.heading and table.width == 1 else None
    if aside[0] is not None or len(others) == 1 or source.subject == "offset":
        return others
    raise InputError(
        f"`{source.role}`: {table.origin} is a table of shape {table.values.shape}, not one "
        "vector. Say which columns to join: `{file: ..., columns: [1, 2]}`."
    )


def _coordinate_as_in(data: Sequence[Flattening], table: Table, columns: list[int]) -> int | None:
    for each in (each for each in data if each.coordinate is not None):
        found = [j for name in coordinate_names([each]) for j in table.find(name)]
        if len(found) == 1 and found[0] not in (*columns, *table.words):
            return found[0]
        alike = len(data) == 1 and (each.width, each.columns) == (table.width, columns)
        if alike and table.is_ordered and each.coordinate not in table.words:
            return each.coordinate
    return None


def _bins_of_vector(table: Table, source: Source) -> Bins:
    size, in_a_row = table.values.size, table.width > 1
    named = in_a_row and table.heading and not all(map(_NO_NAME.fullmatch, table.heading))
    words = table.heading if named else None
    series = replace(_series_in(table, source), value_unit="" if named else table.unit(0))
    bins = _noting_part(Bins.of([series], np.zeros(size), words=words), 0, table)
    return _placed(bins, table, np.zeros(size, int) if in_a_row else np.arange(size))


def _of_columns(
    table: Table, source: Source, columns: list[int], coordinate: int | None
) -> Flattening:
    names = _column_names(table, source)
    is_free = [j not in (*columns, *table.words) for j in range(table.width)]
    markers = [j for j, name in enumerate(names) if is_free[j] and is_coordinate_name(name)]
    count = len(table.values)
    cells = table.values.reshape(count, -1)
    if table.rows is None:
        tags = {names[j].casefold(): cells[:, j] for j in markers}
        rows = Bins.of([_series_in(table, source)], np.zeros(count), None, table.row_labels, tags)
    else:
        rows = table.rows
    if coordinate is not None:
        rows = _with_coordinate(rows, cells[:, coordinate], names[coordinate])
        markers.append(coordinate)
        if table.rows is None:
            low, high = edges_in(table, names, coordinate)
            # The one unit of a bare array is that of its values.
            unit = table.unit(coordinate) if table.heading else ""
            series = replace(rows.series[0], coordinate_unit=unit)
            rows = replace(rows, series=(series,), low=low, high=high)
    elif source.coordinate is False and source.subject == "mocks":
        rows = replace(_with_coordinate(rows, np.full(count, np.nan), ""), tags={})
        markers = []
    rows = _placed(rows, table, np.arange(count))
    if source.columns and all(isinstance(column, str) for column in source.columns):
        rows = replace(rows, series=tuple(replace(s, label_was_asked=True) for s in rows.series))
    if table.rows is None:
        parts = [_plain_column(rows, table, j, names[j], source) for j in columns]
    else:
        parts = [_described_column(rows, names[j], len(columns)) for j in columns]
    parts = [_noting_part(*each, table) for each in zip(parts, columns, strict=True)]
    bins = join_bins(parts, as_one_part=True)
    heading = names if table.heading else ()
    return Flattening(bins, heading, table.width, columns, coordinate, markers)


def _noting_part(bins: Bins, column: int, table: Table) -> Bins:
    """Mark the series of a column whose imaginary part was taken."""
    if column not in table.imaginary:
        return bins
    series = (replace(x, two_point=replace(x.two_point, other=IMAGINARY)) for x in bins.series)
    return replace(bins, series=tuple(series))


def _column_names(table: Table, source: Source) -> list[str]:
    names = list(table.heading) or [f"column {j}" for j in range(table.width)]
    # The user's own spelling may come from another reading of the header.
    for name in source.column_names:
        if len(found := table.find(name)) == 1 and names[found[0]].casefold() != name.casefold():
            names[found[0]] = name
    return names


def _plain_column(rows: Bins, table: Table, column: int, name: str, source: Source) -> Bins:
    """Make the bins of one column. Its runs may have their multipoles in a column beside it."""
    whole = replace(rows.series[0], name=name, label=_label(name, source))
    statistic = "" if whole.label_is_doubtful else statistic_named(name)
    whole = replace(whole, value_unit=table.unit(column), statistic=statistic)
    if name == "corr(theta)":  # pycorr's angles are always in degrees
        whole = replace(whole, coordinate_unit="deg")
    bins = split_at_restarts(replace(rows, series=(table.describe(whole),)))
    ells = next((values for tag, values in bins.tags.items() if stem_of(tag) == "l"), None)
    if ells is None or stem_of(whole.coordinate_name) not in ("k", "s"):
        return bins
    runs = [(series, set(ells[members].tolist())) for series, members in bins.by_series()]
    if not all(len(own) == 1 and own <= set(range(10)) for _, own in runs):
        return bins
    return replace(bins, series=tuple(replace(each, ell=int(own.pop())) for each, own in runs))


def _described_column(rows: Bins, name: str, n_columns: int) -> Bins:
    if n_columns == 1:
        return rows
    return replace(rows, series=tuple(replace(s, name=f"{s.name} {name}") for s in rows.series))


def _with_coordinate(rows: Bins, coordinates: Array, name: str) -> Bins:
    known = set(rows.series_of[np.isfinite(coordinates)].tolist())
    series = [
        replace(each, coordinate_name=name if i in known else "")
        for i, each in enumerate(rows.series)
    ]
    return replace(rows, series=tuple(series), coordinates=coordinates)


def _placed(bins: Bins, table: Table, rows: Array) -> Bins:
    if table.line_numbers is None:
        return replace(bins, places=rows)
    series = tuple(replace(each, place_name="line") for each in bins.series)
    return replace(bins, series=series, places=np.array(table.line_numbers)[rows])


def _label(name: str, source: Source | None = None) -> str:
    is_multipole = source is not None and name.isdigit() and name in source.column_names
    return "" if _NO_NAME.fullmatch(name) and not is_multipole else name


def _series_in(table: Table, source: Source) -> Series:
    """Make a series with no label yet. A label from a comment that nothing confirms is doubtful."""
    is_text = table.line_numbers is not None
    confirmed = source.column_names or any(map(is_coordinate_name, table.heading))
    is_doubtful = is_text and not confirmed
    return Series("value", table.origin, table=table.name, label_is_doubtful=is_doubtful)


def _check_choice(
    own: Flattening, table: Table, source: Source, data: Sequence[Flattening]
) -> None:
    """Check columns that were chosen by number, and that no name pairs with the data's."""
    by_number = source.columns is not None and not any(isinstance(c, str) for c in source.columns)
    if len(data) != 1 or not by_number or not source.align or table.rows is not None:
        return
    like = data[0]
    ours = {label.casefold() for label in own.labels} - {""}
    if ours & {label.casefold() for label in like.labels}:
        return
    same_columns = set(own.columns or ()) == set(like.columns or ())
    if names := columns_as_in(data, table, source.role):
        finding = (
            f"`{source.role}` takes {listing(own.labels)} from {table.origin}, which also "
            f"has the data's {listing(names)}. Give `columns` by name. {BY_POSITION}"
        )
        if ours & {name.casefold() for name in like.heading}:
            raise InputError(finding)
        warn(finding)
    elif like.width == own.width and own.columns != like.columns and same_columns:
        warn(
            f"`{source.role}` joins columns {own.columns}, but `data` joins {like.columns}. "
            "Unless their files are laid out differently, give them the same order."
        )
