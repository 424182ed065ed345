"""A table of n(z) is read here, with the edges of its bins wherever it states them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing, warn
from ..tables.sources import Source
from ..tables.table import Table
from .headings import warn_of_text
from .reader import Reader

# Names of columns, in lower case and without punctuation.
_LOW = re.compile(r"(z|redshift|bin|zbin)(min|lo|low|lower|left|start|edges?)(edge)?|(min|low)z")
_HIGH = re.compile(r"(z|redshift|bin|zbin)(max|hi|high|up|upper|right|end|stop)(edge)?|(max|high)z")
_CENTRE = re.compile(r"(z|redshift)(mid|c|cen|centre|center|mean)?")
_COUNTS = re.compile(r"counts?|ngal|number")
_DENSITY = re.compile(r"dndz|density|pdf|pz")
# The bins of every n(z) in Euclid's format, which does not store them.
_EUCLID_EDGES = np.linspace(0, 6, 3001)


@dataclass(frozen=True)
class Redshifts:
    """This is n(z) as a file gives it: at the redshifts `z`, or in bins if it has `bounds`.

    Those have a row for each bin, with its lower and upper edge. `holds` is "counts" or "density"
    where the file says which.
    """

    z: Array
    n: Array
    bounds: Array | None = None
    holds: str | None = None

    @classmethod
    def between(cls, edges: Array, n: Array, holds: str | None = None) -> "Redshifts":
        """Make a histogram whose bins touch, from one more edge than it has bins."""
        return cls((edges[1:] + edges[:-1]) / 2, n, np.column_stack([edges[:-1], edges[1:]]), holds)


def stored_redshifts(source: Source, reader: Reader) -> dict[str, Redshifts]:
    """Read n(z) of each tracer in the SACC or CosmoSIS file that gave this source."""
    table = reader.read(Source("distributions", source.content))
    names, found = np.array(table.row_labels), {}
    for name in dict.fromkeys(names.tolist()):
        rows = table.values[names == name]
        bounds = _if_sound(rows[:, 2:4], rows[:, 0], f"{name} in {table.origin}")
        found[name] = Redshifts(rows[:, 0], rows[:, 1], bounds, "density")
    return found


def read_redshifts(
    source: Source, reader: Reader, edges: Array | None = None, bin_id: int | None = None
) -> Redshifts:
    """Read the n(z) that the user named, whose bins may have these `edges`.

    `bin_id` chooses among the rows of a file in Euclid's format.
    """
    whole = reader.read(source)
    if whole.find("BIN_ID") and len(whole.find("N_Z")) == len(_EUCLID_EDGES) - 1:
        return _of_euclid(whole, bin_id, source.role)
    if bin_id is not None:
        raise InputError(
            f"`bin` chooses an n(z) in Euclid's format, which `{source.role}` does not have. "
            "Remove it, and choose `columns`."
        )
    table = whole.chosen(source)
    for column in (_named(whole, _LOW), _named(whole, _HIGH)):
        if edges is None and column in whole.words:
            warn_of_text(whole, column, "give that tracer its `edges`")
    values = table.values.reshape(len(table.values), -1)
    # The last count may be missing, since its edge starts no bin.
    if (bad := np.flatnonzero(~np.isfinite(values.ravel()[:-1]))).size:
        raise InputError(
            f"`{source.role}` is not finite at {table.place(bad[0] // values.shape[1])}. Replace "
            "it by a finite number."
        )
    low, high = _named(table, _LOW), _named(table, _HIGH)
    rest = [j for j in range(values.shape[1]) if j not in (low, high, _named(table, _CENTRE))]
    n = rest[0] if len(rest) == 1 else values.shape[1] - 1
    holds = {_named(table, _COUNTS): "counts", _named(table, _DENSITY): "density"}.get(n)
    if edges is not None and values.shape[1] == 1:
        found = Redshifts(values[:, 0], values[:, 0], None, holds)
        return with_edges(found, edges, source.role, has_redshifts=False)
    if values.shape[1] == 2 and None in (low, high):
        # An edge in the second column would otherwise pass for n.
        z, n = (1, 0) if 1 in (low, high) else (0, 1)
        if len(values) > 2 and _are_bins(values):
            raise InputError(
                f"The two columns of `{source.role}` are the lower and upper edges of bins, so n "
                f"is missing or empty in {table.origin}. Give it as a third column."
            )
        found = _of_two_columns(values[:, z], values[:, n], whole, (low == z, high == z))
    else:
        named = [] if low is None or high is None else [low, high]
        bounds = values[:, named] if named else values[:, :-1]
        if not _are_bins(bounds) or (named and len(rest) != 1):
            raise InputError(
                f"`{source.role}` has shape {values.shape}, but needs two columns, z and n, or "
                "three: the lower and upper edges of rising bins, and n. Choose them: "
                "`{file: ..., columns: [0, 1]}`."
            )
        found = Redshifts(bounds.mean(axis=1), values[:, n], bounds)
    found = replace(found, holds=holds)
    return found if edges is None else with_edges(found, edges, source.role)


def with_edges(found: Redshifts, edges: Array, role: str, has_redshifts: bool = True) -> Redshifts:
    """Give n(z) the edges that the user stated, with a warning if its file says otherwise."""
    given = Redshifts.between(edges, found.n, found.holds)
    assert given.bounds is not None
    if len(edges) != len(found.n) + 1 or not _are_bins(given.bounds):
        raise InputError(
            f"The n(z) of {role} has {len(found.n)} bins, so its `edges` must be "
            f"{len(found.n) + 1} rising redshifts; got {listing(edges)}."
        )
    moved = found.bounds is not None and not np.allclose(found.bounds, given.bounds, atol=1e-4)
    if moved or (has_redshifts and not _are_bins(given.bounds, found.z)):
        warn(
            f"The `edges` of {role} contradict the redshifts in its table, and are used in their "
            "place. Remove `edges` if the table is right."
        )
    return given


def _of_two_columns(z: Array, n: Array, whole: Table, is_edge: tuple[bool, bool]) -> Redshifts:
    """Find the edges in the table's other columns, or from `z` if it is a lower or upper edge."""
    if len(n) > 1 and np.isnan(n[-1]):
        return Redshifts.between(z, n[:-1])
    low, high = _named(whole, _LOW), _named(whole, _HIGH)
    if low is not None and high is not None and len(whole.values) == len(z):
        return Redshifts(z, n, _if_sound(whole.columns([low, high]), z, whole.origin))
    if any(is_edge) and len(z) > 1:
        edges = np.pad(z, 1, "reflect", reflect_type="odd")
        return Redshifts.between(edges[1:] if is_edge[0] else edges[:-1], n)
    return Redshifts(z, n)


