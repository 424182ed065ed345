import numpy as np
import pytest

from cobaya_shrinkage import InputError, InputWarning
from cobaya_shrinkage.stats.calibration import held_out
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.stats.covariance.targets import make_target
from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.likelihood.residual_likelihood import make_likelihood
from cobaya_shrinkage.stats.templates import Templates
from cobaya_shrinkage.trials.problems import Problem, autoregressive, straight_line
from tests import reference
from tests.helpers import shrunk_of, toy


def calibrated(case, derivatives, residual, alpha=0.6, target="diagonal", templates=None):
    shrunk = shrunk_of(case.mocks, target)
    likelihood = make_likelihood(shrunk, Method("calibrated", alpha), templates, derivatives)
    return likelihood(likelihood.basis.rotate(residual)).log_like


@pytest.mark.parametrize("target", ["spherical", "diagonal", "fixed", "rescaled"])
@pytest.mark.parametrize(
    ("n", "alpha"), [(6, 0.3), (11, 0.9), (13, 0.5), (30, 0), (30, 0.6), (30, 1)]
)
def test_shortcut_equals_brute_force_refitting(target, n, alpha, monkeypatch):
    monkeypatch.setattr(held_out, "_NUMBERS_AT_ONCE", 300)
    case = toy(12, n)

    def target_of(sample):
        if target == "rescaled":
            return case.analytic * np.trace(np.linalg.solve(case.analytic, sample)) / 12
        return case.analytic if target == "fixed" else reference.target_matrix(target, sample)

    choice = case.analytic if target in ("fixed", "rescaled") else target
    shrunk = shrunk_of(case.mocks, choice, rescale=target == "rescaled")
    errors, quads = held_out.leave_one_out_fits(shrunk, alpha, case.design)
    expected = reference.held_out_fits(case.mocks, target_of, alpha, case.design)
    np.testing.assert_allclose(errors, expected[0], atol=1e-8)
    np.testing.assert_allclose(quads, expected[1], rtol=1e-8)


@pytest.mark.parametrize("target", ["spherical", "diagonal"])
@pytest.mark.parametrize("n", [10, 30])
def test_log_like_equals_dense(target, n):
    case = toy(16, n)
    expected = reference.calibrated_log_like(case.residual, case.mocks, target, 0.6, case.design)
    assert calibrated(case, case.design, case.residual, 0.6, target) == pytest.approx(
        expected, abs=1e-8
    )


def test_only_the_span_of_the_derivatives_matters():
    case = toy()
    first, second = case.design.T
    degenerate = np.column_stack([1e12 * first, 0 * first, first - second, 1e-12 * second])
    expected = calibrated(case, case.design, case.residual)
    assert calibrated(case, degenerate, case.residual) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("sigma", [np.inf, 0.4])
def test_templates_are_the_integral_over_their_amplitude(sigma):
    case, amplitudes = toy(), np.arange(-15, 15, 0.05)
    template = case.z**2
    everything = np.column_stack([case.design, template])
    sampled = make_likelihood(shrunk_of(case.mocks), Method("calibrated", 0.6), None, everything)
    values = np.exp(
        [sampled(sampled.basis.rotate(case.residual - a * template))[0] for a in amplitudes]
    )
    if sigma < np.inf:
        values *= np.exp(-((amplitudes / sigma) ** 2) / 2) / (sigma * np.sqrt(2 * np.pi))
    templates = Templates.with_priors(template[:, None], np.array([sigma]))
    found = calibrated(case, case.design, case.residual, templates=templates)
    assert found == pytest.approx(np.log(values.sum() * 0.05), abs=1e-8)


def test_too_many_parameters_are_refused_and_many_are_warned_of():
    case = toy(20, 8)
    with pytest.raises(InputError, match="6 parameters .* 8 mocks: it needs at least 9"):
        calibrated(case, np.vander(case.z, 6), case.residual)
    with pytest.warns(InputWarning, match="8 mocks calibrate 3.*target: smooth"):
        calibrated(case, np.vander(case.z, 3), case.residual)
    with pytest.raises(InputError, match="only zero derivatives"):
        calibrated(case, np.zeros((20, 1)), case.residual)


@pytest.mark.parametrize("from_matrix", [False, True])
def test_it_covers_where_sellentin_heavens_does_not(from_matrix, rng):
    problem = Problem(straight_line(np.linspace(-1, 1, 20)), autoregressive(20, 0.6))
    methods, levels = (Method("calibrated", "cross_validate"), Method(shrinkage="none")), []
    for _ in range(800):
        sample, data = problem.draw(40, rng)
        if from_matrix:
            sample = SampleCovariance.from_matrix(sample.dense(), 40)
        shrunk = ShrunkCovariance(sample, make_target("diagonal", sample))
        levels.append([problem.score(shrunk, method, data, rng).level for method in methods])
    ours, control = (np.array(levels) < 0.95).mean(axis=0)
    assert ours == pytest.approx(0.95, abs=0.025)
    assert control < 0.85


@pytest.mark.parametrize("target", ["spherical", "diagonal"])
def test_least_errors_picks_a_small_volume_of_refitted_errors(target):
    case = toy(20, 40)
    shrunk = shrunk_of(case.mocks, target)
    degenerate = np.column_stack([case.design, 5 * case.design[:, 0]])
    chosen, usual = (
        make_likelihood(shrunk, Method("calibrated", shrinkage), None, degenerate).alpha
        for shrinkage in ("least_errors", "cross_validate")
    )

    def volume(alpha):
        errors, _ = reference.held_out_fits(
            case.mocks, lambda s: reference.target_matrix(target, s), alpha, case.design
        )
        return np.linalg.det(errors.T @ errors)

    assert volume(chosen) < volume(usual)
    assert volume(chosen) < 1.02 * min(map(volume, np.linspace(0.05, 0.95, 19)))
