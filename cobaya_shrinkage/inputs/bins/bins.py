"""What each bin of an array is."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from .two_point import TwoPoint

# The tag that counts a bin within its series, as the 3 in a column called P0[3].
ENTRY = "index"
POWER, CORRELATION = "P(k)", "xi(s)"
_MULTIPOLE = re.compile(r"(?:(?:pk?|power|xi|corr)_?)?(?:(?:ell|l)[_=]?)?(\d) ?(?:[(\[].*)?", re.I)
_POLES = {"monopole": 0, "dipole": 1, "quadrupole": 2, "octupole": 3, "hexadecapole": 4}
_COORDINATE = re.compile(
    r"(?:k|l|ell|multipole|theta|ang|angle|s|r|z|mu|scale|bin|meanr)_?(?:\d|mid|nom|eff|avg|mean)?",
    re.I,
)


@dataclass(frozen=True)
class Series:
    """One spectrum: a multipole, a tomographic pair, a column of a table.

    `name` is for cuts, messages and plots. `part` counts the sources of the data, and `column`
    their columns: one may hold several series.
    """

    name: str
    origin: str
    coordinate_name: str = ""
    part: int = 0
    column: int = 0
    place_name: str = "row"
    # What the file calls it: the HDU, group or key that holds it, and its own name there.
    table: str = ""
    label: str = ""
    # In a tree, the labels that lead to it, without the plain groups that hold the tree.
    branches: tuple[str, ...] = ()
    # The label comes from a comment that may only look like a row of names.
    label_is_doubtful: bool = False
    # The user chose the column by that name.
    label_was_asked: bool = False
    # From formats that describe their spectra. The data types are those of SACC.
    format: str = ""
    data_type: str = ""
    tracers: tuple[str, ...] = ()
    two_point: TwoPoint = field(default=TwoPoint(), compare=False)
    # Within a bin, the file's weight is this power of the coordinate: 0 for a top hat.
    weight_power: int | None = field(default=None, compare=False)
    coordinate_unit: str = ""
    has_windows: bool = field(default=False, compare=False)
    value_unit: str = ""
    # Of three-dimensional clustering: POWER, CORRELATION, or the words for anything else.
    statistic: str = ""
    # The multipole, where the file states it apart from the name.
    ell: int | None = None
    # The effective redshift, and Omega_m of the cosmology that turned redshifts into distances.
    redshift: float | None = None
    fiducial_matter: float | None = None

    @property
    def is_nameless(self) -> bool:
        """Whether the file gives it no name of its own."""
        return self.label in ("", "value")

    @property
    def multipole(self) -> int | None:
        """The stated multipole, or that of a name such as P2, corr2(s) or a group called 2."""
        if self.ell is not None:
            return self.ell
        names = (self.label, self.table.rpartition("/")[2] if self.is_nameless else "")
        numbers = (int(match[1]) for match in map(_MULTIPOLE.fullmatch, names) if match)
        return next(numbers, _POLES.get(self.label.casefold()))


@dataclass(frozen=True)
class Bins:
    """The series, coordinate and place in its file of each bin of a vector.

    Each array has an entry for each bin, and the bins of a series need not be adjacent. `indices`
    count along the user's vector before any cut, and `places` are lines or rows of the file.
    `words` are the rows' labels, and `tags` the file's further coordinates, by their names in lower
    case. `low` and `high` are the edges that the file states, in the unit of the coordinate. What
    is unknown is NaN or empty.
    """

    series: tuple[Series, ...]
    series_of: Array
    coordinates: Array
    indices: Array
    places: Array
    words: Array
    tags: Mapping[str, Array]
    low: Array
    high: Array

    @classmethod
    def of(
        cls,
        series: Sequence[Series],
        series_of: Array,
        coordinates: Array | None = None,
        words: Sequence[str] | Array | None = None,
        tags: Mapping[str, Array] | None = None,
    ) -> "Bins":
        """Make the bins of a whole vector, where `series_of` indexes `series` for each bin."""
        size = len(series_of)
        return cls(
            tuple(series),
            np.asarray(series_of, dtype=int),
            np.full(size, np.nan) if coordinates is None else np.asarray(coordinates, dtype=float),
            np.arange(size),
            np.arange(size),
            np.full(size, "") if words is None else np.array(words, dtype=str),
            tags or {},
            np.full(size, np.nan),
            np.full(size, np.nan),
        )

    @classmethod
    def unlabelled(cls, size: int, origin: str) -> "Bins":
        """Make bins of which nothing is known, so that only their position can pair them."""
        return cls.of([Series("value", origin)], np.zeros(size))

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def column_of(self) -> Array:
        """The number of each bin's column."""
        return np.array([series.column for series in self.series])[self.series_of]

    @property
    def part_of(self) -> Array:
        """The number of each bin's source."""
        return np.array([series.part for series in self.series])[self.series_of]

    def series_at(self, position: int | np.integer) -> Series:
        """Return the series of the bin at this position."""
        return self.series[self.series_of[position]]

    def by_series(self) -> list[tuple[Series, Array]]:
        """List each series that has a bin here, with the positions of its bins."""
        order = np.argsort(self.series_of, kind="stable")
        numbers, starts = np.unique(self.series_of[order], return_index=True)
        members = np.split(order, starts[1:])
        return [(self.series[number], members[i]) for i, number in enumerate(numbers)]

    def take(self, positions: Array) -> "Bins":
        """Keep the bins at these positions. All series stay, also those left with no bin."""
        arrays = (self.series_of, self.coordinates, self.indices, self.places, self.words)
        series_of, coordinates, indices, places, words = (array[positions] for array in arrays)
        tags = {name: values[positions] for name, values in self.tags.items()}
        edges = self.low[positions], self.high[positions]
        return Bins(self.series, series_of, coordinates, indices, places, words, tags, *edges)

    def renumbered(self) -> "Bins":
        """Count bins, series and columns afresh, in the order in which they appear."""
        present = list(dict.fromkeys(self.series_of.tolist()))
        columns = list(dict.fromkeys(self.series[i].column for i in present))
        series = [self.series[i] for i in present]
        number = np.zeros(len(self.series), dtype=int)
        number[present] = np.arange(len(present))
        return replace(
            self,
            series=tuple(replace(each, column=columns.index(each.column)) for each in series),
            series_of=number[self.series_of],
            indices=np.arange(len(self)),
        )

    def place(self, position: int | np.integer) -> str:
        """Name the line or row of the file that holds a bin."""
        return f"{self.series_at(position).place_name} {self.places[position]}"

    def describe(self, position: int | np.integer) -> str:
        """Name a bin by its index before cuts, and by its place in the user's file."""
        series = self.series_at(position)
        where = f"{series.origin}, {self.place(position)}, {series.name}"
        return f"bin {self.indices[position]} ({where})"

    def require_coordinates(self, purpose: str) -> Array:
        """Return the coordinates, or tell the user that `purpose` needs one for every bin."""
        unknown = np.flatnonzero(~np.isfinite(self.coordinates))
        if unknown.size:
            remedy = "Name its column: `data: {file: ..., coordinate: 0, columns: [1]}`."
            if self.series_at(unknown[0]).coordinate_name:
                remedy = "If that bin is empty, any `min` or `max` in `select` cuts it."
            raise InputError(
                f"{purpose} needs a coordinate for every bin, but {self.describe(unknown[0])} has "
                f"none. {remedy}"
            )
        return self.coordinates


