import numpy as np
import pytest

from cobaya_shrinkage.stats.calibration.error_shrinkage import predictive
from cobaya_shrinkage.stats.calibration.measured_directions import measure_directions
from cobaya_shrinkage.stats.templates import Templates
from cobaya_shrinkage.studies.coverage.linear import SCORES
from cobaya_shrinkage.studies.coverage.methods import ANALYTIC, EXPORTED, SMOOTH
from cobaya_shrinkage.studies.coverage.tomographic import tomographic_cases

pytestmark = pytest.mark.filterwarnings("ignore::cobaya_shrinkage.InputWarning")


def scale_matrix(law):
    return np.linalg.inv(law.whitener @ law.whitener.T)


def test_one_bad_direction_among_a_dozen_is_found_only_if_it_is_measured(rng):
    deviations, found = np.append(1.7**0.5, np.ones(11)), []
    models = [Templates(np.diag([first] + [0.1] * 11), 0) for first in (100, 0.1)]
    for _ in range(200):
        errors = rng.standard_normal((50, 12)) * deviations
        found.append([scale_matrix(predictive(errors, None, 50, x))[0, 0] for x in models])
    measured, hidden = np.mean(found, axis=0)
    assert hidden < 1.3 and 1.65 < measured < 1.9


def test_the_variance_of_an_estimate_is_that_of_refits_without_each_mock(rng):
    """The shrunk covariance is (kappa I + E'E) / (kappa + n), and here it is refitted by hand."""
    n, k, kappa = 30, 6, 40
    errors, columns = rng.standard_normal((n, k)) * np.linspace(1, 2, k), rng.normal(0, 0.3, (k, k))

    def estimator(rows):
        covariance = (kappa * np.eye(k) + rows.T @ rows) / (kappa + n)
        weighted = np.linalg.solve(covariance + columns[:, 1:] @ columns[:, 1:].T, columns[:, 0])
        return weighted / (weighted @ columns[:, 0]), covariance

    held_out = [estimator(np.delete(errors, i, axis=0))[0] @ errors[i] for i in range(n)]
    weights, shrunk = estimator(errors)
    whitener = np.linalg.inv(np.linalg.cholesky(shrunk)).T
    law = measure_directions(errors @ whitener, Templates(whitener.T @ columns, 1), n, kappa + n)
    found = weights @ scale_matrix(law._replace(whitener=whitener @ law.whitener)) @ weights
    share = 1 / (n + 1)
    expected = (1 - share) * np.mean(np.square(held_out)) + share * weights @ shrunk @ weights
    assert found == pytest.approx(expected, rel=1e-9) and law.rank == 1


def test_other_parameters_for_the_same_model_and_very_wide_priors_change_nothing(rng):
    errors, columns = rng.standard_normal((25, 7)) * np.arange(1, 8), rng.standard_normal((7, 7))
    mixed, wide = columns.copy(), columns * ([1e4] * 3 + [1] * 4)
    mixed[:, :3] = columns[:, :3] @ rng.standard_normal((3, 3)) * [1e-9, 1, 1e6]
    models = Templates(columns, 3), Templates(mixed, 3), Templates(wide, 0), Templates(columns, 1)
    first, *same, other = (scale_matrix(predictive(errors, None, 24, x)) for x in models)
    np.testing.assert_allclose(same, [first] * 2, atol=1e-4)
    assert np.abs(other - first).max() > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n", "methods", "sets"),
    [
        ("KiDS-1000 xi", 50, [SMOOTH], 60),
        ("LSST-like 3x2pt", 50, [SMOOTH], 60),
        ("KiDS-1000 xi", 25, [ANALYTIC, EXPORTED], 100),
    ],
)
def test_the_worst_lensing_parameter_covers(name, n, methods, sets, survey, rng):
    case = next(x for x in tomographic_cases(survey) if (x.name, x.n) == (name, n))
    scores = np.mean([case.trial([*methods, "Ledoit-Wolf"], rng) for _ in range(sets)], axis=0)
    coverage, errors, scatter = np.hsplit(scores[1:, len(SCORES) :], 3)
    assert coverage[:-1] == pytest.approx(0.95, abs=0.02) and errors[:-1].max() < 1.25
    assert coverage[-1].min() < 0.9
    if ANALYTIC in methods:
        assert scatter[:-1].max() ** 0.5 < 1.05
