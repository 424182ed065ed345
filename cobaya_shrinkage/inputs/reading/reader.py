"""The finding of a source's files, and their reading as tables or as plain finite arrays."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...common.corrections import corrected
from ...common.errors import InputError, listing, warn
from ..bins.alignment import align
from ..bins.bins import Bins
from ..formats.memory import read_inline
from ..formats.registry import read_file
from ..tables.sources import Source, Sources
from ..tables.table import Table
from .flattening import bins_of_names

_DIGITS = re.compile(r"(\d+)")


@dataclass(frozen=True)
class Reader:
    """A reader of sources, whose relative file names start from `path`."""

    path: Path

    @classmethod
    def of(cls, path: object) -> "Reader":
        """Make the reader for the option `path`."""
        if path is None:
            return cls(Path())
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"`path` must name a folder; got {path!r}.")
        return cls(Path(path).expanduser())

    def file(self, name: str | os.PathLike[str]) -> Path:
        """Return the place of a file that the user named."""
        return self.path / Path(name).expanduser()

    def glob(self, source: Source) -> list[Path]:
        """List the files that match, with mock 2 before mock 10, or none if this is no glob."""
        if not isinstance(source.content, Path):
            return []
        path = self.file(source.content)
        # Only the part that the user gave as `file` is a pattern: the folder may hold a bracket.
        is_inside = path.is_relative_to(self.path)
        root = self.path if is_inside else Path()
        pattern = str(path.relative_to(root) if is_inside else path)
        if not re.search(r"[*?[]", pattern) or path.is_file():
            return []
        names = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207 (may be absolute)
        if not names:
            raise InputError(
                f"`{source.role}`: no file matches {os.path.abspath(path)}. Relative names start "  # noqa: PTH100
                "from `path`, or else from the working directory."
            )
        names.sort(key=lambda name: (_pieces(name), name))
        _warn_if_mixed(names, path)
        return [root / name for name in names]

    def read(self, source: Source) -> Table:
        """Read a source's file, or its inline numbers."""
        if isinstance(source.content, Path):
            return read_file(self.file(source.content), source)
        return read_inline(source).in_real_numbers(source)

    def vector(self, sources: Sources) -> Array:
        """Read one vector, joined column after column and source after source."""
        return np.concatenate([self._finite(source).values.ravel(order="F") for source in sources])

    def columns(
        self, sources: Sources, bins: Bins | None = None, names: Sequence[str] = ()
    ) -> Array:
        """Read a matrix, with a row for each of `bins` if given. Sources stand side by side.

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


def mock_numbers(files: list[Path]) -> list[int] | None:
    """Find the one number in which the names differ, or return None if there is not just one."""
    varying = _varying_pieces([str(file) for file in files])
    if varying and all(isinstance(piece, int) for pieces in varying for piece in pieces):
        # A number may be repeated, as in run7/pk7.txt.
        return list(varying[0]) if all(pieces == varying[0] for pieces in varying) else None
    return None


def _pieces(name: str) -> list[str | int]:
    return [int(piece) if i % 2 else piece for i, piece in enumerate(_DIGITS.split(name))]


def _varying_pieces(names: list[str]) -> list[tuple]:
    split = [_pieces(name) for name in names]
    if len({len(pieces) for pieces in split}) > 1:
        return [tuple(names)]
    return [pieces for pieces in zip(*split, strict=True) if len(set(pieces)) > 1]


def _warn_if_mixed(names: list[str], path: Path) -> None:
    numbered = sum(bool(_DIGITS.search(name)) for name in names) > 1
    if numbered and mock_numbers([Path(name) for name in names]) is None:
        warn(
            f"The {len(names)} files that match {path} differ in more than one number "
            f"({names[0]} to {names[-1]}). If they mix patches or redshifts, narrow the glob."
        )
