import numpy as np
import pytest

from cobaya_shrinkage import InputError
from cobaya_shrinkage.stats.calibration.held_out import held_out_fits
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from tests.helpers import toy


@pytest.mark.parametrize("target", ["smooth", "diagonal", "spherical", "rescaled"])
@pytest.mark.parametrize("p", [12, 30])
def test_whole_groups_are_fitted_as_by_dense_refitting(target, p):
    case, alpha = toy(p, 20), 0.4
    sample = SampleCovariance.from_mocks(case.mocks, group_size=2)
    choice = case.analytic if target == "rescaled" else target
    shrunk = ShrunkCovariance.towards(choice, sample, rescale=True)
    errors, quads, loss = [], [], 0
    for group in np.arange(20).reshape(10, 2):
        rest = np.delete(case.mocks, group, axis=0)
        others = SampleCovariance.from_mocks(rest, 1, 2, sample.shared)
        sigma = ShrunkCovariance(others, shrunk.target.refitted(others)).dense(alpha)
        precision = np.linalg.inv(sigma)
        for mock in (case.mocks[group] - rest.mean(axis=0)) / np.sqrt(1 + sample.shared / 9):
            weighted = case.design.T @ precision
            errors.append(np.linalg.solve(weighted @ case.design, weighted @ mock))
            left = mock - case.design @ errors[-1]
            quads.append(left @ precision @ left)
            loss += (np.linalg.slogdet(sigma)[1] + mock @ precision @ mock) / 20
    found = held_out_fits(shrunk, alpha, case.design)
    np.testing.assert_allclose(found.errors, errors, atol=1e-9)
    np.testing.assert_allclose(found.quads, quads, rtol=1e-9)
    assert shrunk.folds.loss(np.array([[alpha]]), np.array([[1 - alpha]])) == pytest.approx(loss)


def test_no_shrinkage_is_refused_where_a_fold_is_singular():
    case = toy(12, 15)
    sample = SampleCovariance.from_mocks(case.mocks, group_size=3)
    with pytest.raises(InputError, match="the other 12 give a singular S"):
        held_out_fits(ShrunkCovariance.towards("diagonal", sample), 1.0, case.design)
