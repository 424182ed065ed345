"""The length of a chain, which sets the size of the mixture."""

import pytest
from scipy.signal import lfilter

from cobaya_shrinkage.sampling.mixture_proposal import effective_samples


def test_effective_samples_of_an_autoregression(rng):
    series = lfilter([1], [1, -0.9], rng.standard_normal((100_000, 2)), axis=0)
    assert effective_samples(series) == pytest.approx(100_000 * 0.1 / 1.9, rel=0.15)
