"""Ellipsoids around sets of points, some of whose coordinates may be periodic.

`periods` has an entry for each coordinate, which is infinite unless it is periodic.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Array


def nearest_turn(points: Array, centre: Array, periods: Array) -> Array:
    """Move each periodic coordinate by whole periods, to within half a period of `centre`."""
    is_periodic = np.isfinite(periods)
    if not is_periodic.any():
        return points
    return points - np.round((points - centre) / periods) * np.where(is_periodic, periods, 0)


def middle_of(points: Array, periods: Array) -> Array:
    """Give the mean, but for a periodic coordinate the value opposite the largest gap."""
    middle = points.mean(axis=0)
    for i in np.flatnonzero(np.isfinite(periods)):
        ordered = np.sort(points[:, i] % periods[i])
        gaps = np.diff(ordered, append=ordered[0] + periods[i])
        middle[i] = ordered[gaps.argmax()] + gaps.max() / 2 - periods[i] / 2
    return middle


def contiguous(points: Array, periods: Array) -> Array:
    """Move periodic coordinates by whole periods, so that no cloud of points is cut in two."""
    return nearest_turn(points, middle_of(points, periods), periods)


@dataclass(frozen=True)
class Region:
    """This ellipsoid has the points within `reach` standard deviations of `centre`."""

    centre: Array
    whitener: Array
    periods: Array
    reach: float = math.inf

    @classmethod
    def around(cls, points: Array, periods: Array | None = None) -> "Region":
        """Give an unbounded region with the mean and covariance of these points."""
        periods = np.full(points.shape[1], np.inf) if periods is None else periods
        points = contiguous(points, periods)
        deviations = points.std(axis=0)
        correlation = np.atleast_2d(np.corrcoef(points.T)) + 1e-9 * np.eye(len(deviations))
        whitener = np.linalg.inv(np.linalg.cholesky(correlation)).T / deviations[:, None]
        return cls(points.mean(axis=0), whitener, periods)

    @cached_property
    def log_volume(self) -> float:
        """This is ln of the product of the standard deviations along the axes."""
        return -float(np.log(self.whitener.diagonal()).sum())

    def whiten(self, points: Array) -> Array:
        """Give the coordinates in which the ellipsoid is a sphere around the origin."""
        return (nearest_turn(points, self.centre, self.periods) - self.centre) @ self.whitener

    def radii(self, points: Array) -> Array:
        """Give each point's distance from the centre, in standard deviations."""
        whitened = self.whiten(points)
        return np.sqrt((whitened * whitened).sum(axis=-1))


def thinned(points: Array, most: int) -> Array:
    """Give evenly spaced rows, no more than `most` of them."""
    return points[np.linspace(0, len(points) - 1, min(len(points), most)).astype(int)]
