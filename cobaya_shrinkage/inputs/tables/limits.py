"""The largest inputs accepted, checked from headers before any memory is taken."""

import math
from collections.abc import Sequence
from typing import Any

from ...common.errors import InputError
from .sources import Source

MOST_BINS = 100_000
MOST_SIMS = 1_000_000
MOST_NUMBERS = 1_000_000_000
MOST_TEXT_BYTES = 2_000_000_000
MOST_SACC_POINTS = 1_000_000
MOST_MULTIPOLE = 50_000


def check_shape(shape: Sequence[int], origin: str) -> None:
    if math.prod(shape) > MOST_NUMBERS:
        raise InputError(
            f"{origin} has shape {tuple(shape)}, above the limit of {MOST_NUMBERS:,} numbers in "
            "one array. Save fewer bins or mocks, or give mocks in place of a large covariance."
        )


def check_header(shape: Sequence[int], dtype: Any, origin: str, source: Source | None) -> None:
    """Of an array that is still on disk. An entry may itself be a record, an array or a text."""
    each = numbers_in(dtype)
    check_shape((*shape, each) if each > 1 else shape, origin)
    if source is None or not shape:
        return
    rows = shape[-1] if source.transpose and len(shape) == 2 else shape[0]
    if source.subject == "mocks" and source.limit is None and rows > MOST_SIMS:
        check_sims(rows, f"`mocks` ({origin})")
    if source.subject == "data" and not (source.tracers or source.data_types):
        check_bins(rows // (source.rebin.factor if source.rebin else 1), f"`data` ({origin})")


def numbers_in(dtype: Any) -> int:
    """How many doubles one entry of this type becomes."""
    if dtype.names:
        return sum(numbers_in(dtype[name]) for name in dtype.names)
    if dtype.subdtype:
        return math.prod(dtype.shape) * numbers_in(dtype.base)
    return math.ceil(dtype.itemsize / 8)


def check_multipole(largest: float, origin: str) -> None:
    if largest > MOST_MULTIPOLE:
        raise InputError(
            f"{origin} reaches the multipole {largest:,.0f}, above the limit of "
            f"{MOST_MULTIPOLE:,}. Lower it."
        )


def check_bins(count: int, origin: str) -> None:
    if count > MOST_BINS:
        raise InputError(
            f"{origin} has {count:,} bins, above the limit of {MOST_BINS:,}. Rebin or compress."
        )


def check_sims(count: int, origin: str) -> None:
    if count > MOST_SIMS:
        raise InputError(
            f"{origin} gives {count:,} simulations, above the limit of {MOST_SIMS:,}. For an "
            "exact covariance, set `n_sims: .inf`."
        )
    if count < 3:
        raise InputError(f"{origin} gives {count} simulations, but at least 3 are needed.")
