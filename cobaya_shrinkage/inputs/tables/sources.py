"""A source: a file name, an inline array, or a mapping with `file` and options."""

import os
from collections.abc import Collection, Mapping, Sized
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...common import options
from ...common.errors import InputError
from ...common.options import option

Column = int | str
READER_KEYS = ("key", "skip_rows", "decimal", "data_types", "tracers")
SOURCE_KEYS = ("file", "columns", "transpose", "part", "align", *READER_KEYS)
RESAMPLINGS = ("jackknife", "bootstrap")


def _column(value: Any, name: str) -> Column:
    if isinstance(value, str):
        return value
    if not options.is_number(value) or value % 1:
        raise InputError(f"`{name}` must be one column, by its number or name; got {value!r}.")
    return int(value)


def _coordinate(value: Any, name: str) -> Column | bool:
    return False if value is False else _column(value, name)


def _tracers(value: Any, name: str) -> tuple[tuple[str, ...], ...]:
    """Parse a list of combinations of tracers, of which a single one may stand alone."""
    listed = options.as_list(value)
    alone = listed and not any(isinstance(item, list | tuple) for item in listed)
    return tuple(tuple(map(str, options.as_list(each))) for each in ([listed] if alone else listed))


@dataclass(frozen=True)
class Rebin:
    """The keys of `rebin`."""

    factor: int = option(partial(options.integer, least=1))
    weights: Column | None = option(_column, None)


def _rebin(value: Any, name: str) -> Rebin:
    return options.parse_into(Rebin, {"factor": value} if options.is_number(value) else value, name)


def _key(value: Any, name: str) -> str | int:
    return value if isinstance(value, str) else options.integer(value, name)


@dataclass(frozen=True, eq=False)
class Source:
    """A file or inline numbers, with the keys that say how to read them.

    `role` is the name of the option, for messages. `content` is a Path, or the numbers as given.
    """

    role: str
    content: Any
    columns: tuple[Column, ...] | None = option(options.each(_column), None)
    # False says that there is none, where it would otherwise be inferred.
    coordinate: Column | bool | None = option(_coordinate, None)
    key: str | int | None = option(_key, None)
    skip_rows: int | None = option(options.integer, None)
    decimal: str | None = option(partial(options.choice, choices=(".", ",")), None)
    data_types: tuple[str, ...] | None = option(options.each(options.text), None)
    tracers: tuple[tuple[str, ...], ...] | None = option(_tracers, None)
    limit: int | None = option(partial(options.integer, least=1), None)
    transpose: bool = option(options.flag, False)
    part: tuple[str, ...] = option(
        options.each(partial(options.choice, choices=("real", "imag"))), ()
    )
    align: bool = option(options.flag, True)
    rebin: Rebin | None = option(_rebin, None)
    labels: tuple[str, ...] = option(options.each(options.text), ())
    resampling: str | None = option(partial(options.choice, choices=RESAMPLINGS), None)
    group_size: int | None = option(partial(options.integer, least=1), None)
    symmetrize: bool = option(options.flag, False)

    @property
    def subject(self) -> str:
        """The last word of the role, which says what part of a file is meant."""
        return self.role.rpartition(".")[2]

    @property
    def wants_covariance(self) -> bool:
        """Whether the covariance in a survey's file is meant, and not its data."""
        return self.subject in ("covariance", "target")

    @property
    def coordinate_column(self) -> Column | None:
        """The column that the user named as the coordinate, if any."""
        return None if self.coordinate is False else self.coordinate

    @property
    def other_columns(self) -> list[Column]:
        """The columns that describe the bins: the coordinate and the weights."""
        weights = self.rebin.weights if self.rebin else None
        return [each for each in (self.coordinate_column, weights) if each is not None]

    @property
    def column_names(self) -> list[str]:
        """The columns that the user asked for by name."""
        return [c for c in (*(self.columns or ()), *self.other_columns) if isinstance(c, str)]


Sources = tuple[Source, ...]


def parse_sources(value: Any, role: str, extra_keys: Collection[str] = ()) -> Sources:
    """Parse one source or a list. `extra_keys` are the fields that only some roles take."""
    items = value if is_list_of_sources(value, role) else [value]
    return tuple(_parse_source(item, role, extra_keys) for item in items)


def is_list_of_sources(value: Any, role: str) -> bool:
    """Say whether this lists several sources. A list of numbers, or of rows, is one source."""
    if not isinstance(value, list | tuple) or not value:
        return False
    if any(isinstance(item, str | os.PathLike | Mapping) for item in value):
        return True
    subject = role.rpartition(".")[2]
    shapes = [_leading_shape(item) for item in value]
    depth = max(map(len, shapes))
    if subject == "offset" and len(set(shapes)) == 1:
        return depth > 0 and all(isinstance(item, np.ndarray) for item in value)
    if subject == "data" and set(shapes) == {(1,)}:
        return False  # a table of one column
    if subject == "mocks" and len(value) > 2 and all(1 in shape for shape in shapes):
        return False  # each mock is a table of one column
    return depth >= (1 if subject in ("data", "offset") else 2)


def _leading_shape(item: object) -> tuple[int, ...]:
    if isinstance(item, list | tuple):
        return (len(item), *_leading_shape(item[0])) if item else (0,)
    return getattr(item, "shape", ())


def _parse_source(value: Any, role: str, extra_keys: Collection[str]) -> Source:
    given: dict[str, Any] = {}
    if isinstance(value, Mapping):
        given = options.mapping(value, role, (*SOURCE_KEYS, *extra_keys), required=["file"])
        value = given.pop("file")
    if isinstance(value, str | os.PathLike):
        value = Path(value)
    elif isinstance(value, bool) or not isinstance(value, Sized | float | int):
        raise InputError(
            f"`{role}` must be a file name, numbers, or a mapping with `file`; got {value!r}."
        )
    return options.parse_into(Source, given, role, role=role, content=value)
