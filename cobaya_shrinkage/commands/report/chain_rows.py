"""The rows of a chain at which a report evaluates the model again."""

import numpy as np

from ...common.arrays import Array
from ...model.building import Point
from ...model.chains import Chain


def even_rows(chain: Chain, count: int) -> Array:
    """Choose rows that are evenly spaced in the chain's weight. A heavy row may come twice."""
    cumulative = chain.samples.weights.cumsum()
    return np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])


def sampled_part(chain: Chain, point: Point) -> Point:
    """Keep only the sampled parameters of one of the chain's points."""
    return {name: point[name] for name in chain.sampled}
