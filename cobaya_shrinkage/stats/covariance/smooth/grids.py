"""Series laid side by side where they share their coordinates.

See "Lay the bins on grids" in docs/method-targets.md.
"""

from typing import NamedTuple

import numpy as np

from ....common.arrays import Array

ABSENT = -1
# Effective centres differ a little between series. This is a fraction of the bins' spacing.
_SAME_POSITION = 0.3


class Places(NamedTuple):
    """For each bin, the number of its series and its coordinate. NaN means the stored order."""

    series_of: Array
    coordinates: Array

    @classmethod
    def in_order(cls, p: int) -> "Places":
        """Place p bins in one series that has no coordinates."""
        return cls(np.zeros(p, dtype=int), np.full(p, np.nan))


class _Series(NamedTuple):
    bins: Array
    coordinates: Array
    counted: bool


def grids(places: Places, variances: Array) -> list[Array]:
    """Return tables of bins, with a row for each position and a column for each series.

    Series are ranked by what they hold, so the tables do not depend on how bins are stored.
    """
    every = [_series(places, number) for number in np.unique(places.series_of)]
    every.sort(key=lambda s: (-len(s.bins), s.counted, *s.coordinates, *variances[s.bins]))
    families: list[list[_Series]] = []
    for series in every:
        for members in families:
            if (aligned := _aligned(series, members)) is not None:
                members.append(aligned)
                break
        else:
            families.append([series])
    return [_table(members) for members in families]


def bins_in_order(tables: list[Array]) -> Array:
    """List the bins of all the tables, row by row."""
    return np.concatenate([table[table != ABSENT] for table in tables])


def columns_of(table: Array) -> list[Array]:
    """List the bins of each series in a table."""
    return [column[column != ABSENT] for column in table.T]


def _series(places: Places, number: int) -> _Series:
    bins = np.flatnonzero(places.series_of == number)
    coordinates = places.coordinates[bins]
    if np.isfinite(coordinates).all():
        order = np.argsort(coordinates, kind="stable")
        bins, coordinates = bins[order], coordinates[order]
        if (np.diff(coordinates) > 0).all():
            return _Series(bins, coordinates, False)
    return _Series(bins, np.arange(len(bins), dtype=float), True)


def _aligned(series: _Series, members: list[_Series]) -> _Series | None:
    """The series moved on to the members' coordinates, if most of its bins lie at them."""
    nodes, own = _nodes(members), series.coordinates
    index = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, own)
    spacing = np.nan_to_num(np.minimum(_spacing(nodes)[index], _spacing(own)), posinf=0)
    shared = np.abs(nodes[index] - own) <= _SAME_POSITION * spacing
    if series.counted != members[0].counted or 2 * shared.sum() <= len(own):
        return None
    return series._replace(coordinates=np.where(shared, nodes[index], own))


def _nodes(members: list[_Series]) -> Array:
    return np.unique(np.concatenate([series.coordinates for series in members]))


def _spacing(values: Array) -> Array:
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[1:], gaps[:-1])


def _table(members: list[_Series]) -> Array:
    nodes = _nodes(members)
    table = np.full((len(nodes), len(members)), ABSENT)
    for column, series in enumerate(members):
        table[np.searchsorted(nodes, series.coordinates), column] = series.bins
    return table
