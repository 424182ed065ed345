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
    """A true covariance by name, the number of bins, and the number of mocks for each bin."""

    covariance: str
    p: int
    ratio: int

    @property
    def n(self) -> int:
        """Return the number of mocks."""
        return self.ratio * self.p

    def problem(self, runner: Runner) -> Problem:
        """Draw the scenario's coordinates, and return its problem (section 5.1 of the paper)."""
        # The paper does not say that z is sorted, but its AR(1) figures come out only if it is.
        z = np.sort(runner.generator(("z", self.p)).uniform(-1, 1, self.p))
        return Problem(straight_line(z), autoregressive(self.p, CORRELATIONS[self.covariance]))


SCENARIOS = [Scenario(*values) for values in product(CORRELATIONS, SIZES, RATIOS)]
