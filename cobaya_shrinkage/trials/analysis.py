"""The steps from a drawn set of mocks to a likelihood, which every coverage trial shares."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..common.arrays import Array
from ..stats.covariance.fitted_target import Components
from ..stats.covariance.sample import SampleCovariance
from ..stats.covariance.shrunk import ShrunkCovariance
from ..stats.covariance.smooth.grids import Places
from ..stats.likelihood.method import Method
from ..stats.templates import Templates


@dataclass(frozen=True)
class Analysis:
    """One way to analyse the data: a target, and the form and shrinkage to use with it."""

    label: str
    target: str | Array | Components = "diagonal"
    rescale: bool = False
    method: Method = field(default_factory=Method)


class TrialMocks:
    """One set of mocks, on the bins that are `kept`.

    A bin that never varies, as with rare counts, is refused in a real run, so a user would cut it.
    """

    def __init__(self, mocks: Array, places: Places | None, group_size: int = 1) -> None:
        self.kept = np.flatnonzero(np.ptp(mocks, axis=0) > 0)
        self.sample = SampleCovariance.from_mocks(mocks[:, self.kept], group_size=group_size)
        self.places = Places(*(x[self.kept] for x in places or Places.in_order(mocks.shape[1])))
        self._by_target: dict[tuple[str | int, bool], ShrunkCovariance] = {}

    def shrunk(self, target: str | Array | Components, rescale: bool = False) -> ShrunkCovariance:
        """Shrink S towards a target that is given on all the bins. Each is fitted only once."""
        key = (target if isinstance(target, str) else id(target)), rescale
        if key not in self._by_target:
            if isinstance(target, Components):
                target = target.restricted(self.kept)
            elif not isinstance(target, str):
                target = target[self.kept][:, self.kept]
            shrunk = ShrunkCovariance.towards(target, self.sample, rescale, self.places)
            self._by_target[key] = shrunk
        return self._by_target[key]

    def cut(self, templates: Templates) -> Templates:
        """Keep the same bins of templates that are given on all of them."""
        return replace(templates, columns=templates.columns[self.kept])


def as_if_exact(covariance: Array) -> tuple[ShrunkCovariance, Method]:
    """Return the covariance and the method of a plain Gaussian that trusts this matrix."""
    sample = SampleCovariance.exact(covariance)
    return ShrunkCovariance.towards("diagonal", sample), Method("gaussian", "none")
