"""The matrix for other pipelines: its formula, and the coverage of a plain Gaussian under it."""

import numpy as np
import pytest
from scipy import linalg, stats

from cobaya_shrinkage import InputError, calibrated_covariance, fit_linear
from cobaya_shrinkage.trials.problems import Problem
from tests import reference
from tests.helpers import toy

pytestmark = pytest.mark.filterwarnings("ignore::cobaya_shrinkage.InputWarning")


def gaussian_fit(matrix, design):
    """Return the matrix that turns data into the best fit, and the covariance of that fit."""
    weighted = np.linalg.solve(matrix, design)
    covariance = np.linalg.inv(design.T @ weighted)
    return covariance @ weighted.T, covariance


@pytest.mark.parametrize("target", ["spherical", "diagonal"])
@pytest.mark.parametrize("n", [10, 30])
def test_matrix_equals_the_dense_formula(target, n):
    case, (p, k), alpha = toy(16, n), (16, 2), 0.6
    errors, quads = reference.held_out_fits(
        case.mocks, lambda sample: reference.target_matrix(target, sample), alpha, case.design
    )
    sigma, scale = reference.shrunk(case.sample, target, alpha), quads.mean() / (p - k)
    # The t has n - k degrees of freedom, and the width n - 1.
    of_student = errors.T @ errors / n * (n - 1) / (n - k - 2)
    excess = of_student - scale * gaussian_fit(sigma, case.design)[1]
    found = calibrated_covariance(
        case.data, case.design, mocks=case.mocks, target=target, shrinkage=alpha
    )
    np.testing.assert_allclose(
        found, scale * sigma + case.design @ excess @ case.design.T, atol=1e-9
    )


@pytest.mark.parametrize("n", [12, 60])
@pytest.mark.parametrize(
    "variant", ["mocks", "matrix", "file target", "components", "cuts", "terms", "units"]
)
def test_gaussian_has_the_estimate_and_covariance_of_the_calibrated_form(variant, n):
    case, kept = toy(20, n), np.arange(3 if variant == "cuts" else 0, 20)
    units = np.logspace(-9, 9, 20) if variant == "units" else np.ones(20)
    data, design, template = case.data * units, case.design * units[:, None], case.z**2
    options = {"mocks": case.mocks * units, "target": "smooth"} | {
        "matrix": {"mocks": None, "covariance": case.sample, "n_sims": n},
        "file target": {"target": case.analytic},
        "components": {"target": {"components": [case.analytic, np.eye(20)]}},
        "cuts": {"select": {"indices": kept.tolist()}},
        "terms": {"linear_nuisance": {"templates": template}},
    }.get(variant, {})
    matrix = calibrated_covariance(data, design, **options)
    posterior = fit_linear(data, design, form="calibrated", **options)
    assert np.array_equal(matrix, matrix.T)
    matrix /= np.outer(units, units)[np.ix_(kept, kept)]
    assert np.linalg.eigvalsh(matrix).min() > 0
    columns = np.column_stack([case.design, template]) if variant == "terms" else case.design
    estimator, covariance = gaussian_fit(matrix, columns[kept])
    np.testing.assert_allclose(estimator[:2] @ case.data[kept], posterior.mean, rtol=1e-7)
    np.testing.assert_allclose(covariance[:2, :2], posterior.covariance, rtol=1e-7)


def test_as_many_parameters_as_bins():
    case = toy(2, 30)
    options = {"mocks": case.mocks, "target": "diagonal", "form": "calibrated"}
    matrix = calibrated_covariance(case.data, case.design, **options)
    expected = fit_linear(case.data, case.design, **options).covariance
    np.testing.assert_allclose(gaussian_fit(matrix, case.design)[1], expected)


def test_bad_arguments_are_named():
    case = toy()
    with pytest.raises(InputError, match="`form: hartlap` has no.*Use `form: calibrated`"):
        calibrated_covariance(case.data, case.design, mocks=case.mocks, form="hartlap")
    with pytest.raises(InputError, match="exact.*as it is"):
        calibrated_covariance(case.data, case.design, covariance=case.analytic, n_sims=np.inf)
    with pytest.raises(InputError, match="`derivatives` has shape .* needs 12 rows"):
        calibrated_covariance(case.data, case.design[:9], mocks=case.mocks)
    with pytest.raises(InputError, match="3 columns of `derivatives`, only 2 are") as refusal:
        calibrated_covariance(case.data, case.design[:, [0, 1, 1]], mocks=case.mocks)
    assert "linear_nuisance" not in str(refusal.value)


def scores(estimator, covariance, noise):
    """Return each parameter's 95% coverage over the rows of `noise`, and its quoted error."""
    errors = np.sqrt(covariance.diagonal())
    return (abs(noise @ estimator.T) < stats.norm.ppf(0.975) * errors).mean(axis=0), errors


@pytest.mark.slow
def test_gaussian_covers_on_boss_with_half_as_many_mocks_as_bins(patchy, rng):
    """The other Patchy mocks stand in for the data. `pytest -s` prints the figures."""
    table, mocks = patchy
    kept = table[:, 0] <= 0.2
    k, mocks = table[kept, 0], mocks[:, kept, 1:3].transpose(0, 2, 1)
    means, pool = mocks.mean(axis=0), mocks.reshape(len(mocks), -1)
    dilation = (k * np.gradient(means, k, axis=1)).ravel()
    design = np.column_stack([linalg.block_diag(*means).T, dilation])
    data = {"file": table[kept], "coordinate": 0, "columns": [1, 2]}
    n, found, control = len(design) // 2, [], []
    for _ in range(200):
        own, others = np.split(rng.permutation(pool), [n])
        noise = others - means.ravel()
        matrix = calibrated_covariance(data, design, mocks=own)
        found.append(scores(*gaussian_fit(matrix, design), noise))
        uncalibrated = reference.shrunk(np.cov(own.T), "diagonal", 0.5)
        control.append(scores(*gaussian_fit(uncalibrated, design), noise))
    ideal = gaussian_fit(Problem.from_pool(design, pool).covariance, design)[1].diagonal() ** 0.5
    coverage, errors = np.mean(found, axis=0)
    print(f"\np = {len(design)}, n = {n}: coverage {coverage}, errors over ideal {errors / ideal}")
    print(f"half S and half its diagonal: coverage {np.mean(control, axis=0)[0]}")
    assert 0.93 < coverage.min() <= coverage.max() < 0.97
    assert (errors / ideal).max() < 1.08
    assert np.mean(control, axis=0)[0].min() < 0.9
