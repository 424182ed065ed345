"""Reads sources, as tables or as plain finite arrays."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...common.corrections import corrected
from ...common.errors import InputError, listing
from ..bins.alignment import align
from ..bins.bins import Bins
from ..formats.memory import read_inline
from ..formats.registry import read_file
from ..tables.sources import Source, Sources
from ..tables.table import Table
from .flattening import bins_of_names
from .globs import matching_files


@dataclass(frozen=True)
class Reader:
    """Where relative file names start."""

    path: Path

    @classmethod
    def of(cls, path: object) -> "Reader":
        if path is None:
            return cls(Path())
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"`path` must name a folder; got {path!r}.")
        return cls(Path(path).expanduser())

    def file(self, name: str | os.PathLike[str]) -> Path:
        return self.path / Path(name).expanduser()

    def glob(self, source: Source) -> list[Path]:
        """List the files that match the source in natural order, or none if it is no glob."""
        if not isinstance(source.content, Path):
            return []
        return matching_files(self.file(source.content), self.path, source.role)

    def read(self, source: Source) -> Table:
        if isinstance(source.content, Path):
            return read_file(self.file(source.content), source)
        return read_inline(source).in_real_numbers(source)

    def distributions(self, source: Source) -> dict[str, tuple[Array, Array]]:
        """z and n(z) of each tracer in the SACC or CosmoSIS file that gave this source."""
        table = self.read(Source("distributions", source.content))
        names = np.array(table.row_labels)
        rows = {name: table.values[names == name] for name in dict.fromkeys(names.tolist())}
        return {name: (values[:, 0], values[:, 1]) for name, values in rows.items()}

    def vector(self, sources: Sources) -> Array:
        """Several columns are joined column after column, and several sources in order."""
        return np.concatenate([self._finite(source).values.ravel(order="F") for source in sources])

    def columns(
        self, sources: Sources, bins: Bins | None = None, names: Sequence[str] = ()
    ) -> Array:
        """A matrix, with a row for each of `bins` if given. Several sources stand side by side.

        Columns that the file calls by all these `names` come in their order.
        """
        blocks: list[Array] = []
        for source in sources:
            table = self._finite(source)
            block = _in_order_of_names(table, source, names)
            rows = len(blocks[0] if blocks else block) if bins is None else len(bins)
            # A Python list of vectors is a list of columns.
            is_list = isinstance(source.content, list | tuple) and len(block) != rows
            if_sizes_differ = (
                f"`{source.role}` has shape {block.shape}, but needs {rows} rows: one for each "
                "bin before `select`."
            )
            if block.shape[1] == rows:
                if_sizes_differ += " It seems to be transposed: give it `transpose: true`."
            if block.shape[1] == rows and (len(block) == 1 or is_list):
                block = block.T
            elif bins is not None and source.align and table.row_labels:
                labelled = bins_of_names(table.row_labels, len(block), table, source)
                block = block[align(bins, labelled, source.role, if_sizes_differ)]
            elif len(block) != rows:
                raise InputError(if_sizes_differ)
            blocks.append(block)
        return np.hstack(blocks)

    def _finite(self, source: Source) -> Table:
        table = self.read(source).chosen(source)
        if not np.isfinite(table.values).all():
            where = np.argwhere(~np.isfinite(table.values))[0]
            raise InputError(
                f"`{source.role}` holds {table.values[tuple(where)]} at {table.place(where[0])}. "
                "Replace it by a finite number."
            )
        return table


def _in_order_of_names(table: Table, source: Source, names: Sequence[str]) -> Array:
    """Give the table as a matrix, with its columns in the order of `names` if it has those."""
    if table.values.ndim > 2:
        raise InputError(
            f"`{source.role}` has shape {table.values.shape}, but must be a matrix or a vector."
        )
    block = table.values.reshape(len(table.values), -1)
    if source.align and names and sorted(table.heading) == sorted(names):
        if list(table.heading) != list(names):
            reason = f"the columns of `{source.role}` now go by their names"
            corrected("columns_by_name", reason, fingerprinted=True)
        return block[:, table.column_numbers(names)]
    if source.align and len(table.heading) == len(names):
        _check_places(table.heading, names, source.role)
    return block


def _check_places(heading: Sequence[str], names: Sequence[str], role: str) -> None:
    wanted = [name.casefold() for name in names]
    for label, name in zip(heading, names, strict=True):
        if label.casefold() in wanted and label.casefold() != name.casefold():
            raise InputError(
                f"`{role}` has the columns {listing(heading, 30)}, so {label} would stand for "
                f"{name}. List its `columns` by name, in the order of {listing(names, 30)}; or, if "
                "its names are wrong, give it `align: false`."
            )
