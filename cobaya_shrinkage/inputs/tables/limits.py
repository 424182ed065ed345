"""The largest inputs accepted, checked from headers before any memory is taken."""

import math
from collections.abc import Sequence

import numpy as np

from ...common.errors import InputError
from .sources import Source

MOST_BINS = 100_000
MOST_SIMS = 1_000_000
MOST_NUMBERS = 1_000_000_000
MOST_TEXT_BYTES = 2_000_000_000
MOST_SACC_POINTS = 1_000_000
MOST_MULTIPOLE = 50_000


def check_limit(count: float, most: int, finding: str, remedy: str) -> None:
    """Refuse a `count` above `most`. `finding` is the start of the message."""
    if count > most:
        raise InputError(f"{finding}, above the limit of {most:,}. {remedy}")


def check_shape(shape: Sequence[int], origin: str) -> None:
    """Refuse an array of too many numbers."""
    if math.prod(shape) > MOST_NUMBERS:
        raise InputError(
            f"{origin} has shape {tuple(shape)}, above the limit of {MOST_NUMBERS:,} numbers in "
            "one array. Save fewer bins or mocks, or give mocks in place of a large covariance."
        )


def check_header(shape: Sequence[int], dtype: np.dtype, origin: str, source: Source | None) -> None:
    """Refuse too large an array that is still on disk. An entry may be a record or an array."""
    each = numbers_in(dtype)
    check_shape((*shape, each) if each > 1 else shape, origin)
    if source is None or not shape:
        return
    rows = shape[-1] if source.transpose and len(shape) == 2 else shape[0]
    if source.subject == "mocks" and source.limit is None and rows > MOST_SIMS:
        check_sims(rows, f"`mocks` ({origin})")
    if source.subject == "data" and not (source.tracers or source.data_types):
        check_bins(rows // (source.rebin.factor if source.rebin else 1), f"`data` ({origin})")


def numbers_in(dtype: np.dtype) -> int:
    """Count the doubles that one entry of this type becomes."""
    if dtype.names:
        return sum(numbers_in(dtype[name]) for name in dtype.names)
    if dtype.subdtype:
        return math.prod(dtype.shape) * numbers_in(dtype.base)
    return math.ceil(dtype.itemsize / 8)


def check_multipole(largest: float, origin: str) -> None:
    """Refuse too high a multipole."""
    finding = f"{origin} reaches the multipole {largest:,.0f}"
    check_limit(largest, MOST_MULTIPOLE, finding, "Lower it.")


def check_bins(count: int, origin: str) -> None:
    """Refuse too many bins."""
    check_limit(count, MOST_BINS, f"{origin} has {count:,} bins", "Rebin or compress.")


def check_sims(count: int, origin: str) -> None:
    """Refuse too many simulations, or too few."""
    remedy = "For an exact covariance, set `n_sims: .inf`."
    check_limit(count, MOST_SIMS, f"{origin} gives {count:,} simulations", remedy)
    if count < 3:
        raise InputError(f"{origin} gives {count} simulations, but at least 3 are needed.")
