"""Each mock fitted as if it were the data. See "The calibrated form" in docs/method.md."""

import numpy as np

from ...common.arrays import Array
from ..covariance.shrunk import ShrunkCovariance
from .leave_one_out import HeldOutFits, leave_one_out_fits


def held_out_fits(shrunk: ShrunkCovariance, alpha: float, columns: Array) -> HeldOutFits:
    """Fit independent `columns` (p x k) to each mock, under a Sigma that has not seen it."""
    if shrunk.folds is None:
        return leave_one_out_fits(shrunk, alpha, columns)
    errors, quads = [], []
    for design, mocks in shrunk.folds.whitened(alpha, columns):
        frame, triangle = np.linalg.qr(design)
        fitted = frame.T @ mocks
        errors.append(np.linalg.solve(triangle, fitted).T)
        quads.append(((mocks - frame @ fitted) ** 2).sum(axis=0))
    return HeldOutFits(np.concatenate(errors), np.concatenate(quads))
