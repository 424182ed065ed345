import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.likelihood.residual_likelihood import make_likelihood
from cobaya_shrinkage.stats.templates import Templates
from tests.helpers import toy


@pytest.mark.parametrize("target", ["smooth", "diagonal"])
@pytest.mark.parametrize("n_flat", [0, 1, 2])
def test_templates_outside_the_calibrated_span_equal_quadrature(target, n_flat):
    case, axis = toy(), np.arange(-14, 14, 0.08)
    shrunk = ShrunkCovariance.towards(target, SampleCovariance.from_mocks(case.mocks))
    likelihood = make_likelihood(shrunk, Method("calibrated", 0.4), None, case.design)
    columns = likelihood.basis.rotate(np.column_stack([1 + 0.3 * case.z**2, np.sin(4 * case.z)]))
    w = likelihood.basis.rotate(case.residual + 3 * case.z)
    amplitudes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    log_terms = likelihood(w - amplitudes @ columns.T).log_like
    log_terms += stats.norm.logpdf(amplitudes[:, n_flat:]).sum(axis=1)
    found = likelihood.with_templates(Templates(columns, n_flat))(w).log_like
    assert found == pytest.approx(logsumexp(log_terms) + 2 * np.log(0.08), abs=1e-6)


@pytest.mark.parametrize("n_flat", [0, 1, 2])
@pytest.mark.parametrize(
    "method",
    [Method("calibrated", 0.4), Method("sellentin_heavens", 0.4), Method("hartlap", "none")],
    ids=lambda method: method.form,
)
def test_posterior_of_the_amplitudes_equals_quadrature(method, n_flat):
    case, axis = toy(), np.arange(-14, 14, 0.1)
    shrunk = ShrunkCovariance.towards("diagonal", SampleCovariance.from_mocks(case.mocks))
    likelihood = make_likelihood(shrunk, method, None, case.design)
    columns = likelihood.basis.rotate(np.column_stack([1 + 0.3 * case.z**2, np.sin(4 * case.z)]))
    w = likelihood.basis.rotate(case.residual + 3 * case.z)
    amplitudes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    log_terms = likelihood(w - amplitudes @ columns.T).log_like
    weights = softmax(log_terms + stats.norm.logpdf(amplitudes[:, n_flat:]).sum(axis=1))
    mean = weights @ amplitudes
    found = likelihood.with_templates(Templates(columns, n_flat)).amplitudes(w, likelihood.alpha)
    np.testing.assert_allclose(found, [mean, weights @ (amplitudes - mean) ** 2], atol=1e-6)
