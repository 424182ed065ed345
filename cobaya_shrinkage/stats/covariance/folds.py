"""Mocks held out in folds, with S and T refitted to the rest. Whole groups stay together.

See "Held-out mocks" in docs/method-mocks.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...common.arrays import Array
from ...common.errors import InputError
from .sample import SampleCovariance, Split
from .smooth.target import root_and_unseen
from .targets import Target

# A learned target hardly notices a tenth of the mocks, whereas S does.
_LEARNED_FOLDS, _OTHER_FOLDS = 10, 30
# Beyond this size of the eigenproblem, half as many folds are used as for a learned target.
_LARGE = 1500
_NULL = 1e-12


@dataclass(frozen=True)
class _Fold:
    """The eigenvectors are those of the smaller of R R' and R'R, for the whitened root R."""

    target: Target
    eigenvalues: Array
    eigenvectors: Array
    # For each eigenvalue and then for all the other directions: the held-out sum of squares.
    squares: Array
    count: int


class Folds:
    """The decomposition of each fold's S and T, which then serves every alpha."""

    def __init__(self, sample: SampleCovariance, target: Target) -> None:
        self._sample = sample
        self._count = _LEARNED_FOLDS if target.is_learned else _OTHER_FOLDS
        if min(sample.n, sample.p) > _LARGE:
            self._count = _LEARNED_FOLDS // 2
        self._folds = [_fit(split, target) for split in sample.splits(self._count)]

    def loss(self, alpha: Array, rest: Array) -> Array:
        """Return the held-out mean of ln det Sigma + q, for columns of alpha and 1 - alpha."""
        total = np.zeros(len(alpha))
        for fold in self._folds:
            variances = alpha * np.append(fold.eigenvalues, 0) + rest
            others = self._sample.p - len(fold.eigenvalues)
            log_det = np.log(variances) @ np.append(np.ones(len(fold.eigenvalues)), others)
            total += fold.count * (fold.target.log_det + log_det) + (1 / variances) @ fold.squares
        return total / self._sample.n

    def whitened(self, alpha: float, columns: Array) -> Iterator[tuple[Array, Array]]:
        """Yield `columns` and each fold's mocks (as columns), whitened by the others' Sigma."""
        for fold, split in zip(self._folds, self._sample.splits(self._count), strict=True):
            vectors = fold.target.whiten(np.hstack([columns, split.held_out.T]))
            scales = (alpha * fold.eigenvalues + 1 - alpha)[:, None] ** -0.5
            axes = fold.eigenvectors
            if len(fold.eigenvalues) == self._sample.p:
                vectors = scales * (axes.T @ vectors)
            elif alpha == 1:
                raise InputError(
                    f"With a group of mocks held out, the other {split.training.n} give a "
                    "singular S. Remove `shrinkage`, and set `target: smooth`."
                )
            else:
                if split.training.singular:
                    axes = fold.target.whiten(_root(split.training) @ axes)
                outside = (1 - alpha) ** -0.5
                vectors = outside * vectors + axes @ ((scales - outside) * (axes.T @ vectors))
            yield vectors[:, : columns.shape[1]], vectors[:, columns.shape[1] :]


def _root(training: SampleCovariance) -> Array:
    """A row for each bin, and a further column for each bin whose variance was restored."""
    root, unseen = root_and_unseen(training)
    lone = np.flatnonzero(unseen > training.variances / 2)
    extra = np.zeros((training.p, len(lone)))
    extra[lone, np.arange(len(lone))] = np.sqrt(unseen[lone])
    return np.hstack([root, extra])


def _fit(split: Split, whole: Target) -> _Fold:
    training, target = split.training, whole.refitted(split.training)
    root, held_out = target.whiten(_root(training)), target.whiten(split.held_out.T)
    gram = root.T @ root if training.singular else root @ root.T
    values, vectors = linalg.eigh(gram, overwrite_a=True, check_finite=False, driver="evd")
    kept = values > _NULL * values[-1]
    values, vectors = values[kept], vectors[:, kept]
    if training.singular:
        vectors /= np.sqrt(values)
    inside = ((vectors.T @ (root.T @ held_out if training.singular else held_out)) ** 2).sum(axis=1)
    outside = max((held_out**2).sum() - inside.sum(), 0.0) if len(values) < training.p else 0.0
    return _Fold(target, values, vectors, np.append(inside, outside), held_out.shape[1])
