"""Each bin of the data, or each grid of a window, is paired here with one of a kind's spectra."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.corrections import corrected
from ...common.errors import InputError, listing, warn
from ...inputs.bins.bins import Bins, Grid, Series
from ...inputs.bins.two_point import IMAGINARY
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources
from .kind import Request

# What a file calls a series in the kind's own terms, such as its multipole; None if unknown.
NameOf = Callable[[Series], object]


@dataclass(frozen=True)
class Entries:
    """For each entry of a kind's output, the index of its spectrum and its coordinate.

    `units` are those that a window states for each, and None on the kind's own grid.
    """

    spectrum: Array
    points: Array
    units: Array | None
    fingerprints: dict[str, str]


def kept_series(request: Request) -> list[Series]:
    """List the data's series of which `select` keeps any bin."""
    return [series for series, _ in request.observed.kept_bins.by_series()]


def cannot_model(series: Series, held: str) -> InputError:
    """Make the refusal of a series that holds a statistic which the kind does not predict."""
    return InputError(
        f"{series.name} of {series.origin} is {held}, which this `kind` of prediction cannot "
        f'model. Leave it out of `data`, cut it with `select: {{max: {{"{series.name}": -.inf}}}}`'
        ", or supply your own model with `kind: function`."
    )


def refuse_unmodelled(request: Request, series: Series, held: str) -> None:
    """Refuse a series that holds what the kind does not predict, unless a window may make that.

    A window that takes multipoles does. One that takes the series' own statistic cannot. A bare
    matrix does not say, and draws a warning.
    """
    bins, grids = request.observed.bins, request.grids
    takes_the_same = any(
        grid.statistic == held or (grid.rows is not None and series_of_grid(grid, bins) == series)
        for grid in grids
    )
    if not request.has_window or takes_the_same or held == IMAGINARY:
        raise cannot_model(series, held)
    if not grids or any(grid.multipole is None for grid in grids):
        warn(
            f"{cannot_model(series, held)} It is fitted all the same, which is right only if "
            "`prediction.window` turns the model's spectra into that statistic."
        )


def entries_of(
    request: Request, own: Sources, key: str, names: Sequence[object], option: str
) -> Entries:
    """Find the spectrum among `names` and the coordinate of each entry of a kind's output.

    The grid is the window's, the kind's `own` under the option `key`, or else the data's
    coordinates. `names` are the entries of the kind's `option` that lists its spectra.
    """
    bins, kept, grids = request.observed.bins, request.observed.kept, request.grids
    name_of = (lambda series: series.multipole) if option == "ells" else (lambda _: None)
    grid = request.reader.vector(own) if own else None
    which = np.arange(len(names))
    if grids:
        which = spectrum_of_grid(grids, bins, names, name_of, option)
        # The same grid in other units is the user's to give.
        if grid is None or not all(_proportional(grid, each.points) for each in grids):
            if grid is not None:
                overrule([grid] * len(grids), grids, f"`prediction.{key}`")
            points = np.concatenate([each.points for each in grids])
            lengths = [len(each.points) for each in grids]
            units = np.repeat([each.unit for each in grids], lengths)
            return Entries(which.repeat(lengths), points, units, fingerprints(k=points))
    if grid is not None:
        if not request.has_window and len(bins.series) == len(names) == len(bins) / len(grid):
            of_bin = spectrum_of_bin(bins, bins.indices, names, name_of, option)
            which = np.array(list(dict.fromkeys(of_bin.tolist())))
        points = np.tile(grid, len(names))
        return Entries(which.repeat(len(grid)), points, None, fingerprints(k=grid))
    if request.has_window:
        raise InputError(
            f"`prediction.window` needs `{key}`: the grid that its columns stand for, which it "
            "does not state."
        )
    request.observed.kept_bins.require_coordinates(f"This prediction without `{key}`")
    of_bin = spectrum_of_bin(bins, kept, names, name_of, option)
    return Entries(of_bin, bins.coordinates, np.full(len(bins), ""), {})


