"""The HDF5 files of lsstypes (DESI): trees of spectra, and covariances and windows over them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError, listing
from ...bins.bins import Bins, Grid, Series
from ...tables.limits import check_bins, check_header
from ...tables.sources import Source
from ...tables.table import Table
from ..memory import table_of, table_of_columns

if TYPE_CHECKING:
    from h5py import Dataset, Group

Leaves = dict[str, "Group"]


def read(file: "Group", origin: str, source: Source) -> Table | None:
    """Read the tree or the matrix that the file or its `key` holds, or return None for neither."""
    key = str(source.key).strip("/") if source.key is not None else ""
    if source.wants_covariance or source.subject == "window":
        # The key may name the matrix, its values, or the branch of its rows that is wanted.
        place, _, branch = f"/{key}".removesuffix("/value").partition("/observable")
        matrix = file.get(place or "/")
        if hasattr(matrix, "keys") and "value" in matrix and _is_node(matrix.get("observable")):
            return _read_matrix(matrix, branch.strip("/"), origin, source)
    node = file.get(key or "/")
    if not _is_node(node) or "labels_values" not in node:
        return None
    leaves = dict(_leaves(node, key))
    bins = _bins(leaves, origin)
    names = dict.fromkeys(["value", bins.series[0].coordinate_name, *source.column_names])
    columns = {name: _joined(leaves, name, origin) for name in names if name}
    return replace(table_of_columns(columns, origin), rows=bins)


def _read_matrix(matrix: "Group", branch: str, origin: str, source: Source) -> Table:
    bins = _bins(dict(_leaves(matrix["observable"], "")), origin)
    check_header(matrix["value"].shape, matrix["value"].dtype, origin, source)
    values = matrix["value"][()]
    if len(values) != len(bins):
        raise InputError(f"{origin} has {len(values)} rows for {len(bins)} bins. Save it again.")
    inside = [f"{series.table}/".startswith(f"{branch}/".lstrip("/")) for series in bins.series]
    rows = np.flatnonzero(np.array(inside)[bins.series_of])
    if not rows.size:
        names = (f"observable/{series.table}" for series in bins.series)
        raise InputError(f"{origin} has no branch '{branch}'. It has: {listing(names, 30)}.")
    grids: tuple[Grid, ...] = ()
    if source.wants_covariance:
        values = values[np.ix_(rows, rows)]
    else:
        values = values[rows]
        if _is_node(matrix.get("theory")):
            theory = _bins(dict(_leaves(matrix["theory"], "")), origin)
            grids = tuple(Grid(theory.coordinates[at], s.multipole) for s, at in theory.by_series())
    table = replace(table_of(values, origin), grids=grids, stored_rows=len(bins))
    return replace(table, rows=bins.take(rows).renumbered())


def _is_node(item: "Group | Dataset") -> bool:
    return hasattr(item, "keys") and ("labels_values" in item or "coords_names" in item)


def _leaves(node: "Group", path: str) -> Iterator[tuple[str, "Group"]]:
    """Yield the spectra in the order that the file states, which is that of a matrix's rows."""
    if "labels_values" not in node:
        yield path, node
        return
    for label in _texts(node["labels_values"]):
        yield from _leaves(node[label], f"{path}/{label}".lstrip("/"))


def _bins(leaves: Leaves, origin: str) -> Bins:
    series, coordinates = [], []
    check_bins(sum(_member(leaves, path, "value", origin).size for path in leaves), origin)
    for column, (path, leaf) in enumerate(leaves.items()):
        axes = _texts(leaf["coords_names"]) if "coords_names" in leaf else []
        along_one = len(axes) == 1 and leaf[axes[0]].shape == leaf["value"].shape
        name = f"ell = {path}" if path.isdigit() else path or "value"
        each = Series(name, origin, axes[0] if along_one else "", column=column, format="lsstypes")
        series.append(replace(each, table=path, label="value"))
        unknown = np.full(leaf["value"].size, np.nan)
        coordinates.append(leaf[axes[0]][()] if along_one else unknown)
    series_of = np.repeat(np.arange(len(series)), [len(each) for each in coordinates])
    return Bins.of(series, series_of, np.concatenate(coordinates))


def _joined(leaves: Leaves, name: str, origin: str) -> Array:
    members = [_member(leaves, path, name, origin) for path in leaves]
    check_bins(sum(member.size for member in members), origin)
    return np.concatenate([np.ravel(member[()]) for member in members])


def _member(leaves: Leaves, path: str, name: str, origin: str) -> "Dataset":
    if name not in leaves[path]:
        raise InputError(
            f"{origin}: the branch '{path}' has no `{name}`, only {listing(leaves[path], 30)}. "
            "Choose spectra with `key`; pair counts must first be projected to multipoles."
        )
    return leaves[path][name]


def _texts(item: "Dataset") -> list[str]:
    return [w.decode() if isinstance(w, bytes) else str(w) for w in np.ravel(item[()]).tolist()]
