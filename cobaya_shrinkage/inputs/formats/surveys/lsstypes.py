"""The HDF5 files of lsstypes (DESI): trees of spectra, and covariances and windows over them."""

from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError, listing
from ...bins.bins import CORRELATION, POWER, Bins, Grid, Series, join_bins
from ...tables.limits import check_bins, check_header
from ...tables.sources import Source
from ...tables.table import Table
from ..containers import with_redshift
from ..memory import table_of, table_of_columns

if TYPE_CHECKING:
    from h5py import Dataset, Group

Leaves = dict[str, "Group"]
# Where a GaussianLikelihood keeps its parts.
_PARTS = {"covariance": "covariance", "target": "covariance", "window": "window"}
# By a word in the name of a leaf's class. Any other is known by its coordinates.
_CLASSES = {"wedge": "a wedge in mu", "mesh3": "a three-point statistic"}
_AXES: dict[tuple[str, ...], str] = {
    ("k",): POWER,
    ("s",): CORRELATION,
    ("rp",): "the projected correlation function w_p",
}


def read(file: "Group", origin: str, source: Source) -> Table | None:
    """Read the tree or the matrix that the file or its `key` holds, or return None for neither."""
    key = str(source.key).strip("/") if source.key is not None else ""
    if not key and "value" not in file and _is_node(file.get("observable")):
        key = _PARTS.get(source.subject, "observable")
    if source.subject in _PARTS:
        # The key may name the matrix, its values, or the branch of its rows that is wanted.
        place, _, branch = f"/{key}".removesuffix("/value").partition("/observable")
        matrix = file.get(place or "/")
        if hasattr(matrix, "keys") and "value" in matrix and _is_node(matrix.get("observable")):
            return _read_matrix(matrix, branch.strip("/"), origin, source)
    node = file.get(key or "/")
    if not _is_node(node):
        return None
    is_leaf = "labels_values" not in node
    if is_leaf and not all(name in node for name in ("value", *source.column_names)):
        return None
    leaves = dict(_leaves(node, key))
    bins = _bins(leaves, origin)
    axes = [series.coordinate_name for series in bins.series if series.coordinate_name]
    columns = {
        name: bins.coordinates if name in axes else _joined(leaves, name, origin)
        for name in ["value", *axes[:1], *source.column_names]
    }
    if is_leaf and source.columns:  # cuts may then call it by its column, as in a plain group
        bins = replace(bins, series=(replace(bins.series[0], name=str(source.columns[0])),))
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
            grids = tuple(
                Grid(theory.coordinates[at], each.multipole, statistic=each.statistic)
                for each, at in theory.by_series()
            )
    table = replace(table_of(values, origin), grids=grids, stored_rows=len(bins))
    return replace(table, rows=bins.take(rows).renumbered())


def _is_node(item: "Group | Dataset") -> bool:
    marks = ("labels_values", "coords_names", "values_names")
    return hasattr(item, "keys") and any(mark in item for mark in marks)


def _leaves(node: "Group", path: str) -> Iterator[tuple[str, "Group"]]:
    """Yield the spectra in the order that the file states, which is that of a matrix's rows."""
    if "labels_values" not in node:
        yield path, node
        return
    for label in texts(node["labels_values"][()]):
        yield from _leaves(node[label], f"{path}/{label}".lstrip("/"))


def _bins(leaves: Leaves, origin: str) -> Bins:
    check_bins(sum(_member(leaves, path, "value", origin).size for path in leaves), origin)
    return join_bins([_leaf_bins(*each, origin) for each in leaves.items()], as_one_part=True)


def _leaf_bins(path: str, leaf: "Group", origin: str) -> Bins:
    names = texts(leaf["coords_names"][()]) if "coords_names" in leaf else []
    axes = tuple(name for name in names if name)
    nodes = [leaf]
    while nodes[-1].name != "/" and "labels_values" in nodes[-1].parent:
        nodes.append(nodes[-1].parent)
    branches = tuple(node.name.rpartition("/")[2] for node in nodes[:-1])[::-1]
    kind = texts(leaf["name"][()])[0] if "name" in leaf else ""
    size = leaf["value"].size
    by_axes = f"a function of {' and '.join(axes)}" if len(axes) > 1 else _AXES.get(axes, "")
    if size == 1 and not axes:
        by_axes = "a parameter, such as those of BAO"
    statistic = next((words for word, words in _CLASSES.items() if word in kind), by_axes)
    ell = leaf.get("meta/ell")
    series = Series(f"ell = {path}" if path.isdigit() else path or "value", origin, table=path)
    series = replace(series, format="lsstypes", label="value", branches=branches)
    series = replace(series, statistic=statistic)
    series = replace(series, ell=int(ell[()]) if ell is not None and not ell.shape else None)
    series = with_redshift(ChainMap(*(node.attrs for node in nodes)))(series)
    if len(axes) != 1 or leaf[axes[0]].shape != leaf["value"].shape:
        return Bins.of([series], np.zeros(size))
    bins = Bins.of([replace(series, coordinate_name=axes[0])], np.zeros(size), leaf[axes[0]][()])
    edges = leaf.get(f"{axes[0]}_edges")
    if edges is None or edges.shape != (size, 2):
        return bins
    low, high = np.asarray(edges, dtype=float).T
    return replace(bins, low=low, high=high)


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


def texts(cells: Array) -> list[str]:
    """List the strings of a data set or an attribute, whether h5py gives them as bytes or not."""
    return [w.decode() if isinstance(w, bytes) else str(w) for w in np.ravel(cells).tolist()]
