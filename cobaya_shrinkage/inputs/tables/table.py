"""What every reader returns: numbers, with what the file says about them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing
from ..bins.bins import Bins, Grid, Series
from ..bins.units import unit_after, unit_in
from .sources import Column, Source

# An imaginary part is negligible below these fractions of its real part, or of the largest one.
_NEGLIGIBLE, _NEGLIGIBLE_IN_COLUMN = 1e-3, 1e-6
_UNITS = re.compile(r"Mpc|arcmin|\^|^[-1 ]+$|^\[")


@dataclass(frozen=True)
class Table:
    """Numbers as a file holds them, with columns along the last axis.

    A column of words is NaN in `values`, and stands in `words`.
    """

    values: Array
    origin: str
    # Candidate rows of column names, the likeliest first. Lazy: most runs need only the first.
    headings: Callable[[], Iterable[Sequence[str]]] = list
    line_numbers: Sequence[int] | None = None
    words: dict[int, list[str]] = field(default_factory=dict)
    # Labels of the rows that stand in no column.
    row_names: list[str] | None = None
    # The HDU, group or key that holds it.
    name: str = ""
    # False for an HDF5 group, whose columns have names but no order.
    is_ordered: bool = True
    # Where the format says so: what each row is, and for a window what its columns are.
    rows: Bins | None = None
    grids: tuple[Grid, ...] = ()
    # The rows of a covariance in its file, where only some were read.
    stored_rows: int | None = None
    # Complex columns of which the user must choose a part.
    undecided: frozenset[int] = frozenset()
    # Complex columns of which the imaginary part was taken.
    imaginary: frozenset[int] = frozenset()
    # The lines of text above the table.
    header: Sequence[str] = ()
    # Units that stand apart from the names of the columns. That of a bare array is under "".
    units: Mapping[str, str] = field(default_factory=dict)
    # The rows' lower and upper edges where they stand in no column, under a name like k_edges.
    edges: Mapping[str, Array] = field(default_factory=dict)
    # It adds what the file's cards or attributes say to the series of a column.
    describe: Callable[[Series], Series] = replace

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.values.shape[-1] if self.values.ndim > 1 else 1

    @cached_property
    def heading(self) -> Sequence[str]:
        """The likeliest row of names, which a row of units below it is not."""
        units: Sequence[str] = ()
        for names in self.headings():
            if not _UNITS.search(" ".join(names[-2:])):
                return names
            units = units or names
        return units

    @property
    def row_labels(self) -> list[str] | None:
        """The names of the rows: the last column of words, or else the index."""
        return list(self.words.values())[-1] if self.words else self.row_names

    @property
    def numeric_columns(self) -> list[int]:
        """The columns of numbers, without pandas's nameless counter and astropy's masks."""
        aside = {j for j, name in enumerate(self.heading) if name.endswith(".mask")}
        nameless = self.width > 1 and self.heading and not self.heading[0]
        if nameless and np.array_equal(self.values[..., 0], np.arange(len(self.values))):
            aside.add(0)
        return [j for j in range(self.width) if j not in aside and j not in self.words]

    def unit(self, column: int) -> str:
        """Find a column's unit: apart from its name, in brackets after it, or in a row below."""
        if not self.heading or not self.heading[column]:
            return unit_in(self.units.get("", ""))
        name = self.heading[column]
        unit = unit_in(self.units.get(name.partition("[")[0], "")) or unit_in(name)
        for line in reversed(self.header):
            unit = unit or unit_after(name, line)
        below = takewhile(lambda names: names != self.heading, self.headings())
        return unit or next(filter(None, (unit_in(names[column]) for names in below)), "")

    def place(self, row: int) -> str:
        """Name the file and the line or row that holds this row."""
        if self.line_numbers is None:
            return f"{self.origin}, row {row}"
        return f"{self.origin}, line {self.line_numbers[row]}"

    def find(self, name: str) -> list[int]:
        """Find the column of this name in any letter case, or the entries of one of vectors."""
        for spell in (str, str.casefold):
            for heading in self.headings():
                names, wanted = [spell(each) for each in heading], spell(name)
                if names.count(wanted) == 1:
                    return [names.index(wanted)]
                if f"{wanted}[0]" in names:
                    return [j for j, each in enumerate(names) if each.startswith(f"{wanted}[")]
        return []

    def column_numbers(self, columns: Sequence[Column]) -> list[int]:
        """Turn the user's names or numbers of columns into numbers from 0, or refuse them."""
        numbers = [number for column in columns for number in self._column_numbers(column)]
        if not numbers or len(set(numbers)) < len(numbers):
            raise InputError(
                f"`columns` of {self.origin} must list each column once: {list(columns)}."
            )
        return numbers

    def value_columns(self, source: Source) -> list[int]:
        """List all columns but those that the source names as its coordinate and weights."""
        aside = self.column_numbers(source.other_columns) if source.other_columns else []
        return [j for j in range(self.width) if j not in aside]

    def columns(self, numbers: Sequence[int]) -> Array:
        """Return the values of these columns."""
        self.require_real(numbers)
        values = self.values if self.values.ndim > 1 else self.values[:, None]
        return values[..., numbers]

    def require_real(self, numbers: Iterable[int]) -> None:
        """Refuse complex columns of which the user has chosen no part."""
        if undecided := self.undecided.intersection(numbers):
            number = min(undecided)
            name = self.heading[number] if self.heading else number
            raise InputError(
                f"Column {name} of {self.origin} is complex, and its imaginary part is not "
                "negligible. Say which to use: `part: real`, `part: imag` (as for odd multipoles), "
                "or a list with one for each of `columns`."
            )

    def require_order(self, numbers: Sequence[int]) -> None:
        """Refuse to join these columns if the file does not say in which order they stand."""
        if not self.is_ordered and len({self.heading[j].partition("[")[0] for j in numbers}) > 1:
            names = dict.fromkeys(name.partition("[")[0] for name in self.heading)
            raise InputError(
                f"{self.origin} is a group, whose data sets have no order. Give `columns` and any "
                f"`coordinate` by name, in the order that you want, from: {listing(names, 30)}."
            )

    def chosen(self, source: Source) -> "Table":
        """Keep the source's `columns` or else all, with their labels, and apply `transpose`."""
        if source.columns is not None:
            numbers = self.column_numbers(source.columns)
        else:
            numbers = self._all_but_an_index(source)
        whole = source.columns is None and len(numbers) == self.width
        values = self.values if whole else self.columns(numbers)
        names = [self.heading[j] for j in numbers] if self.heading else []
        labels = self.row_labels or []
        imaginary = [i for i, j in enumerate(numbers) if j in self.imaginary]
        if source.transpose:
            names, labels = labels, names
            values = np.swapaxes(values, -1, -2) if values.ndim > 1 else values
            imaginary = list(range(values.shape[-1])) if imaginary else []
        return replace(
            self,
            values=values,
            headings=lambda: [names] if names else [],
            line_numbers=None if source.transpose else self.line_numbers,
            words={},
            row_names=labels or None,
            is_ordered=True,
            undecided=frozenset(),
            imaginary=frozenset(imaginary),
            header=(),
            edges={},
        )

    def in_real_numbers(self, source: Source) -> "Table":
        """Take the `part` that the source names, or the real one where it alone counts."""
        if not np.iscomplexobj(self.values):
            return self
        cells = self.values.reshape(-1, self.width)
        real, imaginary = cells.real.copy(), cells.imag
        sizes = np.nan_to_num(np.abs(real))
        floor = np.maximum(_NEGLIGIBLE * sizes, _NEGLIGIBLE_IN_COLUMN * sizes.max(axis=0))
        undecided = set(np.flatnonzero((np.abs(imaginary) > floor).any(axis=0)).tolist())
        parts = dict(self._parts(source))
        taken = [number for number, part in parts.items() if part == "imag"]
        real[:, taken] = imaginary[:, taken]
        table = replace(self, values=real.reshape(self.values.shape), imaginary=frozenset(taken))
        return replace(table, undecided=frozenset(undecided - set(parts)))

    def _parts(self, source: Source) -> list[tuple[int, str]]:
        if not source.part:
            return []
        if source.columns is not None:
            numbers = [self._column_numbers(column) for column in source.columns]
        else:
            numbers = [[j] for j in self.value_columns(source)]
        parts = source.part * len(numbers) if len(source.part) == 1 else source.part
        if len(parts) != len(numbers):
            raise InputError(
                f"`{source.role}.part` has {len(parts)} entries for {len(numbers)} columns. Give "
                "one for all, or one for each."
            )
        return [(j, part) for each, part in zip(numbers, parts, strict=True) for j in each]

    def _all_but_an_index(self, source: Source) -> list[int]:
        """List the columns of numbers, allowing a first one of words as pandas and R write it."""
        for number, words in self.words.items():
            if number > 0 or self.width == 1:
                raise InputError(
                    f"{self.place(0)}: '{words[0]}' is not a number. Choose the `columns` of "
                    f"`{source.role}`, or mend the file."
                )
        numbers = self.numeric_columns
        self.require_order(numbers)
        self.require_real(numbers)
        return numbers

    def _column_numbers(self, column: Column) -> list[int]:
        if isinstance(column, str):
            numbers = self.find(column)
            if not numbers:
                by_number = "; numbers from 0 also work" if self.is_ordered else ""
                raise InputError(
                    f"{self.origin} has no single column named '{column}'. "
                    f"{self._why_not_named(column)}{by_number}."
                )
        elif column not in range(-self.width, self.width):
            raise InputError(
                f"{self.origin} has no column {column!r}: its {self.width} columns are numbered "
                f"from 0 to {self.width - 1}."
            )
        else:
            self.require_order(range(self.width))
            numbers = [column % self.width]
        if numbers[0] in self.words:
            raise InputError(
                f"Column {column!r} of {self.place(0)} holds {self.words[numbers[0]][0]!r}, which "
                "is not a number. Choose another column."
            )
        return numbers

    def _why_not_named(self, name: str) -> str:
        word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.I)
        lines = [number for number, line in enumerate(self.header, 1) if word.search(line)]
        if lines and not any(word.search(" ".join(names)) for names in self.headings()):
            return (
                f"Line {lines[-1]} has that name, but not one name for each of the {self.width} "
                "columns that hold values. Remove the names of empty columns, or name every column"
            )
        return f"Its names are {listing(self.heading, 30)}" if self.heading else "It has no names"
