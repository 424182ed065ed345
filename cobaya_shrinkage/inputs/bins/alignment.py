"""The one place where another array's bins are paired with the data's."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.corrections import corrected
from ...common.errors import InputError, listing, warn
from .bins import Bins, Series
from .pairing import BY_POSITION, pair_by_coordinates
from .units import conversion

# The positions of the bins under each label, column by column. Unlabelled bins are under "".
Groups = dict[str, list[Array]]
Labelling = Callable[[Series], str]


class _OtherSize(Exception):
    """Bins that only their position could pair are not equally many."""


def _in_full(series: Series) -> str:
    return f"{series.table} {series.label}" if series.table and series.label else ""


def _last_of_path(series: Series) -> str:
    return series.table.rpartition("/")[2]


def _multipole(series: Series) -> str:
    return series.label if series.multipole is None else str(series.multipole)


# From the most to the least that two files may have in common.
_LABELLINGS: tuple[Labelling, ...] = (
    _in_full,
    lambda series: "" if series.is_nameless else series.label,
    lambda series: series.table,
    _last_of_path,
    # One file may keep under a key what the other has in a column of that name.
    lambda series: _last_of_path(series) if series.is_nameless else series.label,
)


def align(data: Bins, other: Bins, name: str, if_sizes_differ: str = "") -> Array:
    """Return the position in `other` of each bin of `data`, or refuse bins that do not pair.

    Labels decide where both have them, and position where they have none in common. `name` is
    the option that gave `other`. `if_sizes_differ` is the caller's own message for bins that
    only position could pair, and that are not equally many.
    """
    try:
        order = _align_parts(data, _on_scale_of(data, other, name), name)
    except _OtherSize as error:
        raise InputError(if_sizes_differ or str(error)) from None
    if len(data) == len(other) and not np.array_equal(order, np.arange(len(data))):
        note_pairing_by_label(name)
    _warn_of_other_branches(data, other.take(order), name)
    return order


def note_pairing_by_label(name: str) -> None:
    """Note the correction for an option whose labels gave another order than its positions."""
    reason = f"`{name}` is now paired with `data` by its labels, not by position"
    corrected("aligned_by_label", reason, fingerprinted=True)


def value_factors(data: Bins, paired: Bins, name: str, power: int = 1) -> Array:
    """Give the factor that takes each value of `paired` to the unit of the data's bin there.

    The values of a covariance have that unit to the `power` 2.
    """
    factors = np.ones(len(data))
    for ours, members in data.by_series():
        wanted = ours.value_unit if power == 1 else f"({ours.value_unit})^{power}"
        for number in np.unique(paired.series_of[members]) if ours.value_unit else ():
            theirs = paired.series[number]
            factor = conversion(theirs.value_unit or wanted, wanted)
            factors[members[paired.series_of[members] == number]] = factor or 1
            if factor is None:
                warn(
                    f"`{name}` is in {theirs.value_unit}, and `data` in {ours.value_unit}, which "
                    "no fixed factor converts. Save both in one unit, or if a heading is wrong, "
                    f"give `{name}` the key `align: false`."
                )
    if (factors != 1).any():
        corrected(
            "value_units", f"`{name}` is now converted to the unit of `data`", fingerprinted=True
        )
    return factors


def _on_scale_of(data: Bins, other: Bins, name: str) -> Bins:
    """Convert coordinates to the data's unit, unless they then fit the data's less well."""
    coordinates, tags = other.coordinates.copy(), dict(other.tags)
    for theirs, members in other.by_series():
        for ours in data.series if theirs.coordinate_unit else ():
            factor = conversion(theirs.coordinate_unit, ours.coordinate_unit)
            if factor is None:
                continue
            if factor == 1:
                break
            if np.isclose(coordinates[members, None], data.coordinates, rtol=1e-3).any(1).all():
                warn(
                    f"`{name}` has the coordinates of `data`, but calls them "
                    f"{theirs.coordinate_unit} and not {ours.coordinate_unit}. The unit of `data` "
                    "counts; check it."
                )
            else:
                coordinates[members] *= factor
                tags.pop(theirs.coordinate_name.casefold(), None)
            break
    return replace(other, coordinates=coordinates, tags=tags)


def _align_parts(data: Bins, other: Bins, name: str) -> Array:
    """Align source by source where both have as many, and else as a whole."""
    parts = [
        [np.flatnonzero(bins.part_of == part) for part in np.unique(bins.part_of)]
        for bins in (data, other)
    ]
    if len(parts[0]) == len(parts[1]) > 1 and not _labels_cross_parts(data, other):
        with suppress(_OtherSize):
            pairs = zip(*parts, strict=True)
            return np.concatenate([b[_align(data.take(a), other.take(b), name)] for a, b in pairs])
    return _align(data, other, name)


def _align(data: Bins, other: Bins, name: str) -> Array:
    labellings = _labellings(data, other)
    groupings: list[Callable[[Bins], Groups]] = [partial(_groups, labelling=x) for x in labellings]
    for grouped in (*groupings, _by_word):
        wanted, found = grouped(data), grouped(other)
        shared = [label for label in wanted if label and label in found]
        if len(shared) == len(wanted):
            return _by_label(data, other, wanted, found, name)
        if shared and _are_sure(data, other):
            if not _rest_is_positional(data, other, wanted, found, name):
                raise _unmatched(data, other, wanted, found, name)
            break
    return _by_multipole_or_position(data, other, name)


def _labellings(data: Bins, other: Bins) -> tuple[Labelling, ...]:
    """Put first, for two trees, the labels that both have: they may hang or be nested otherwise."""
    if not all(series.branches for bins in (data, other) for series in bins.series):
        return _LABELLINGS
    ours, theirs = ({y for x in bins.series for y in x.table.split("/")} for bins in (data, other))

    def shared_labels(series: Series) -> str:
        words = [word for word in series.table.split("/") if word in ours and word in theirs]
        # Only their places tell numbers apart.
        return "/".join(sorted(words, key=lambda word: "" if word.isdigit() else word))

    return (shared_labels, *_LABELLINGS)


def _warn_of_other_branches(data: Bins, paired: Bins, name: str) -> None:
    for one, two in sorted(set(zip(data.series_of, paired.series_of, strict=True))):
        ours, theirs = set(data.series[one].branches), set(paired.series[two].branches)
        if ours - theirs and theirs - ours:
            warn(
                f"`{name}` has no branch {data.series[one].table}, and gives "
                f"{paired.series[two].table} for it. Choose the same in both with `key`. "
                + BY_POSITION
            )
            return


def _by_multipole_or_position(data: Bins, other: Bins, name: str) -> Array:
    wanted, found = _groups(data, _multipole), _groups(other, _multipole)
    formats = [{series.format for series, _ in bins.by_series()} for bins in (data, other)]
    if "" not in wanted and (set(wanted) == set(found) or "" not in formats[1]):
        if set(wanted) <= set(found):
            return _by_label(data, other, wanted, found, name)
        if set(wanted) & set(found):
            raise _unmatched(data, other, wanted, found, name)
    if "" not in formats[0] | formats[1]:
        if formats[0] == formats[1]:
            names = [_groups(bins, lambda series: series.name) for bins in (data, other)]
            raise _unmatched(data, other, names[0], names[1], name)
        warn(f"{_title(other, name)} is of another format than `data`, so only order pairs them.")
    if len(data) != len(other):
        raise _OtherSize(f"{_title(other, name)} has {len(other)} bins, and `data` {len(data)}.")
    return pair_by_coordinates(data, other, name, by_label=False)


def _by_label(data: Bins, other: Bins, wanted: Groups, found: Groups, name: str) -> Array:
    order = np.empty(len(data), dtype=int)
    for label, columns in wanted.items():
        pairs = list(zip(columns, found[label], strict=False))
        if [len(each) for each in columns] != [len(each) for each in found[label]] and (
            len(columns) > 1 or len(found[label]) > 1
        ):
            # One file may stack in a column what the other sets side by side.
            pairs = [(np.concatenate(columns), np.concatenate(found[label]))]
        for ours, theirs in pairs:
            within = pair_by_coordinates(data.take(ours), other.take(theirs), name, by_label=True)
            order[ours] = theirs[within]
    return order


def _groups(bins: Bins, labelling: Labelling) -> Groups:
    columns: dict[tuple[str, int], list[Array]] = defaultdict(list)
    for series, positions in bins.by_series():
        columns[labelling(series).casefold(), series.column].append(positions)
    groups: Groups = defaultdict(list)
    for (label, _), members in columns.items():
        groups[label].append(np.sort(np.concatenate(members)))
    return dict(groups)


def _by_word(bins: Bins) -> Groups:
    members = defaultdict(list)
    for position, word in enumerate(bins.words.tolist()):
        members[word].append(position)
    return {word: [np.array(positions)] for word, positions in members.items()}


def _are_sure(*both: Bins) -> bool:
    return not any(series.label_is_doubtful for bins in both for series, _ in bins.by_series())


def _rest_is_positional(data: Bins, other: Bins, wanted: Groups, found: Groups, name: str) -> bool:
    """Say whether the shared labels stand in the same places, and the rest may be the same."""
    shared = set(wanted) & set(found) - {""}
    if not all(np.array_equal(np.concatenate(wanted[x]), np.concatenate(found[x])) for x in shared):
        return False
    ours, theirs = ([x for x in groups if x not in shared] for groups in (wanted, found))
    if [""] in (ours, theirs):
        return True
    if len(ours) != len(theirs):
        return False
    for labels in zip(ours, theirs, strict=True):
        one = data.series_at(wanted[labels[0]][0][0])
        two = other.series_at(found[labels[1]][0][0])
        alike = labels[0] in labels[1] or labels[1] in labels[0] or two.label_was_asked
        differ = None not in (one.multipole, two.multipole) and one.multipole != two.multipole
        if one.format or two.format or differ or not alike:
            return False
    warn(f"`{name}` gives {listing(theirs)} for the data's {listing(ours)}. {BY_POSITION}")
    return True


def _labels_cross_parts(data: Bins, other: Bins) -> bool:
    """Say whether some label belongs to another source in `other` than in `data`."""
    for labelling in _labellings(data, other):
        ours, theirs = (
            {(labelling(series).casefold(), series.part) for series in bins.series}
            for bins in (data, other)
        )
        only_ours, only_theirs = (
            {label for label, _ in each} for each in (ours - theirs, theirs - ours)
        )
        if (only_ours & only_theirs) - {""}:
            return True
    return False


def _unmatched(data: Bins, other: Bins, wanted: Groups, found: Groups, name: str) -> InputError:
    missing = {label: each for label, each in wanted.items() if not label or label not in found}
    return InputError(
        f"{_title(other, name)} has nothing for the data's {listing(_names(data, missing))}: it "
        f"holds {listing(_names(other, found), 12)}. Choose the same spectra in both. {BY_POSITION}"
    )


def _names(bins: Bins, groups: Groups) -> list[str]:
    """List the groups' names as the file spells them."""
    names = []
    for label, columns in groups.items():
        series = bins.series_at(columns[0][0])
        is_series = label in (series.label.casefold(), series.name.casefold(), "")
        names.append(series.name if is_series or label.isdigit() else label)
    return names


def _title(other: Bins, name: str) -> str:
    return f"`{name}` ({other.series_at(0).origin})"
