"""npy and npz files. The shape in a header is checked before its array is read."""

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from ...common.arrays import Array
from ...common.errors import InputError
from ..tables.limits import check_header
from ..tables.sources import Source
from ..tables.table import Table
from .containers import pick_key
from .memory import table_of


def read_npy(path: Path, origin: str, source: Source) -> Table:
    """Read the one array of an npy file."""
    with path.open("rb") as stream:
        return table_of(_read_array(stream, origin, source), origin, source)


def read_npz(path: Path, origin: str, source: Source) -> Table:
    """Read the array of an npz file that the source asks for."""
    with zipfile.ZipFile(path) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        name = pick_key(names, source, origin)
        origin = f"{origin} (key {name})"
        with archive.open(f"{name}.npy") as stream:
            table = table_of(_read_array(stream, origin, source), origin, source)
    return table if source.key is None else replace(table, name=name)


def read_archive(path: Path) -> dict[str, Array]:
    """Read every array of an npz file that `output.files.save_archive` wrote."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as stream:
                arrays[name.removesuffix(".npy")] = _read_array(stream, f"its {name}")
    return arrays


def _read_array(stream: IO[bytes], origin: str, source: Source | None = None) -> Array:
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    check_header(shape, dtype, origin, source)
    if dtype.hasobject:
        raise InputError(
            f"{origin} holds pickled objects, which could run code and are never loaded. Save "
            "it as a plain array: numpy.save(name, numpy.array(values, dtype=float)). pypower and "
            "pycorr write a table with `save_txt`."
        )
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
