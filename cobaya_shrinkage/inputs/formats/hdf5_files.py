"""HDF5 files: a data set, or a group whose data sets are columns."""

from collections import ChainMap, Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.extras import import_extra
from ..tables.limits import check_header, check_shape, numbers_in
from ..tables.sources import Source
from ..tables.table import Table
from .containers import pick_key, refuse_choice_of_spectra, with_redshift
from .memory import table_of, table_of_columns
from .surveys import lsstypes, treecorr
from .surveys.sacc_files import check_sacc_size, read_sacc

if TYPE_CHECKING:
    from h5py import Dataset, Group


def read_hdf5(path: Path, origin: str, source: Source) -> Table:
    """Read the part of an HDF5 file that the source asks for."""
    with import_extra("h5py", "hdf5", f"Reading {origin}").File(path, "r") as file:
        if source.key is None and "data" in file and any(n.startswith("tracer") for n in file):
            sets = _data_sets(file)
            points = sum(item.size for name, item in sets.items() if name.startswith("data/"))
            check_sacc_size(points, sum(map(_numbers, sets.values())), origin)
            return read_sacc(path, "HDF5", origin, source)
        refuse_choice_of_spectra(source, origin)
        if (table := lsstypes.read(file, origin, source)) is not None:
            return table
        key = _key(file, source, origin)
        item, origin = file[key or "/"], f"{origin} (key {key or '/'})"
        if _is_group(item):
            table = _read_group(item, origin, source)
        else:
            table = table_of(_read(item, origin, source), origin, source)
            table = replace(table, units=_units(item, table.heading))
        table = replace(table, describe=with_redshift(ChainMap(item.attrs, file.attrs)))
        table = treecorr.described(table, item.attrs, source)
    is_named = source.key is not None or source.wants_covariance
    return replace(table, name=key) if is_named else table


def _key(file: "Group", source: Source, origin: str) -> str:
    if source.key is not None:
        key = str(source.key).strip("/")
        if not key or _is_group(item := file.get(key)) or _is_array(item):
            return key
    sets = _data_sets(file)
    if source.key is None and len(sets) > 1:
        # Columns that are asked for by name show which group is meant.
        wanted = {name.casefold() for name in source.column_names}
        members: dict[str, set[str]] = {}
        for group, _, name in (each.rpartition("/") for each in sets):
            members.setdefault(group, set()).add(name.casefold())
        groups = [group for group, names in members.items() if wanted <= names]
        if (wanted or source.subject == "mocks") and (len(groups) == 1 or "main" in groups):
            return "main" if "main" in groups else groups[0]
    return pick_key(list(sets), source, origin)


def _data_sets(file: "Group") -> dict[str, "Dataset"]:
    found = {}

    def collect(name: str, item: "Dataset | Group") -> None:
        if _is_array(item) and not name.endswith("__table_column_meta__"):
            found[name] = item

    file.visititems(collect)
    return found


def _read_group(group: "Group", origin: str, source: Source) -> Table:
    """Read data sets as columns, leaving out those of another length than the ones asked for."""
    members = {name: item for name, item in group.items() if _is_array(item) and item.shape}
    asked = {name.casefold().partition("[")[0] for name in source.column_names}
    wanted = [item for name, item in members.items() if name.casefold() in asked]
    if not members:
        raise InputError(f"{origin} holds no arrays. Set `key` to one of: {listing(group, 30)}.")
    lengths = Counter(item.shape[0] for item in members.values())
    widest = max(wanted, key=lambda item: item.ndim, default=None)
    length = lengths.most_common(1)[0][0] if widest is None else widest.shape[0]
    columns = {}
    for name, item in members.items():
        is_asked = name.casefold() in asked
        # One coordinate for all the mocks, beside arrays with axes (mock, bin).
        shared = is_asked and widest is not None and item.shape == widest.shape[1:]
        if is_asked and not shared and item.shape[0] != length:
            raise InputError(
                f"{origin}: {name} has {item.shape[0]} rows, and other chosen columns {length}. "
                "Give columns of different lengths a source each."
            )
        if is_asked or (item.shape[0] == length and (item.ndim == 1 or not source.columns)):
            columns[name] = (item, shared and source.subject == "mocks")
    check_shape([sum(_numbers(item) for item, _ in columns.values())], origin)
    arrays = {
        name: np.tile(_read(item, origin), (length, 1)) if shared else _read(item, origin, source)
        for name, (item, shared) in columns.items()
    }
    keeps_order = bool(group.id.get_create_plist().get_link_creation_order())
    table = table_of_columns(arrays, origin, source)
    units = {name: _units(members[name], [name]).get(name, "") for name in columns}
    edges = {
        name: sliding_window_view(item[()], 2) if item.ndim == 1 else item[()]
        for name, item in members.items()
        if name.casefold().endswith("edges") and item.shape in ((length + 1,), (length, 2))
    }
    is_ordered = keeps_order and len(columns) == len(members)
    return replace(table, is_ordered=is_ordered, units=units, edges=edges)


def _units(item: "Dataset", names: Sequence[str]) -> dict[str, str]:
    """Read a data set's units, if it has one for each of these columns or for its bare array."""
    key = next((key for key in item.attrs if key.casefold() in ("unit", "units")), None)
    units, names = lsstypes.texts(item.attrs[key]) if key else [], names or [""]
    return dict(zip(names, units, strict=True)) if len(units) == len(names) else {}


def _read(item: "Dataset", origin: str, source: Source | None = None) -> Array:
    check_header(item.shape, item.dtype, origin, source)
    values = np.asarray(item[()])
    if "_FillValue" in item.attrs:  # netCDF's mark of a missing value
        return np.ma.masked_equal(values, np.ravel(item.attrs["_FillValue"])[0])
    return values


def _numbers(item: "Dataset") -> int:
    return item.size * numbers_in(item.dtype)


def _is_group(item: object) -> bool:
    return hasattr(item, "keys")


def _is_array(item: object) -> bool:
    return getattr(item, "shape", None) is not None
