"""What SACC and CosmoSIS files share: the choice by `data_types` and `tracers`, and n(z)."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError, listing
from ...bins.bins import Bins, Series
from ...tables.sources import Source
from ...tables.table import Table
from ..memory import table_of_columns

# A data type, or the names of some tracers.
Label = str | tuple[str, ...]
# The ways in which a user may spell what a series is; the first is shown in messages.
Spellings = Callable[[Series], Sequence[Label]]


def chosen_rows(
    bins: Bins, source: Source, origin: str, types: Spellings, tracers: Spellings
) -> Array:
    """Find the rows of the chosen spectra: in the file's order, unless the source has another."""
    rows, ranks = np.arange(len(bins)), []
    for key, wanted, spellings in (
        ("data_types", source.data_types, types),
        ("tracers", source.tracers, tracers),
    ):
        if not wanted:
            continue
        rank = np.array([_rank(wanted, spellings(series)) for series in bins.series])
        rank = rank[bins.series_of]
        missing = [wanted[i] for i in np.setdiff1d(np.arange(len(wanted)), rank[rows])]
        if missing:
            present = (_shown(spellings(series)[0]) for series, _ in bins.take(rows).by_series())
            raise InputError(
                f"`{key}` of {origin} must be among these, each once: "
                f"{listing(dict.fromkeys(present), 40)}. It lacks {listing(map(_shown, missing))}."
            )
        rows = rows[rank[rows] >= 0]
        ranks.append(rank)
    firsts = [list(dict.fromkeys(rank[rows].tolist())) for rank in ranks]
    if all(each == sorted(each) for each in firsts):
        return rows
    return rows[np.lexsort([bins.series_of[rows], *(rank[rows] for rank in reversed(ranks))])]


def distribution_table(distributions: Mapping[str, Sequence[Array]], origin: str) -> Table:
    """Stack redshift distributions, each of which has z, n and perhaps the edges of its bins.

    The columns are z, n, the lower and the upper edge or else NaN, and the name of the tracer.
    """
    if not distributions:
        raise InputError(f"{origin} holds no redshift distributions. List them under `tracers`.")
    padded = [
        [*each, *np.full((4 - len(each), len(each[0])), np.nan)] for each in distributions.values()
    ]
    columns = dict(zip(("z", "n", "z_low", "z_high"), np.hstack(padded), strict=True))
    names = np.repeat(list(distributions), [len(each[0]) for each in padded])
    return table_of_columns({**columns, "tracer": names}, origin)


def _rank(wanted: Sequence[Label], spellings: Sequence[Label]) -> int:
    return next((i for i, each in enumerate(wanted) if each in spellings), -1)


def _shown(label: Label) -> str:
    return f"[{', '.join(label)}]" if isinstance(label, tuple) else label
