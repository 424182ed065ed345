import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError

from cobaya_shrinkage import report
from cobaya_shrinkage.cli import main
from tests import reference
from tests.helpers import THETA, info_of, mcmc, toy, write_input

CASE = toy()


def curve(provider, theta0, theta1):
    return np.exp(theta0 + theta1 * CASE.z)


def noisy(provider, theta0, theta1):
    return np.random.default_rng(abs(hash((theta0, theta1)))).random(12)


def squared(provider, theta0, theta1):
    return theta0**2 + theta1 * CASE.z


def scaled(provider, theta0, theta1):
    return theta0 * np.exp(theta1 * CASE.z)


def info_for(folder, function="curve", params=THETA, **changes):
    prediction = {"kind": "function", "function": f"{__name__}.{function}", "params": list(THETA)}
    block = CASE.save(folder, prediction=prediction, form="calibrated", derivatives="J.npz")
    block.update({"data": (curve(None, 2, 1) + CASE.data - CASE.z).tolist(), **changes})
    return info_of(block, params, sampler=mcmc(max_samples=1500, max_tries=10_000), output="run")


def derivatives(folder, info, *flags):
    return main(["derivatives", write_input(folder / "in.yaml", info), *flags])


@pytest.mark.parametrize(
    "theta1",
    [
        THETA["theta1"],
        {"prior": [1, 3], "ref": 1},
        {"prior": [-1, 1], "ref": 1, "proposal": 30},
        {"prior": [0, 2]},
    ],
)
def test_derivatives_equal_the_analytic_ones(in_tmp, theta1):
    info = info_for(in_tmp, params={**THETA, "theta1": theta1}, shrinkage=0.6)
    assert derivatives(in_tmp, info) == 0
    stored = np.load("J.npz")
    assert stored["names"].tolist() == ["theta0", "theta1"] and stored["format_version"] == 1
    np.testing.assert_allclose(stored["point"], [0, 1])
    np.testing.assert_allclose(stored["values"], np.exp(CASE.z)[:, None] * CASE.design, rtol=1e-3)
    residual = info["likelihood"]["fit"]["data"] - curve(None, 2, 1)
    expected = reference.calibrated_log_like(
        residual, CASE.mocks, "spherical", 0.6, stored["values"]
    )
    assert get_model(info).loglike([2, 1])[0] == pytest.approx(expected, abs=1e-8)


def test_steps_that_do_not_converge_are_refused(in_tmp, capsys):
    assert derivatives(in_tmp, info_for(in_tmp, "noisy")) == 1
    assert "by theta0 at 0 does not converge" in capsys.readouterr().err
    assert not (in_tmp / "J.npz").exists()


def test_file_must_cover_the_run(in_tmp):
    def refused(message, **changes):
        with pytest.raises(LoggedError, match=message):
            get_model(info_for(in_tmp, **changes))

    refused("there is no file .*J.npz.*cobaya-shrinkage derivatives")
    refused("needs `derivatives`", derivatives=None)
    refused("not a file of derivatives", derivatives="mocks.txt")
    fewer = {"indices": list(range(10))}
    derivatives(in_tmp, info_for(in_tmp, params={**THETA, "theta0": 2}, select=fewer))
    refused("has theta1, but .* depends on the sampled theta0", select=fewer)
    refused("covers 10 of 12 bins")
    np.savez("J.npz", **{**np.load("J.npz"), "format_version": 2})
    refused("format version 2.*Upgrade")


@pytest.mark.slow
def test_report_warns_until_the_point_is_near_the_posterior(in_tmp):
    info = info_for(in_tmp)
    derivatives(in_tmp, info)
    run(info)
    assert any("far from the point of the derivatives" in text for text in report("run").warnings)
    before = (in_tmp / "J.npz").read_bytes()
    assert derivatives(in_tmp, info, "--chain", "run") == 1
    assert (in_tmp / "J.npz").read_bytes() == before
    assert derivatives(in_tmp, info, "--chain", "run", "--force") == 0
    run(info, force=True)
    assert not any("far from" in text for text in report("run", force=True).warnings)


def test_check_notices_a_prediction_that_has_changed(in_tmp, capsys):
    info = info_for(in_tmp)
    derivatives(in_tmp, info)
    assert main(["check", "in.yaml"]) == 0
    assert "WARNING" not in capsys.readouterr().out
    info["likelihood"]["fit"]["prediction"]["window"] = 2 * np.eye(12)
    assert main(["check", write_input(in_tmp / "in.yaml", info)]) == 0
    assert "the prediction has changed" in capsys.readouterr().out


def test_a_parameter_at_a_turning_point_is_calibrated(in_tmp):
    info = info_for(in_tmp, "squared", shrinkage=0.6)
    assert derivatives(in_tmp, info) == 0
    residual = info["likelihood"]["fit"]["data"] - squared(None, 2, 1)
    expected = reference.calibrated_log_like(residual, CASE.mocks, "spherical", 0.6, CASE.design)
    assert get_model(info).loglike([2, 1])[0] == pytest.approx(expected, abs=1e-8)


def test_a_parameter_without_effect_at_ref_is_warned_of_until_ref_is_moved(in_tmp, capsys):
    for ref, warned in ((0, True), (1, False)):
        params = {**THETA, "theta0": {**THETA["theta0"], "ref": ref}}
        info = info_for(in_tmp, "scaled", params)
        assert derivatives(in_tmp, info, "--force") == 0
        warnings = get_model(info).likelihood["fit"]._predictor.setup.warnings
        assert any("does not change with theta1" in text for text in warnings) == warned