def _of_euclid(table: Table, bin_id: int | None, role: str) -> Redshifts:
    ids = table.columns(table.find("BIN_ID"))[:, 0].astype(int).tolist()
    if bin_id not in ids and (bin_id is not None or len(ids) > 1):
        raise InputError(
            f"`{role}` holds n(z) for the BIN_ID {listing(ids, 20)}. Choose one with `bin` "
            f"beside it, as in `bin: {ids[0]}`."
        )
    row = 0 if bin_id is None else ids.index(bin_id)
    return Redshifts.between(_EUCLID_EDGES, table.columns(table.find("N_Z"))[row], "counts")


def _named(table: Table, pattern: re.Pattern[str]) -> int | None:
    """Find the first column whose name has this pattern."""
    names = (re.sub(r"[\W_]", "", name).lower() for name in table.heading)
    return next((j for j, name in enumerate(names) if pattern.fullmatch(name)), None)


def _are_bins(bounds: Array, z: Array | None = None) -> bool:
    """Say whether bins rise, and hold the redshifts `z`. Rounded edges may overlap a little."""
    if bounds.shape[1] != 2:
        return False
    low, high = bounds.T
    slack = 0.05 * (high - low)
    inside = z is None or ((low - slack <= z) & (z <= high + slack)).all()
    return bool(inside and (low < high).all() and (low[1:] > (high - slack)[:-1]).all())


def _if_sound(bounds: Array, z: Array, origin: str) -> Array | None:
    if _are_bins(bounds, z):
        return bounds
    if not np.isnan(bounds).all():
        warn(
            f"The edges of the n(z) of {origin} are ignored, since its bins overlap, have no width "
            "or miss their own redshifts. If it is a histogram, give that tracer its `edges`."
        )
    return None
