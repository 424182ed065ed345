"""Files that commands write. None replaces a user's file unless told to."""

import csv
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from tabulate import tabulate

from ..common.errors import InputError


def check_free(path: Path, force: bool) -> None:
    """Refuse a place that cannot be written, or that is taken unless `force` is set.

    Call it before any long computation. An empty folder counts as free.
    """
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not os.access(existing, os.W_OK):
        raise InputError(f"{path.absolute()} cannot be written. Choose another place.")
    taken = any(path.iterdir()) if path.is_dir() else path.exists()
    if taken and not force:
        raise InputError(
            f"{path.absolute()} exists already. Choose another place, or pass --force (in Python, "
            "force=True) to overwrite."
        )


@contextmanager
def replaced(path: Path) -> Iterator[Path]:
    """Give a file to write, which takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def save_archive(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """Write the arrays as an npz archive with exactly this name, whole or not at all."""
    # An open file, since savez would add ".npz" to any other name.
    with replaced(path) as partial, partial.open("wb") as stream:
        np.savez(stream, **arrays)  # type: ignore[arg-type]


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write the rows under a header of every key that any of them has."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)


def text_table(rows: Iterable[Sequence[object]], headers: Sequence[str]) -> str:
    """Lay out a table that reads well in a terminal, and is Markdown too."""
    return tabulate(list(rows), headers, tablefmt="github", disable_numparse=True)
