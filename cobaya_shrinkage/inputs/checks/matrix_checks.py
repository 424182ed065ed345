"""Checks of S and T after the cuts, in correlation units so that no bin's scale matters."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from ...common.errors import InputError, listing, warn
from ...stats.covariance.sample import SampleCovariance, standardise

Describe = Callable[[int], str]

# What saving four significant digits can do to a correlation.
ROUNDING = 1e-3
_SINGULAR = 1e-12
_ROWS_AT_ONCE = 256


def check_entries(matrix: Array, name: str, describe: Describe) -> None:
    """Refuse a matrix with an entry that is not finite, or a variance that is not positive."""
    check_finite(matrix, name, describe)
    check_variances(matrix.diagonal(), 0.0, name, describe)


def check_finite(matrix: Array, name: str, describe: Describe) -> None:
    """Refuse a matrix with an infinite or missing entry."""
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"{name} holds {matrix[i, j]} between {describe(i)} and {describe(j)}. Mend it, or "
            "cut the bin with `select`."
        )


def check_variances(variances: Array, floor: Array | float, name: str, describe: Describe) -> None:
    """Refuse variances that are not above `floor`."""
    bad = np.flatnonzero(~(variances > floor))
    if bad.size:
        kind = "a negative variance" if variances[bad[0]] < 0 else "no variance"
        raise InputError(
            f"{name} has {kind} ({variances[bad[0]]:.3g}) in {describe(bad[0])}, one of "
            f"{bad.size} such bins. Mend it, or cut them with `select`."
        )


def make_symmetric(
    matrix: Array, name: str, describe: Describe, remedy: str, asked: bool = False
) -> None:
    """Average a matrix with its transpose in place. Unless `asked`, refuse more than rounding."""
    deviations = np.sqrt(matrix.diagonal())
    largest = (0.0, 0, 0)
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        upper, lower = matrix[rows, start:], matrix[start:, rows].T
        gaps = np.abs(upper - lower) / deviations[rows, None] / deviations[start:]
        row, column = np.unravel_index(gaps.argmax(), gaps.shape)
        largest = max(largest, (float(gaps[row, column]), start + int(row), start + int(column)))
        upper[:] = lower[:] = (upper + lower) / 2
    gap, i, j = largest
    if asked and gap:
        warn(f"{name}: `symmetrize` changed correlations by up to {gap / 2:.3g}.")
    elif gap > ROUNDING:
        raise InputError(
            f"{name} is not symmetric: the entries between {describe(i)} and {describe(j)} differ "
            f"by {gap:.3g} in correlation units, more than rounding ({ROUNDING:g}). {remedy}"
        )


def _least_eigenvalue(correlation: Array) -> float:
    """Estimate the least eigenvalue, or give 0 if it is not positive. Overwrite the matrix."""
    lower, failed = linalg.lapack.dpotrf(correlation.T, lower=1, overwrite_a=1, clean=0)
    if failed:
        return 0.0
    vector = np.random.RandomState(0).standard_normal(len(lower))
    for _ in range(4):
        vector = linalg.cho_solve((lower, True), vector / linalg.norm(vector), check_finite=False)
    return float(1 / linalg.norm(vector))


def is_definite(matrix: Array) -> bool:
    """Say whether a matrix with positive variances is positive definite, beyond rounding."""
    return _least_eigenvalue(standardise(matrix.copy(), matrix.diagonal())) >= _SINGULAR


def check_definite(matrix: Array, name: str, remedy: str) -> None:
    """Refuse a matrix that is singular or indefinite."""
    if not is_definite(matrix):
        least = linalg.eigvalsh(standardise(matrix.copy(), matrix.diagonal()))[0]
        raise InputError(
            f"{name} is not positive definite: its correlation matrix has the eigenvalue "
            f"{least:.3g}. {remedy}"
        )


def clip_eigenvalues(matrix: Array, floor: float) -> tuple[Array, str]:
    """Raise the correlation matrix's eigenvalues to `floor`, and keep the variances.

    Also return a clause that says what changed, which is empty if nothing did.
    """
    values, vectors = linalg.eigh(standardise(matrix.copy(), matrix.diagonal()))
    raised = int((values < floor).sum())
    if not raised:
        return matrix, ""
    clipped = (vectors * values.clip(floor)) @ vectors.T
    clipped = standardise(clipped, clipped.diagonal() / matrix.diagonal())
    change = np.abs(standardise(clipped - matrix, matrix.diagonal())).max()
    return clipped, (
        f"raised {raised} eigenvalues of its correlation matrix (the least was {values[0]:.3g}) "
        f"to {floor:g}, which changed correlations by up to {change:.3g}"
    )


def check_rank(sample: SampleCovariance, name: str, describe: Describe, repeats: int = 0) -> None:
    """Refuse an S that lacks the rank min(n - 1, p) of n mocks, less any `repeats` among them."""
    if not sample.singular:
        least = _least_eigenvalue(sample.correlation())
        if least > _SINGULAR:
            _warn_if_lost_in_rounding(least, sample, name)
            return
    elif sample.mocks is not None:
        standardised = sample.mocks / np.sqrt(sample.variances * (sample.n - 1))
        values = linalg.eigvalsh(standardised @ standardised.T)
        rank = int((values > _SINGULAR).sum())
        if rank < sample.rank - repeats:
            raise _rank_too_low(sample, name, rank, "")
        return
    _check_eigenvalues(sample, name, describe)


def _check_eigenvalues(sample: SampleCovariance, name: str, describe: Describe) -> None:
    """Count the rank by a full decomposition, allowing for the digits with which S was saved."""
    values, vectors = linalg.eigh(sample.correlation())
    noise = _rounding_noise(sample)
    if values[0] < -max(noise, _SINGULAR):
        raise InputError(
            f"{name} is indefinite: its correlation matrix has the eigenvalue {values[0]:.3g}, "
            "which no sample covariance can. Check the file; an analytic matrix is a `target`."
        )
    # Rounding spreads null eigenvalues to both sides, so the negative side shows its size.
    rank = int((values > max(_SINGULAR, min(noise, -3 * values[0]))).sum())
    if (values > max(noise, _SINGULAR)).sum() > sample.rank:
        raise InputError(
            f"{name} has rank {rank}, but {sample.n} simulations give at most {sample.n - 1}. "
            "Correct `n_sims`; a matrix that was already shrunk or smoothed is not S."
        )
    if rank < sample.rank or not sample.singular:
        tied = np.flatnonzero(np.abs(vectors[:, 0]) > 0.3).tolist() if rank > sample.p - 3 else []
        involved = f" Among the tied bins are {listing(map(describe, tied))}." if tied else ""
        raise _rank_too_low(sample, name, min(rank, sample.rank - 1), involved)


def _rank_too_low(sample: SampleCovariance, name: str, rank: int, involved: str) -> InputError:
    remedy = "correct `n_sims`"
    if sample.mocks is not None:
        remedy = "remove repeated mocks, or give `mocks` the key `resampling: bootstrap`"
    return InputError(
        f"{name} has rank {rank} on {sample.p} bins, but {sample.n} simulations should give "
        f"{sample.rank}. Either there are only {rank + 1} independent simulations ({remedy}), or "
        f"some bins are combinations of others (cut them with `select`), or the file has too few "
        f"digits.{involved}"
    )


def _rounding_noise(sample: SampleCovariance) -> float:
    """Estimate how far the digits with which S was saved may have moved its eigenvalues."""
    if sample.matrix is None:
        return 0.0
    entries = np.append(sample.matrix.diagonal()[:100], sample.matrix[0, :100])
    precision = 6e-8 if np.array_equal(entries.astype(np.float32), entries) else 1e-16
    for digits in range(12, 3, -1):
        if all(float(f"{entry:.{digits - 1}e}") == entry for entry in entries):
            precision = max(precision, 10.0 ** (1 - digits) / 2)
    return 2 * precision * np.sqrt(sample.p)


def _warn_if_lost_in_rounding(least: float, sample: SampleCovariance, name: str) -> None:
    if least < max(_rounding_noise(sample) / 4, 1e-9):
        warn(
            f"{name} is nearly singular: the least eigenvalue of its correlation matrix, "
            f"{least:.2g}, is near the rounding of its digits. Check for bins that are "
            "combinations of others, and save S with more digits."
        )
