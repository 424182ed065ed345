"""The errors that a method quotes for held-out mocks, beside the scatter of their fits."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ..common.arrays import Array
from ..common.errors import InputError, collected_warnings
from ..inputs.checks.matrix_checks import check_rank
from ..stats.calibration.alpha_choice import cross_validated_alpha
from ..stats.covariance.sample import SampleCovariance
from ..stats.covariance.shrunk import ShrunkCovariance
from ..stats.likelihood.method import Method
from ..stats.likelihood.priors import LinearModel
from ..stats.likelihood.residual_likelihood import make_likelihood
from .draws import unit_mocks, with_drawn_amplitudes
from .marginals import posteriors

# Each mock is fitted several times, so that the draws from the priors add little noise.
_LEAST_FITS = 1000
_MOST_MOCKS = 5000
# Multiplications for all folds together. Beyond it, only some of the mocks are held out.
_BUDGET = 3e10
_FALSE_ALARMS = 0.05
_REPEATS = 12
_HARMLESS = math.log(1.05)


class Scatter(NamedTuple):
    """Root mean squares for each parameter, over `tested` mocks fitted with `training` others.

    `ratios` are quoted over scatter, and `noise` is that of their logarithms. Both end with an
    entry for all the parameters together.
    """

    quoted: Array
    scatter: Array
    ratios: Array
    noise: Array
    tested: int
    training: int

    @property
    def differs(self) -> Array:
        """Say which ratios differ from 1 by more than their noise, and by enough to matter."""
        limits = -ndtri(self.tail) * self.noise
        return np.abs(np.log(self.ratios)) > limits.clip(_HARMLESS)

    @property
    def tail(self) -> float:
        """Return the chance of a false alarm that is allowed to each side of each ratio."""
        return _FALSE_ALARMS / 2 / len(self.quoted)


def held_out_scatter(shrunk: ShrunkCovariance, method: Method, model: LinearModel) -> Scatter:
    """Compare the quoted errors with the scatter of held-out fits. alpha must not be sampled.

    The noise of the scatter overstates that of the ratio, since the quoted errors come from the
    same mocks. Where this leaves the verdict open, repeats on Gaussian mocks measure it.
    """
    sample = shrunk.sample
    found = _once(shrunk, method, model)
    settled = (found.differs | (np.abs(np.log(found.ratios)) <= _HARMLESS)).all()
    folds, _, cost = _folds(shrunk, method, model.templates.count)
    if settled or method.form == "calibrated" or _REPEATS * folds * cost + sample.p**3 > _BUDGET:
        return found
    root = np.linalg.cholesky(shrunk.dense(math.sqrt(cross_validated_alpha(shrunk))))
    rng = np.random.default_rng(0)
    logs, nominal = [], []
    for _ in range(_REPEATS):
        mocks = unit_mocks(sample, sample.n, rng) @ root.T
        other = SampleCovariance.from_mocks(mocks, 1.0, sample.group_size, sample.shared)
        again = _once(ShrunkCovariance(other, shrunk.target.refitted(other)), method, model)
        logs.append(np.log(again.ratios))
        nominal.append(again.noise)
    few = stdtrit(_REPEATS - 1, found.tail) / ndtri(found.tail)
    # A share of the real mocks' own noise, which knows of any heavy tails.
    share = few * np.std(logs, axis=0, ddof=1) / np.mean(nominal, axis=0)
    return found._replace(noise=found.noise * np.minimum(share, 1))


def _once(shrunk: ShrunkCovariance, method: Method, model: LinearModel) -> Scatter:
    """Fit the mocks of each fold, with S, T and any calibration made afresh without them."""
    sample, rng = shrunk.sample, np.random.default_rng(0)
    if sample.mocks is None:
        sample = SampleCovariance.from_mocks(shrunk.mocks)
    folds, used, _ = _folds(shrunk, method, model.templates.count)
    repeats = math.ceil(_LEAST_FITS * folds / (used * sample.n))
    squares, sizes, refusals = [], [], []
    for training, mocks in islice(sample.splits(folds), used):
        data, truth = with_drawn_amplitudes(model, np.repeat(mocks, repeats, axis=0), rng)
        try:
            with collected_warnings():
                if not method.shrinks:
                    check_rank(training, "With mocks held out, S", "bin {}".format)
                others = ShrunkCovariance(training, shrunk.target.refitted(training))
                likelihood = make_likelihood(others, method, model.templates)
        except InputError as error:
            refusals.append(error)
            continue
        mean, covariance = posteriors(likelihood, data, model.readout, truth).moments()
        both = np.stack([np.diagonal(covariance, axis1=1, axis2=2), mean**2], axis=1)
        squares.append(both.reshape(-1, repeats * sample.group_size, *both.shape[1:]).mean(axis=1))
        sizes.append(training.n)
    if len(refusals) > len(squares):
        raise refusals[0]
    return _summary(np.concatenate(squares), sample, max(sizes))


def _folds(shrunk: ShrunkCovariance, method: Method, k: int) -> tuple[int, int, int]:
    """Return the number of folds, how many of them to use, and the cost of one."""
    sample = shrunk.sample
    n, p = sample.n, sample.p
    folds, cost = 20, n * p * min(n, p)
    if method.form == "calibrated":
        folds, cost = 10, cost * (10 + 4 * k)
    # A matrix that is not shrunk is worth only the mocks beyond its size, and a fold must take few
    # of those. That is S, or the calibrated form's C under a target that is not learned.
    size = 0
    if not method.shrinks:
        size = p
    elif method.form == "calibrated" and not shrunk.target.is_learned:
        size = k
    folds = max(folds, math.ceil(10 * n / max(n - size, 1)))
    folds = min(folds, sample.groups)
    return folds, int(np.clip(min(_BUDGET / cost, folds * _MOST_MOCKS / n), 2, folds)), cost


def _summary(squares: Array, sample: SampleCovariance, training: int) -> Scatter:
    """`squares` have the axes (group, quoted or found, parameter)."""
    groups, _, k = squares.shape
    means = squares.mean(axis=0)
    log_ratios = np.log(means[0] / means[1]) / 2
    influence = (squares[:, 0] / means[0] - squares[:, 1] / means[1]) / 2
    influence = np.column_stack([influence, influence.mean(axis=1)])
    # Few mocks can understate their own noise, so it is at least that of Gaussian ones.
    gaussian = (2 * groups * sample.group_size * np.append(np.ones(k), k)) ** -0.5
    noise = np.maximum(influence.std(axis=0) / math.sqrt(groups), gaussian)
    ratios = np.exp(np.append(log_ratios, log_ratios.mean()))
    quoted, scatter = np.sqrt(means)
    return Scatter(quoted, scatter, ratios, noise, groups * sample.group_size, training)
