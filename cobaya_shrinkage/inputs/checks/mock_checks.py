"""Warnings about mocks that would distort S."""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...common.errors import listing, warn
from ...stats.calibration.leave_one_out import variance_ratio
from ...stats.covariance.sample import SampleCovariance
from .matrix_checks import Describe

_OUTLIER_DEVIATIONS = 7.0
_LEAST_MOCKS_FOR_SHAPE = 20
_BINS_AT_ONCE = 1024


def count_repeats(mocks: Array, data: Array, origin: Callable[[int], str]) -> int:
    first_seen: dict[int, int] = {}
    repeats = []
    for i, mock in enumerate(mocks):
        j = first_seen.setdefault(hash(mock.tobytes()), i)
        if j != i:
            repeats.append(f"mock {i} ({origin(i)}) equals mock {j}")
    if repeats:
        warn(
            f"`mocks` holds {len(repeats)} duplicates, which count as independent mocks: "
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
    """Outlying mocks first: one of them would make every bin look non-Gaussian."""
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