def _proportional(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(
        one * other[-1], other * one[-1], rtol=1e-4, atol=0
    )


def spectrum_of_bin(
    bins: Bins, kept: Array, names: Sequence[object], name_of: NameOf, option: str
) -> Array:
    """Give each bin an index into `names`: by the file's labels, or else in the same order.

    A series with no `kept` bin need not be among `names`, and then has -1.
    """
    labels, used = [name_of(series) for series in bins.series], np.unique(bins.series_of[kept])
    are_unique = all(labels.count(name) == names.count(name) == 1 for name in names)
    if are_unique and all(labels[i] in names for i in used):
        indices = np.array([names.index(each) if each in names else -1 for each in labels])
        if (indices[used] != used).any():
            _note_pairing_by_label(option)
        return indices[bins.series_of]
    # Spectra that share a column begin where the coordinate starts again.
    restarts = (np.diff(bins.coordinates) < 0) | (np.diff(bins.column_of) != 0)
    for owner in (bins.column_of, bins.series_of, np.append(0, restarts.cumsum())):
        if owner.max() + 1 == len(names):
            firsts = np.unique(owner, return_index=True)[1]
            found = [name_of(bins.series[i]) for i in bins.series_of[firsts]]
            one_each = len(set(bins.column_of[firsts])) == len(names)
            return _by_label(found if one_each else [None] * len(names), names, option)[owner]
    if len(used) == len(names):
        indices = np.full(len(labels), -1)
        indices[used] = _by_label([labels[i] for i in used], names, option)
        return indices[bins.series_of]
    raise InputError(
        f"`prediction.{option}` has {len(names)} entries, but `data` has {len(bins.series)} "
        f"series: {listing(series.name for series in bins.series)}. List one for each, in the "
        "same order."
    )


def spectrum_of_grid(
    grids: Sequence[Grid], bins: Bins, names: Sequence[object], name_of: NameOf, option: str
) -> Array:
    """Give each grid of a window an index into `names`."""
    if len(grids) != len(names):
        ells = [grid.multipole for grid in grids]
        remedy = "List one for each, or give `window` a list with a block for each."
        if None not in ells:
            remedy = f"Set it to the window's multipoles, {ells}."
        if not set(ells) <= {None, 0, 2, 4}:
            remedy = (
                f"Of its multipoles {ells}, only 0, 2 and 4 can be modelled. Save the window "
                "without the others, or supply your own model with `kind: function`."
            )
        raise InputError(
            f"`prediction.{option}` has {len(names)} entries, but `prediction.window` takes "
            f"{len(grids)} spectra. {remedy}"
        )
    found = [x.multipole if x.rows is None else name_of(series_of_grid(x, bins)) for x in grids]
    return _by_label(found, names, option)


def series_of_grid(grid: Grid, bins: Bins) -> Series:
    """Return the series that a grid of a window feeds, for a window that says so."""
    assert grid.rows is not None
    return bins.series[bins.series_of[grid.rows[0]]]


def _by_label(found: Sequence[object], names: Sequence[object], option: str) -> Array:
    """Give each of `found` its index in `names`. Unless they hold the same, order decides."""
    order = np.arange(len(names))
    if None in found or list(found) == list(names):
        return order
    if Counter(found) != Counter(names):
        warn(
            f"`prediction.{option}` is {list(names)}, but the files label their spectra as "
            f"{list(found)}. They are paired in that order; check it."
        )
        return order
    _note_pairing_by_label(option)
    order[np.argsort(np.array(found), kind="stable")] = np.argsort(np.array(names), kind="stable")
    return order


def _note_pairing_by_label(option: str) -> None:
    reason = f"`prediction.{option}` is now paired with the spectra by their labels, not in order"
    corrected("spectra_by_label", reason)


def overrule(own: Sequence[Array], grids: Sequence[Grid], option: str) -> None:
    """Warn or refuse if the grid that the user gave differs from the window's, which counts."""
    pairs = zip(own, grids, strict=True)
    if all(a.shape == b.points.shape and np.allclose(a, b.points, rtol=1e-4) for a, b in pairs):
        return
    first = grids[0].points
    extent = f"{len(first)} points from {first.min():g} to {first.max():g}"
    if not all(grid.stated for grid in grids):
        raise InputError(
            f"The first column of `prediction.window` holds {extent}, which is not the grid of "
            f"{option}. Remove {option} if that column is the grid; if it only counts the rows, "
            "give the window `coordinate: false` and its `columns`."
        )
    reason = f"`prediction.window` states its grid, {extent}, and now overrules {option}"
    corrected("window_grid", reason, fingerprinted=True)
    warn(f"`prediction.window` states its own grid, {extent}, so {option} is ignored. Remove it.")
