"""Warnings about mocks that would distort S: repeated, outlying, skewed or not independent."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...common.arrays import Array
from ...common.errors import listing, warn
from ...stats.calibration.held_out import variance_ratio
from ...stats.covariance.sample import SampleCovariance
from .matrix_checks import Describe

_OUTLIER_DEVIATIONS = 7.0
_LEAST_MOCKS_FOR_SHAPE = 20
_BINS_AT_ONCE = 1024
_LEAST_MOCKS_FOR_GROUPS = 8
_LARGEST_GROUP = 24
_MOST_ROWS, _MOST_BINS = 1200, 1000
# Weaker correlations leave the errors as they are, however significant.
_LEAST_CORRELATION = 0.05
_CHANCE = 1e-6
_CHANCE_OF_CLOSE_DATA = 1e-4


def count_repeats(mocks: Array, data: Array, origin: Callable[[int], str]) -> int:
    """Warn of mocks that equal another or the data, and return the number of duplicates."""
    first_seen: dict[int, int] = {}
    repeats = []
    for i, mock in enumerate(mocks):
        j = first_seen.setdefault(hash(mock.tobytes()), i)
        if j != i:
            repeats.append(f"mock {i} ({origin(i)}) equals mock {j}")
    if repeats:
        warn(
            f"`mocks` holds {len(repeats)} duplicates, which are wrongly counted as independent: "
            f"{listing(repeats, 3)}. Remove them."
        )
    if (same := first_seen.get(hash(data.tobytes()))) is not None:
        warn(
            f"`data` equals mock {same} ({origin(same)}). S must be independent of the data: "
            "take it out of `mocks`."
        )
    return len(repeats)


def warn_of_shape(
    sample: SampleCovariance, origin: Callable[[int], str], describe: Describe
) -> None:
    """Warn of outlying mocks, and then of bins in which the others are far from Gaussian."""
    assert sample.mocks is not None
    if sample.n < _LEAST_MOCKS_FOR_SHAPE:
        return
    starts = range(0, sample.p, _BINS_AT_ONCE)
    pieces = [sample.mocks[:, start : start + _BINS_AT_ONCE] for start in starts]
    distances = sum(map(_held_out_squares, pieces), np.zeros(sample.n)) / sample.p
    outlying = _outlying(distances)
    if outlying.any():
        worst = np.argsort(-distances)[: outlying.sum()]
        found = [f"mock {i} ({origin(i)}) at {np.sqrt(distances[i]):.3g} sigma" for i in worst]
        warn(
            f"`mocks` has outliers, by their rms distance from the others in a bin: "
            f"{listing(found, 3)}. They inflate S; remove them if they are faulty."
        )
    skewness, kurtosis = np.hstack([_shape(piece[~outlying]) for piece in pieces])
    n = sample.n
    skewed = np.abs(skewness) > max(1.0, 7 * np.sqrt(6 / n))
    strong = skewed | (kurtosis > max(3.0, 14 * np.sqrt(24 / n)))
    if strong.any():
        worst = np.flatnonzero(strong)[kurtosis[strong].argmax()]
        warn(
            f"The mocks are strongly non-Gaussian in {strong.sum()} bins, such as "
            f"{describe(worst)}, with skewness {skewness[worst]:.2g} and excess kurtosis "
            f"{kurtosis[worst]:.2g}. All forms assume Gaussian data: cut or transform those bins."
        )


def _held_out_squares(centred: Array) -> Array:
    squares = centred**2
    squares /= squares.sum(axis=0) / (len(centred) - 1)
    return (squares / variance_ratio(squares, len(centred))).sum(axis=1)


def _outlying(distances: Array) -> Array:
    # The cube root makes a chi-square nearly Gaussian, whatever its degrees of freedom.
    roots = np.cbrt(distances)
    median, upper = np.quantile(roots, [0.5, 0.841])
    # Correlated bins give honest mocks a long tail, so an outlier must also be far in sigmas.
    return (roots > median + _OUTLIER_DEVIATIONS * (upper - median)) & (roots > 2 * median)


def _shape(mocks: Array) -> Array:
    centred = mocks - mocks.mean(axis=0)
    standard = centred / centred.std(axis=0).clip(np.finfo(float).tiny)
    squares = standard * standard
    return np.array([(squares * standard).mean(axis=0), (squares * squares).mean(axis=0) - 3])


class _Pattern(NamedTuple):
    """A way to group the rows. The right one has `explained` the most of their products."""

    explained: float
    significance: float
    correlation: float
    size: int
    consecutive: bool


def warn_of_relations(rows: Array, sample: SampleCovariance, data: Array) -> None:
    """Warn of rows that seem to be resamplings, or to come in groups that were not declared."""
    if sample.n < _LEAST_MOCKS_FOR_GROUPS:
        return
    bins = slice(None, None, math.ceil(sample.p / _MOST_BINS))
    mean = rows[:, bins].mean(axis=0)
    centred = rows[:, bins] - mean
    deviations = centred.std(axis=0, ddof=1)
    standard = centred / deviations
    if sample.group_size == 1:
        _warn_of_resampling(standard, (data[bins] - mean) / deviations)
    _warn_of_groups(standard, sample.group_size)


def _warn_of_resampling(standard: Array, data: Array) -> None:
    """Warn of rows that are centred on the data, whereas mocks lie one sigma from them."""
    n, distance = len(standard), float(np.mean(data**2))
    if distance > min(3 / n, 0.2):
        return
    # The mocks' own distances have about the law that the data's should have.
    freedom = 2 / (standard**2).mean(axis=1).var()
    if special.chdtr(freedom, freedom * distance) < _CHANCE_OF_CLOSE_DATA:
        warn(
            f"`data` lies only {distance**0.5:.2g} sigma (rms) from the mean of `mocks`, where "
            "real data lie 1 sigma from it. If the rows are resamplings of the data, give `mocks` "
            "the key `resampling: jackknife` or `resampling: bootstrap`: jackknife rows otherwise "
            f"give errors {(n - 1) / n**0.5:.2g} times too small. If you fit noiseless data or the "
            "mocks' mean on purpose, `group_size: 1` says that the mocks are independent."
        )


def _warn_of_groups(standard: Array, declared: int) -> None:
    n = len(standard)
    found = _strongest(standard) if declared <= _LARGEST_GROUP else None
    if declared > 1 and (found is None or (found.consecutive and declared % found.size == 0)):
        # The declared groups may lie within larger ones.
        found = _strongest(standard.reshape(n // declared, declared, -1).mean(axis=1))
        if found is not None and found.consecutive:
            found = found._replace(size=found.size * declared)
    if found is None:
        return
    _, _, correlation, size, consecutive = found
    finding = f"Each {size} consecutive rows of `mocks` are correlated"
    remedy = f"give `mocks` the key `group_size: {size}`"
    if not consecutive:
        finding = f"Rows of `mocks` that are {n // size} apart are correlated"
        remedy = f"store each box's rows together, and {remedy}"
    if declared == 1:
        remedy += ". If the mocks are independent, `group_size: 1` says so"
    warn(
        f"{finding}, by {correlation:.2f} on average, so the errors will be too small. If they "
        f"share initial conditions (pairs, lines of sight), {remedy}."
    )


def _strongest(rows: Array) -> _Pattern | None:
    if len(rows) < _LEAST_MOCKS_FOR_GROUPS:
        return None
    units = rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    patterns = list(_patterns(units))
    if special.ndtr(-max(pattern.significance for pattern in patterns)) > _CHANCE:
        return None
    return max(patterns) if abs(max(patterns).correlation) >= _LEAST_CORRELATION else None


def _patterns(units: Array) -> Iterator[_Pattern]:
    n, first = len(units), units[:_MOST_ROWS]
    cosines = (first @ first.T)[np.triu_indices(len(first), 1)]
    usual, scatter = cosines.mean(), cosines.std().clip(1e-12)
    for size in range(2, min(_LARGEST_GROUP, n // 3) + 1):
        count = n // size
        layouts = [(True, units[: count * size].reshape(count, size, -1).swapaxes(0, 1))]
        if n % size == 0:
            layouts.append((False, units.reshape(size, count, -1)))
        for consecutive, members in layouts:
            pairs = size * (size - 1) / 2
            sums = ((members.sum(axis=0) ** 2).sum(axis=1) - (members**2).sum(axis=(0, 2))) / 2
            excess = sums.mean() / pairs - usual
            # A sum over a large group is skewed like a chi-square, which its own scatter shows.
            error = max(scatter / np.sqrt(pairs), sums.std(ddof=1) / pairs) / np.sqrt(count)
            explained = excess**2 * pairs * count
            yield _Pattern(explained, abs(excess) / error, float(excess), size, consecutive)
