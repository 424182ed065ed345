"""`target: {components: [...]}`, and a target file that is called `analytic`."""

import numpy as np
import pytest

from cobaya_shrinkage import InputError, fit_linear
from cobaya_shrinkage.common.errors import collected_warnings
from cobaya_shrinkage.trials.problems import Problem, autoregressive
from tests.helpers import load, log_like_of, toy

CASE = toy()
MODE = np.outer(CASE.z + 1.5, CASE.z + 1.5)
NOISE = np.eye(12)


def target_of(components, select=None, **keys):
    target = {"components": components, **keys}
    measurement, warnings = load(data=CASE.data, mocks=CASE.mocks, target=target, select=select)
    lower = measurement.shrunk.target.lower
    return lower @ lower.T, warnings


def test_one_component_is_a_rescaled_file():
    rescaled = CASE.block(target={"file": CASE.analytic, "rescale": True})
    fitted = CASE.block(target={"components": [7 * CASE.analytic]})
    assert log_like_of(fitted, 0.4) == pytest.approx(log_like_of(rescaled, 0.4), abs=1e-6)


@pytest.mark.parametrize("form", ["sellentin_heavens", "gaussian"])
def test_each_form_takes_the_fitted_sum_as_its_target(form):
    components = [CASE.analytic, NOISE, MODE]
    fitted = CASE.block(target={"components": components}, form=form)
    as_file = CASE.block(target=target_of(components)[0], form=form)
    assert log_like_of(fitted, 0.4) == pytest.approx(log_like_of(as_file, 0.4), abs=1e-8)


def test_files_of_any_format_with_few_digits_are_read_and_cut(tmp_path):
    np.save(tmp_path / "gaussian.npy", CASE.analytic)
    np.savetxt(tmp_path / "mode.txt", MODE.ravel(), fmt="%.4g")
    cut_away = np.diag(np.arange(12) > 9).astype(float)
    files, select = [tmp_path / "gaussian.npy", tmp_path / "mode.txt"], {"indices": list(range(9))}
    found, warnings = target_of([*files, cut_away], select)
    np.testing.assert_allclose(found, target_of([CASE.analytic, MODE], select)[0], atol=0.01)
    assert len(warnings) == 1 and "Component 3" in warnings[0] and "left out" in warnings[0]


@pytest.mark.parametrize(("form", "noise"), [("sellentin_heavens", 1e-6), ("calibrated", 0.26)])
def test_s_and_its_number_of_mocks_serve_in_fit_linear(form, noise):
    """The calibrated form draws stand-in mocks, whose variances are good to sqrt(2 / 30)."""
    common = {"form": form, "target": {"components": np.array([CASE.analytic, MODE])}}
    from_mocks = fit_linear(CASE.data, CASE.design, mocks=CASE.mocks, **common)
    from_s = fit_linear(CASE.data, CASE.design, covariance=CASE.sample, n_sims=30, **common)
    assert from_s.mean == pytest.approx(from_mocks.mean, abs=noise / 4)
    assert from_s.covariance.diagonal() == pytest.approx(
        from_mocks.covariance.diagonal(), rel=noise
    )


def test_an_asymmetric_component_is_refused_until_it_is_symmetrized():
    skew = 0.1 * (np.eye(12, k=1) - np.eye(12, k=-1))
    with pytest.raises(InputError, match="Component 2 .* not symmetric.*`symmetrize: true`"):
        target_of([NOISE, CASE.analytic + skew])
    found = target_of([NOISE, CASE.analytic + skew], symmetrize=True)[0]
    np.testing.assert_allclose(found, target_of([NOISE, CASE.analytic])[0])


