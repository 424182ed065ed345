"""The 1-D and 2-D marginals of a linear model, scored on many data vectors at once."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, logsumexp, ndtr, softmax

from ..common.arrays import Array
from ..stats.likelihood.given_alpha import Conditional, TemplateConditional
from ..stats.likelihood.residual_likelihood import FixedAlpha, MarginalAlpha, ResidualLikelihood

# A component with less than this weight for every data vector is dropped.
_NEGLIGIBLE = 1e-6


class MarginalScores(NamedTuple):
    """The scores of the marginals, with a row for each data vector.

    A level is that of the smallest region with the truth in it. `levels` are of equal-tailed
    intervals, and `pair_levels` of ellipses, for each pair in turn. `offsets` are the means less
    the truth.
    """

    levels: Array
    pair_levels: Array
    errors: Array
    offsets: Array


class JointScores(NamedTuple):
    """For each data vector: the level of the ellipsoid, det(covariance)^(1 / 2k), ln density."""

    levels: Array
    sizes: Array
    log_scores: Array


class Posteriors(NamedTuple):
    """A mixture of Gaussians for each data vector.

    The weights have axes (component, vector). The centres are less the truth, and have a further
    axis for the parameter. The vectors share each component's covariance.
    """

    weights: Array
    centres: Array
    covariances: Array

    def moments(self) -> tuple[Array, Array]:
        """Return the mean and the covariance, for each vector."""
        mean = np.einsum("cd,cdk->dk", self.weights, self.centres)
        spread = self.centres - mean
        total = np.tensordot(self.weights, self.covariances, (0, 0))
        total += (self.weights[..., None] * spread).transpose(1, 2, 0) @ spread.transpose(1, 0, 2)
        return mean, total

    def marginals(self, paired: int | None = None) -> MarginalScores:
        """Score each parameter, and each pair among the first `paired` or else among all."""
        weights, centres, covariances = self
        mean, total = self.moments()
        deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))[:, None]
        below = np.einsum("cd,cdk->dk", weights, ndtr(-centres / deviations))
        spread, pair_levels = centres - mean, []
        for pair in map(list, combinations(range(mean.shape[1])[:paired], 2)):
            parts = mean[:, pair], total[:, pair][:, :, pair], spread[..., pair]
            squares = _squared_radii(*parts, covariances[:, pair][:, :, pair])
            pair_levels.append(1 - (weights * np.exp(-squares / 2)).sum(axis=0))
        return MarginalScores(
            np.abs(2 * below - 1),
            np.reshape(pair_levels, (-1, len(mean))).T,
            np.sqrt(np.diagonal(total, axis1=1, axis2=2)),
            mean,
        )

    def joint(self) -> JointScores:
        """Score all the parameters together."""
        weights, centres, covariances = self
        mean, total = self.moments()
        k = mean.shape[1]
        squares = _squared_radii(mean, total, centres - mean, covariances)
        quads = np.einsum("cdk,cdk->cd", centres @ np.linalg.inv(covariances), centres)
        log_volumes = np.linalg.slogdet(2 * np.pi * covariances)[1][:, None]
        # Most components matter for few of the vectors, and this function is slow.
        matter = weights > _NEGLIGIBLE
        inside = np.zeros_like(squares)
        inside[matter] = chdtr(k, squares[matter])
        return JointScores(
            (weights * inside).sum(axis=0),
            np.exp(np.linalg.slogdet(total)[1] / (2 * k)),
            logsumexp(-(quads + log_volumes) / 2, axis=0, b=weights),
        )


def posteriors(
    likelihood: ResidualLikelihood, data: Array, readout: Array, truth: Array | float = 0.0
) -> Posteriors:
    """Return the posteriors of `readout` times the amplitudes. See `score_marginals`."""
    w = likelihood.basis.rotate(data.T).T
    parts = [
        _given_alpha(conditional, vectors, log_prior, readout)
        for conditional, vectors, log_prior in _alphas(likelihood, w)
    ]
    log_weights, centres, covariances = map(np.concatenate, zip(*parts, strict=True))
    weights = softmax(log_weights, axis=0)
    kept = weights.max(axis=1) > _NEGLIGIBLE
    weights = weights[kept] / weights[kept].sum(axis=0)
    return Posteriors(weights, centres[kept] - truth, covariances[kept])


def score_marginals(
    likelihood: ResidualLikelihood, data: Array, wanted: Sequence[int], truth: Array | float = 0.0
) -> MarginalScores:
    """Score the posterior of the amplitudes `wanted` among the likelihood's templates.

    `data` has a row for each vector, and `truth` their true amplitudes. The templates are the whole
    model, so a sampled parameter is one of them, with its prior. alpha must not be sampled.
    """
    assert likelihood.rotated is not None
    readout = np.eye(likelihood.rotated.count)[list(wanted)]
    return posteriors(likelihood, data, readout, truth).marginals()


def _squared_radii(mean: Array, total: Array, spread: Array, covariances: Array) -> Array:
    """The truth's squared distance from the mean, in units of each component's size.

    Each component is taken to have the mixture's shape, which is exact for a Student t.
    """
    k, inverse = mean.shape[1], np.linalg.inv(total)
    sizes = covariances.reshape(-1, k * k) @ inverse.reshape(-1, k * k).T
    spread = spread.transpose(1, 0, 2)
    sizes += np.einsum("dck,dck->cd", spread @ inverse, spread)
    return k * np.einsum("di,dij,dj->d", mean, inverse, mean) / sizes


def _alphas(likelihood: ResidualLikelihood, w: Array) -> Iterator[tuple[Conditional, Array, float]]:
    if isinstance(likelihood, FixedAlpha):
        yield *likelihood.least_squares(w), 0.0
    else:
        assert isinstance(likelihood, MarginalAlpha)
        grid = likelihood.integral.first_grid
        # A few of the vectors show which nodes matter.
        log_terms = np.array([grid.conditional(each)[0] for each in w[:16]]) + grid.log_measure
        for i in np.flatnonzero(softmax(log_terms, axis=1).max(axis=0) > _NEGLIGIBLE):
            rest = 1 / (1 + np.exp(grid.logit[i]))
            yield likelihood.conditional_at(grid.alpha[i], rest), w, grid.log_measure[i]


def _given_alpha(
    conditional: Conditional, w: Array, log_prior: float, readout: Array
) -> tuple[Array, Array, Array]:
    """A component for each node g of the form's Gamma mixture, which all the vectors share."""
    assert isinstance(conditional, TemplateConditional)
    fitted, least = conditional.fit(w)
    flat, triangle = conditional.n_flat, conditional.triangle
    count = triangle.shape[1]
    axes, values, rows = np.linalg.svd(triangle[flat:, flat:])
    along = fitted[:, flat:] @ axes
    gains, along = values**2, along[:, : len(values)]
    most = (least + (along**2).sum(axis=1)).max()
    g, log_mixing = conditional.form.mixing(least.min(), most, len(values))
    stiffness = 1 + g[:, None] * gains
    misfit = least + (1 / stiffness) @ (along**2).T
    log_volumes = log_mixing - np.log(stiffness).sum(axis=1) / 2
    log_weights = log_volumes[:, None] - g[:, None] * misfit / 2
    # amplitudes = direct @ fitted[:flat] + through @ (those with priors, along their own axes)
    direct = np.zeros((count, flat))
    direct[:flat] = np.linalg.inv(triangle[:flat, :flat])
    through = readout @ (np.eye(count)[:, flat:] - direct @ triangle[:flat, flat:]) @ rows.T
    direct, measured = readout @ direct, through[:, : len(values)]
    responses = measured * (g[:, None] * values / stiffness)[:, None]
    centres = fitted[:, :flat] @ direct.T + along @ responses.transpose(0, 2, 1)
    covariances = (
        direct @ direct.T / g[:, None, None] + (measured / stiffness[:, None]) @ measured.T
    )
    covariances += through[:, len(values) :] @ through[:, len(values) :].T
    return log_weights + conditional.offset + log_prior, centres, covariances
