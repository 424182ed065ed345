"""The paper's 18 simulation scenarios."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...trials.problems import Problem, autoregressive, straight_line
from ...trials.runner import Runner

CORRELATIONS = {"AR(1)": 0.6, "Identity": 0.0}
SIZES = (20, 50, 100)
RATIOS = (2, 5, 10)


class Scenario(NamedTuple):
    covariance: str
    p: int
    ratio: int

    @property
    def n(self) -> int:
        return self.ratio * self.p

    def problem(self, runner: Runner) -> Problem:
        # The paper does not say that z is sorted, but its AR(1) figures come out only if it is.
        z = np.sort(runner.generator(("z", self.p)).uniform(-1, 1, self.p))
        return Problem(straight_line(z), autoregressive(self.p, CORRELATIONS[self.covariance]))


SCENARIOS = [Scenario(*values) for values in product(CORRELATIONS, SIZES, RATIOS)]
