"""The proposals within a bounded prior, and the length of a chain."""

import numpy as np
import pytest
from cobaya import get_model
from scipy import stats
from scipy.signal import lfilter

from cobaya_shrinkage.model.peak import Posterior
from cobaya_shrinkage.numerics.autocorrelation import effective_samples
from cobaya_shrinkage.sampling import mixture_proposal, peak_mixture
from cobaya_shrinkage.sampling.pilot import pilot


def test_effective_samples_of_an_autoregression(rng):
    series = lfilter([1], [1, -0.9], rng.standard_normal((100_000, 2)), axis=0)
    assert effective_samples(series) == pytest.approx(100_000 * 0.1 / 1.9, rel=0.15)


@pytest.mark.parametrize("far_share", [0, 1])
@pytest.mark.parametrize("stretched", [True, False])
def test_each_kind_of_step_keeps_a_posterior_that_leans_on_its_bound(
    far_share, stretched, rng, monkeypatch
):
    """Without the chart's Jacobian it must fail."""
    monkeypatch.setattr(mixture_proposal, "_FAR_SHARE", far_share)
    if not stretched:
        monkeypatch.setattr(peak_mixture.Chart, "log_stretch", lambda _, x: 0 * x[..., 0])
    model = get_model({"likelihood": {"f": "lambda x: -3 * x"}, "params": {"x": {"prior": [0, 1]}}})
    draws = pilot(Posterior(model), rng.uniform(0.3, 0.9, (200, 1)), 1000, rng)
    assert (stats.kstest(draws[:, 0], stats.truncexpon(3, scale=1 / 3).cdf)[0] < 0.06) == stretched


@pytest.mark.slow
@pytest.mark.parametrize("corrected", [True, False])
def test_likelihoods_with_parameters_of_their_own_get_steps_of_their_own(
    corrected, rng, monkeypatch
):
    """The shared parameter shifts each one's banana. Without its correction a step must fail."""
    if not corrected:
        propose = mixture_proposal._Group.propose
        monkeypatch.setattr(mixture_proposal._Group, "propose", lambda *x: (propose(*x)[0], 0.0))
    banana = "lambda s, x{0}, y{0}: -(x{0} - 2 * s)**2 / 2 - 2 * (y{0} - (x{0} - 2 * s)**2 / 2)**2"
    params = {name: {"prior": [-30, 30]} for name in ("x1", "y1", "x2", "y2")}
    params["s"] = {"prior": {"dist": "norm", "loc": 0, "scale": 1}}
    model = get_model({"likelihood": {f"b{i}": banana.format(i) for i in "12"}, "params": params})
    known = pilot(Posterior(model), rng.standard_normal((300, 5)), 100, rng)
    x1, y1, x2, _, s = pilot(Posterior(model), known, 2000, rng).T
    errors = s.std() - 1, (x2 - 2 * s).std() - 1, 2 * (y1 - (x1 - 2 * s) ** 2 / 2).std() - 1
    assert (np.abs(errors).max() < 0.1) == corrected