def test_an_indefinite_component_is_refused_until_it_is_clipped_or_added_to_another():
    neighbours = NOISE + 0.8 * (np.eye(12, k=1) + np.eye(12, k=-1))
    with pytest.raises(InputError, match="Component 2 .* indefinite.*their sum.*`clip: true`"):
        target_of([NOISE, neighbours])
    with pytest.raises(InputError, match="Component 2 .* no positive variance.*their sum"):
        target_of([NOISE, neighbours - NOISE])
    values, vectors = np.linalg.eigh(neighbours)
    clipped, warnings = target_of([NOISE, neighbours], clip=True)
    expected = target_of([NOISE, vectors * values.clip(0) @ vectors.T])[0]
    np.testing.assert_allclose(clipped, expected, atol=1e-6)
    assert "dropped its negative part" in warnings[0]
    assert np.linalg.eigvalsh(target_of([NOISE, NOISE + neighbours])[0])[0] > 0


@pytest.mark.parametrize(
    ("components", "cause"),
    [
        ([MODE, np.ones((12, 12))], "some combination"),
        ([MODE.round(6), (np.ones((12, 12)) / 3).round(6)], "some combination"),
        ([np.diag(np.arange(12.0))], "none of them has a variance in"),
        ([0 * NOISE], "none of them has a variance in"),
    ],
)
def test_a_singular_sum_is_refused_until_a_component_covers_every_bin(components, cause):
    with pytest.raises(InputError, match=f"singular: {cause}.*diagonal matrix"):
        target_of(components)
    found = target_of([*components, NOISE])[0]
    assert np.trace(np.linalg.solve(found, CASE.sample)) == pytest.approx(12, rel=0.02)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"components": [NOISE, np.eye(11)]}, "11 x 11 .* 12 bins"),
        ({"components": []}, "list of matrices"),
        ({"components": NOISE.tolist()}, "list of matrices"),
        ({"components": [NOISE * np.nan]}, "nan"),
        ({"components": [NOISE], "file": NOISE}, "no option 'file'"),
        ({"components": [{"file": NOISE, "clip": True}]}, "go beside `components`"),
        ([NOISE, MODE], "To add up matrices, write `target: {components"),
        ({"component": [NOISE]}, "Did you mean 'components'"),
    ],
)
def test_other_mistakes_are_named(target, message):
    with pytest.raises(InputError, match=message):
        load(data=CASE.data, mocks=CASE.mocks, target=target)


def test_too_few_mocks_are_refused_until_there_are_as_many_as_asked_for():
    target = {"components": [np.diag(row) for row in NOISE]}
    with pytest.raises(InputError, match="12 amplitudes .* at least 11 .* there are 10"):
        load(data=CASE.data, mocks=CASE.mocks[:10], target=target)
    measurement, _ = load(data=CASE.data, mocks=CASE.mocks[:11], target=target)
    variances = CASE.mocks[:11].var(axis=0, ddof=1)
    assert measurement.shrunk.target.variances == pytest.approx(variances)


def test_mocks_in_another_order_are_warned_of_until_they_are_put_right(rng):
    errors = np.geomspace(1, 30, 60)
    covariance = autoregressive(60, 0.5) * np.outer(errors, errors)
    mocks, target = Problem(None, covariance).noise(25, rng), {"components": [covariance]}
    (warning,) = load(data=errors, mocks=mocks[:, ::-1], target=target)[1]
    assert "same order and units" in warning
    assert not load(data=errors, mocks=mocks, target=target)[1]


def test_the_noise_of_six_mocks_is_not_blamed_on_the_target(rng):
    noise, target = rng.standard_normal((7, 400)), {"components": [np.eye(400)]}
    assert np.ptp(np.log(noise[1:].var(axis=0))) > np.log(100)
    with collected_warnings() as warnings:
        fit_linear(noise[0], np.ones(400), mocks=noise[1:], form="calibrated", target=target)
    assert not warnings


def test_a_file_called_analytic_is_still_that_file(tmp_path):
    np.savetxt(tmp_path / "analytic", CASE.analytic)
    by_name = log_like_of(CASE.block(path=str(tmp_path), target="analytic"), 0.4)
    assert by_name == pytest.approx(log_like_of(CASE.block(target=CASE.analytic), 0.4))
