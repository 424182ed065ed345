import numpy as np
import pytest

from cobaya_shrinkage.output.files import save_archive
from cobaya_shrinkage.studies.coverage.lognormal import load, simulate

pytest.importorskip("glass")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def survey():
    return simulate(100, seed=0, nside=48)


def test_the_mocks_scatter_about_the_windowed_spectra(survey):
    assert survey.mocks.shape == (100, 80) and survey.window.shape == (8, len(survey.ells))
    assert survey.pairs.shape == (80, 2) and survey.centres.shape == (80,)
    errors = survey.mocks.std(axis=0) / np.sqrt(len(survey.mocks))
    assert np.abs((survey.mocks.mean(axis=0) - survey.mean) / errors).max() < 4
    assert np.mean(survey.mocks / survey.mean) == pytest.approx(1, abs=0.05)


def test_the_derivatives_are_by_s8_and_in_units_of_the_priors(survey):
    slopes = survey.derivatives / survey.mean[:, None]
    assert slopes.shape == (80, survey.flat + 8)
    assert np.all((slopes[:, 1] > 2) & (slopes[:, 1] < 4))
    appearances = (survey.pairs[..., None] == np.arange(4)).sum(axis=1)
    np.testing.assert_allclose(slopes[:, 3:7], 0.01 * appearances, atol=1e-10)
    np.testing.assert_array_equal(slopes[:, 7:] > 0, appearances > 0)


def test_a_saved_survey_is_read_back(survey, tmp_path):
    save_archive(tmp_path / "survey.npz", vars(survey))
    np.testing.assert_equal(vars(load(tmp_path / "survey.npz")), vars(survey))
