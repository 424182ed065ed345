"""A prediction's output becomes the rotated residual here, with fixed matrices folded in."""

import numpy as np

from ..common.arrays import Array
from ..stats.covariance.diagonal_bases import Basis, ThinSpectrum
from ..stats.templates import Templates
from .prediction import Prediction

# Each folded column adds a row to a thin basis, which only pays for a few of them.
_MOST_THIN_COLUMNS = 64


def folded_columns(prediction: Prediction, data: Array, singular: bool) -> Array | None:
    """Return the columns that a basis must span for the matrix to be folded, if that pays."""
    if prediction.kind.amplitudes:
        # Templates that vary may point anywhere.
        return np.eye(len(data))
    matrix = prediction.matrix
    if matrix is None or (singular and matrix.shape[1] > _MOST_THIN_COLUMNS):
        return None
    return np.column_stack([data - prediction.offset, matrix])


class RotatedResidual:
    """Called with an output, it returns data - mu in the basis, and None for the templates."""

    def __init__(self, prediction: Prediction, data: Array, basis: Basis) -> None:
        self._rotate, self._matrix = basis.rotate, prediction.matrix
        self._data = data - prediction.offset
        columns = folded_columns(prediction, data, isinstance(basis, ThinSpectrum))
        self._folded = None
        if columns is not None:
            rotated = basis.rotate(columns)
            self._data, self._folded = rotated[:, 0].copy(), np.ascontiguousarray(rotated[:, 1:])

    def __call__(self, output: Array) -> tuple[Array, Templates | None]:
        if self._folded is not None:
            return self._data - self._folded.dot(output), None
        if self._matrix is not None:
            output = self._matrix @ output
        return self._rotate(self._data - output), None


class RotatedWithTemplates:
    """It also rotates the templates in an output's further columns. The basis spans all bins."""

    def __init__(self, prediction: Prediction, data: Array, basis: Basis) -> None:
        rotation = basis.rotate(np.eye(len(data)))
        self._data = rotation @ (data - prediction.offset)
        self._folded = rotation if prediction.matrix is None else rotation @ prediction.matrix
        # Finds which of the output's columns makes each template, and by what factor.
        self._arranged = with_priors(prediction, np.eye(1 + len(prediction.kind.amplitudes)))

    def __call__(self, output: Array) -> tuple[Array, Templates | None]:
        rotated, arranged = self._folded.dot(output), self._arranged
        return self._data - rotated[:, 0], Templates(rotated.dot(arranged.columns), arranged.n_flat)


def with_priors(prediction: Prediction, columns: Array) -> Templates:
    """Return the templates with their priors, from columns whose first is the prediction itself."""
    return Templates.with_priors(columns[:, 1:], np.array([*prediction.kind.amplitudes.values()]))
