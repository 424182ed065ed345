"""A covariance to draw from in place of the unknown one, which favours no target."""

import math

import numpy as np
from scipy import linalg

from ..common.arrays import Array
from ..common.errors import InputError
from ..stats.calibration.alpha_choice import cross_validated_alpha
from ..stats.covariance.folds import Folds
from ..stats.covariance.sample import SampleCovariance
from ..stats.covariance.shrunk import ShrunkCovariance
from ..stats.likelihood.method import Method
from ..stats.likelihood.residual_likelihood import Calibrated, make_likelihood
from ..stats.templates import independent_combinations


def best_predictor(candidates: list[ShrunkCovariance]) -> ShrunkCovariance:
    """Return the covariance under which held-out mocks are most probable."""

    def loss(shrunk: ShrunkCovariance) -> float:
        alpha = np.array([[cross_validated_alpha(shrunk)]])
        folds = shrunk.folds or Folds(SampleCovariance.from_mocks(shrunk.mocks), shrunk.target)
        return float(folds.loss(alpha, 1 - alpha)[0])

    return min(candidates, key=loss) if len(candidates) > 1 else candidates[0]


def stand_in_truth(shrunk: ShrunkCovariance, columns: Array) -> Array:
    """Return the lower Cholesky factor of the stand-in. `columns` span the model.

    The best estimate, Sigma(alpha), lies nearer to T than the truth does, and S lies further.
    Sigma(sqrt(alpha)) is as far. It is then stretched along the model, until the fits to draws from
    it scatter as those to the held-out mocks do.
    """
    alpha = cross_validated_alpha(shrunk)
    root = linalg.cholesky(shrunk.dense(math.sqrt(alpha)), lower=True)
    try:
        fit = make_likelihood(shrunk, Method("calibrated", alpha), derivatives=columns)
    except InputError:  # too few mocks to measure that scatter
        return root
    assert isinstance(fit, Calibrated)
    columns = columns @ independent_combinations(shrunk.target.whiten(columns))
    drawn, moved = (fit.compression.estimate(fit.basis.rotate(x).T).T for x in (root, columns))
    wanted = linalg.polar(drawn)[0]
    root += columns @ np.linalg.lstsq(moved, wanted - drawn, rcond=None)[0]
    upper = np.linalg.qr(root.T, mode="r")
    return np.asarray(upper).T * np.sign(np.diagonal(upper))
