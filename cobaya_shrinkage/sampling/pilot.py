"""Short chains in memory, which find the shape of one peak of the posterior."""

import numpy as np

from ..common.arrays import Array
from ..model.peak import Posterior, covariance_at
from ..numerics.autocorrelation import effective_samples
from ..numerics.regions import contiguous, nearest_turn, thinned
from ..output.progress import stage
from .mixture_proposal import MixtureProposal

MOST_DRAWS, _GAUSSIAN_DRAWS = 4000, 500
_STEPS_FOR_EACH_PARAMETER, _MOST_ROUNDS = 80, 40
_MOST_STARTS = 50
# In effective samples for each parameter, against those of the chain itself.
_WORTH_OF_KNOWN = 4
# Below this share of accepted steps, the proposals are too wide to learn from.
_STUCK = 0.03


def gaussian_draws(posterior: Posterior, peak: Array, rng: np.random.Generator) -> Array:
    """Draw from the Gaussian that has a peak's curvature, folded back at the priors' bounds."""
    root = np.linalg.cholesky(covariance_at(posterior, peak))
    draws = peak + rng.standard_normal((_GAUSSIAN_DRAWS, len(peak))) @ root.T
    inside = np.clip(draws, *posterior.bounds.T)
    return np.vstack([peak, np.clip(2 * inside - draws, *posterior.bounds.T)])


def highest_of(posterior: Posterior, draws: Array) -> Array:
    """Choose a point to start a chain from. The first of the `draws` is among those tried."""
    return max(thinned(draws, _MOST_STARTS), key=posterior)


def pilot(
    posterior: Posterior,
    known: Array,
    wanted: float,
    rng: np.random.Generator,
    temperature: float = 1.0,
) -> Array:
    """Run a chain for `wanted` effective samples, and give points of equal weight.

    Its proposals are learnt from the points that are `known`, and then more and more from its own.
    """
    point, size = highest_of(posterior, known), known.shape[1]
    height, chain, effective = posterior(point), [], np.zeros(size)
    known = contiguous(known, posterior.periods)
    points = _spread_over(known, _WORTH_OF_KNOWN * size)
    with stage("pilot chains", lambda: f"{effective.min():.0f} of {wanted:.0f} effective samples"):
        for _ in range(_MOST_ROUNDS):
            proposal, accepted = MixtureProposal(posterior, [points], rng), 0
            for _ in range(steps := _STEPS_FOR_EACH_PARAMETER * max(size, 3)):
                trial, favour = proposal.propose(point)
                other = posterior(trial)
                if (other - height) / temperature - favour > -rng.standard_exponential():
                    point, height, accepted = trial, other, accepted + 1
                chain.append(point)
            own = contiguous(np.array(chain[len(chain) // 4 :]), posterior.periods)
            if (effective := effective_samples(own)).min() > wanted:
                break
            if accepted < _STUCK * steps and effective.mean() < 3 * size:
                known = (known + nearest_turn(point, known.mean(axis=0), posterior.periods)) / 2
            worths = (known, _WORTH_OF_KNOWN * size), (own, effective.mean())
            points = np.vstack([_spread_over(*each) for each in worths])
    return thinned(own, MOST_DRAWS)


def _spread_over(points: Array, effective: float) -> Array:
    """Take a few rows for each effective sample, so that sets which are joined weigh by those."""
    return points[np.linspace(0, len(points) - 1, round(4 * effective)).astype(int)]
