from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from cobaya_shrinkage.stats.calibration.held_out import held_out_fits
from cobaya_shrinkage.stats.covariance.agreement import agreement
from cobaya_shrinkage.stats.covariance.fitted_target import Component, Components
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.trials.problems import Problem, autoregressive

P = 30
SLOPE, FIRST_HALF = np.linspace(0.5, 1.5, P), (np.arange(P) < P // 2).astype(float)
# The last has no part in the truth, and two are singular.
MATRICES = np.array(
    [np.eye(P), autoregressive(P, 0.8), np.outer(SLOPE, SLOPE), np.diag(FIRST_HALF)]
)
TRUTH = np.tensordot([1.0, 2.0, 0.3, 0.0], MATRICES, 1)


def components_of(matrices, **biases):
    rows = [np.flatnonzero(matrix.diagonal()) for matrix in matrices]
    terms = [
        Component(str(i), own, matrix[np.ix_(own, own)])
        for i, (own, matrix) in enumerate(zip(rows, matrices, strict=True))
    ]
    return Components("components", P, tuple(terms), biases)


def sample_of(covariance, n, rng):
    return SampleCovariance.from_mocks(Problem(None, covariance).noise(n, rng))


def log_like(covariance, sample):
    """Of the mocks' n - 1 degrees of freedom."""
    law = stats.multivariate_normal(cov=covariance)
    return law.logpdf(sample.mocks).sum() - law.logpdf(np.zeros(P))


@pytest.mark.parametrize("n", [8, 25, 300])
@pytest.mark.parametrize("units", [np.ones(4), np.array([1e-12, 1, 1e9, 3])])
def test_the_amplitudes_maximise_the_likelihood_whatever_their_units(n, units, rng):
    sample = sample_of(TRUTH, n, rng)
    target = components_of(MATRICES * units[:, None, None]).fit(sample)
    best = optimize.minimize(
        lambda x: -log_like(np.tensordot(x, MATRICES, 1), sample),
        np.ones(4),
        bounds=[(1e-9, None)] * 4,
    )
    matrix = target.lower @ target.lower.T
    assert log_like(matrix, sample) == pytest.approx(-best.fun, abs=0.03)
    assert (target.values >= 0).all()
    np.testing.assert_allclose(matrix, np.tensordot(target.values * units, MATRICES, 1), atol=1e-9)


def test_a_bias_is_recovered(rng):
    scales = 1.6 ** (2 * FIRST_HALF)
    sample = sample_of(TRUTH * np.outer(scales, scales), 2000, rng)
    fitted = components_of(MATRICES[:3], b=2 * FIRST_HALF).fit(sample)
    assert list(fitted.amplitudes.values()) == pytest.approx([1, 2, 0.3, 1.6], rel=0.15)
    assert fitted.amplitudes["b"] == pytest.approx(1.6, rel=0.02)


def test_repeated_components_and_s_without_its_mocks_give_the_same_target(rng):
    sample = sample_of(TRUTH, 20, rng)
    plain = components_of(MATRICES).fit(sample)
    repeated = components_of([*MATRICES, MATRICES[1]]).fit(sample)
    from_s = components_of(MATRICES).fit(SampleCovariance.from_matrix(sample.dense(), 20))
    assert repeated.variances == pytest.approx(plain.variances, rel=0.02)
    assert from_s.variances == pytest.approx(plain.variances, rel=1e-6)


def test_a_held_out_mock_has_no_part_in_its_own_target(rng):
    mocks = Problem(None, TRUTH).noise(20, rng)
    mocks[0] += 30 * SLOPE
    components, sample = components_of(MATRICES), SampleCovariance.from_mocks(mocks)
    shrunk = ShrunkCovariance.towards(components, sample)
    unseen = components.fit(SampleCovariance.from_mocks(mocks[2:]))
    assert shrunk.target.values[2] > 20 * max(unseen.values[2], 0.3)
    left = unseen.whiten(mocks[0] - mocks[2:].mean(axis=0))
    column = unseen.whiten(np.ones(P))
    expected = (left @ left - (left @ column) ** 2 / (column @ column)) / (1 + 1 / 18)
    assert held_out_fits(shrunk, 0.0, np.ones((P, 1))).quads[0] == pytest.approx(expected, rel=0.05)


def test_cuts_keep_the_same_entries():
    kept, components = np.arange(P)[P // 2 :: 2], components_of(MATRICES, b=SLOPE)
    cut = components.restricted(kept)
    np.testing.assert_allclose(cut.total(np.ones(3)), MATRICES.sum(axis=0)[np.ix_(kept, kept)])
    assert list(cut.biases["b"]) == list(SLOPE[kept])


@pytest.mark.parametrize("n", [10, 25, 200])
def test_mocks_agree_with_the_right_components_and_not_without_one(n, rng):
    right, strong = components_of(MATRICES), TRUTH + 5 * MATRICES[2]
    wrong = replace(right, terms=(right.terms[0], right.terms[3]))
    samples = [sample_of(strong, n, rng) for _ in range(150)]
    passed = [
        np.mean([agreement(ShrunkCovariance.towards(x, each)).agrees for each in samples])
        for x in (right, wrong)
    ]
    assert passed[0] > 0.97 and passed[1] < 0.05
