"""The peaks that a chain has visited, and whether it can reach another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..model.peak import Posterior
from ..numerics.regions import contiguous, thinned
from .maxima import summit_of_each
from .peak_mixture import PeakMixture

_COMPARED_DRAWS, _STEPPING_STONES = 300, 30
_LEAST_LISTED_SHARE = 0.005


class Peak(NamedTuple):
    """One peak of a chain has this share of its weight."""

    share: float
    mean: Array
    deviations: Array


def is_reached(
    posterior: Posterior,
    peaks: Sequence[Array],
    point: Array,
    height: float,
    rng: np.random.Generator,
) -> bool:
    """Say whether steps that are learnt from `peaks` propose a point about as often as it needs.

    Its `height` is ln P, which may be known better than an emulated `posterior` has it.
    """
    points = np.vstack([point, thinned(np.concatenate(peaks), _COMPARED_DRAWS)])
    proposed = np.logaddexp.reduce(PeakMixture(posterior, peaks, rng).log_terms(points))
    neglect = [height, *map(posterior, points[1:])] - proposed
    usual = np.quantile(neglect[1:].clip(-1e300), 0.98)
    return bool(posterior(point) > -np.inf and neglect[0] < usual + 1)


def peaks_of_chain(
    posterior: Posterior,
    peaks: Sequence[Array],
    points: Array,
    weights: Array,
    rng: np.random.Generator,
) -> list[Peak]:
    """Give the separate peaks of a chain, largest first.

    The components of a mixture around the known `peaks` are joined where no valley divides them.
    """
    mixture = PeakMixture(posterior, peaks, rng)
    summits = np.array(summit_of_each(posterior, list(mixture.centres)))
    if len(set(summits)) > 1:
        # Straight lines leave a curved ridge, unless they are short.
        stones = [*mixture.centres, *thinned(points, _STEPPING_STONES)]
        summits = np.array(summit_of_each(posterior, stones))
    labels, found = summits[mixture.log_terms(points).argmax(axis=0)], []
    for label in np.unique(labels):
        own, shares = (
            contiguous(points[labels == label], posterior.periods),
            weights[labels == label],
        )
        mean = np.average(own, axis=0, weights=shares)
        deviations = np.sqrt(np.average((own - mean) ** 2, axis=0, weights=shares))
        found.append(Peak(shares.sum() / weights.sum(), posterior.wrapped(mean), deviations))
    return sorted(found, key=lambda peak: -peak.share)


def described_peaks(names: Sequence[str], peaks: Sequence[Peak]) -> list[str]:
    """List the peaks if there are several, each with the parameters that tell them apart."""
    peaks = [peak for peak in peaks if peak.share >= _LEAST_LISTED_SHARE]
    if len(peaks) < 2:
        return []
    gaps = np.ptp([peak.mean for peak in peaks], axis=0)
    gaps = gaps / np.mean([peak.deviations for peak in peaks], axis=0)
    shown = np.flatnonzero(gaps >= min(1, gaps.max())).tolist()
    lines = [
        f"The posterior has {len(peaks)} separate peaks. The constraints below are over all of "
        "them, and the test of the errors is at the highest."
    ]
    for peak in peaks:
        values = (f"{names[i]} = {peak.mean[i]:.4g} +- {peak.deviations[i]:.2g}" for i in shown)
        lines.append(f"  {peak.share:.1%} at {', '.join(values)}")
    return lines