@dataclass(frozen=True)
class Grid:
    """The points at which a window wants one spectrum of the theory.

    `rows` are those of the window that it serves, if it serves only some. A grid that is not
    `stated` was inferred from a column that may be a mere counter. `statistic` is as in `Series`.
    """

    points: Array
    multipole: int | None = None
    rows: Array | None = None
    stated: bool = True
    unit: str = ""
    statistic: str = ""


def is_coordinate_name(name: str) -> bool:
    """Say whether a column's name is a usual one for a coordinate, such as k, ell or theta."""
    return _COORDINATE.fullmatch(name) is not None


def join_bins(parts: Sequence[Bins], as_one_part: bool = False) -> Bins:
    """Join bins end to end. Each counts as a source of its own, unless `as_one_part`."""
    series: list[Series] = []
    series_of = []
    for i, part in enumerate(parts):
        number = 0 if as_one_part else i
        series_of.append(part.series_of + len(series))
        first = 1 + max((each.column for each in series), default=-1)
        series += [replace(each, part=number, column=first + each.column) for each in part.series]
    tags = {
        name: np.concatenate([part.tags.get(name, np.full(len(part), np.nan)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.tags)
    }
    return Bins(
        tuple(series),
        np.concatenate(series_of),
        np.concatenate([part.coordinates for part in parts]),
        np.arange(sum(map(len, parts))),
        np.concatenate([part.places for part in parts]),
        np.concatenate([part.words for part in parts]),
        tags,
        np.concatenate([part.low for part in parts]),
        np.concatenate([part.high for part in parts]),
    )
