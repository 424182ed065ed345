"""The likelihood inside a Cobaya model."""

import gc
import sys
import tracemalloc

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from cobaya.theory import Theory

from cobaya_shrinkage import ShrinkageLikelihood, fit_linear
from tests import reference
from tests.helpers import CLASS_NAME, POINT, THETA, info_of, log_like_of, mcmc, model_of, shell, toy

CASE = toy()


class Slow(Theory):
    params = {"theta1": None}  # noqa: RUF012
    speed = 1
    calls = 0

    def calculate(self, state, want_derived=True, theta1=None, **others):
        self.calls += 1
        state["slope"] = theta1

    def get_slope(self):
        return self.current_state["slope"]


def counting_info(with_theory, all_slow=False):
    """The input, and the list of the points at which its prediction was computed."""
    calls = []

    def predict(provider, theta0, theta1=None):
        calls.append((theta0, provider.get_slope() if with_theory else theta1))
        return CASE.design @ calls[-1]

    prediction = {"kind": "function", "function": predict, "params": list(THETA)}
    if with_theory:
        prediction.update(params=["theta0"], requires=["slope"])
    theory = {"slow": {"external": Slow, "input_params": list(THETA) if all_slow else ["theta1"]}}
    return info_of(CASE.block(prediction=prediction), theory=theory if with_theory else None), calls


def test_defaults_are_the_papers_method():
    model = get_model({"likelihood": {CLASS_NAME: CASE.block()}, "params": THETA})
    posterior = model.logposterior({**POINT, "alpha_shrink": 0.3}, as_dict=True)
    sigma = reference.shrunk(CASE.sample, "spherical", 0.3)
    expected = reference.log_like("sellentin_heavens", CASE.residual, sigma, 30)
    assert posterior["logpost"] == pytest.approx(expected + np.log(6 * 0.3 * 0.7 / 16**2), abs=1e-8)
    quad = CASE.residual @ np.linalg.solve(sigma, CASE.residual)
    assert posterior["derived"] == {"quad_shrink": pytest.approx(quad)}


@pytest.mark.parametrize("form", ["hartlap", "percival"])
def test_forms_without_shrinkage_count_the_bins_after_the_cuts(form):
    kept = list(range(2, 9))
    block = CASE.block(form=form, n_params=2, select={"indices": kept}, covariance_scale=0.5)
    expected = reference.log_like(form, CASE.residual[kept], np.cov(CASE.mocks[:, kept].T) / 2, 30)
    assert log_like_of(block) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("shrinkage", ["none", 0.25, "ledoit_wolf", "cross_validate"])
def test_alpha_is_derived_where_it_is_not_sampled(shrinkage):
    _, derived = model_of(CASE.block(shrinkage=shrinkage)).loglikes(POINT, as_dict=True)
    expected = fit_linear(CASE.data, CASE.design, mocks=CASE.mocks, shrinkage=shrinkage).alpha_mean
    assert derived["alpha_shrink"] == expected


@pytest.mark.parametrize("with_theory", [False, True])
def test_a_move_in_alpha_repeats_no_prediction(with_theory):
    info, calls = counting_info(with_theory)
    model, points = (
        get_model(info),
        [[0.2, 0.7, 0.5], [0.2, 0.7, 0.6], [0.3, 0.7, 0.6], [0.2, 0.8, 0.6]],
    )
    values = [model.loglike(point)[0] for point in [*points, [0.2, 0.7, 0.1]]]
    assert calls == [(0.2, 0.7), (0.3, 0.7), (0.2, 0.8)]
    assert values[-1] == pytest.approx(log_like_of(CASE.block(), 0.1))
    if with_theory:
        assert model.get_param_blocking_for_sampler()[0] == [
            ["theta1"],
            ["theta0"],
            ["alpha_shrink"],
        ]


@pytest.mark.parametrize("with_theory", [False, True])
def test_a_chain_computes_each_prediction_once(with_theory):
    """Also after a run of rejected slow steps, which empties Cobaya's own small caches."""
    info, calls = counting_info(with_theory, all_slow=True)
    blocking = [[1, ["theta0", "theta1"]], [1, ["alpha_shrink"]]]
    _, sampler = run({**info, "sampler": mcmc(max_samples=500, blocking=blocking)})
    # The sampler clears every cache once, after it has evaluated its starting point.
    assert 500 < len(calls) <= len(set(calls)) + 1
    if with_theory:
        assert sampler.model.theory["slow"].calls <= len(set(calls)) + 1


def test_standalone_and_direct_calls():
    expected, point = log_like_of(CASE.block(), 0.5), {**POINT, "alpha_shrink": 0.5}
    assert ShrinkageLikelihood(CASE.block()).logp(**point) == pytest.approx(expected)
    model = model_of(CASE.block(), theory={"slow": Slow})
    model.loglike([3, 3, 0.9])
    assert model.likelihood["fit"].logp(**point) == pytest.approx(expected)


def test_two_instances_beside_one_of_cobayas_own():
    other = toy(8, 20, seed=1)
    info = info_of(CASE.block(tag="a"))
    info["likelihood"]["second"] = {"class": CLASS_NAME, **other.block(tag="b", beta_prior=[3, 1])}
    info["likelihood"]["gaussian_mixture"] = {
        "means": [0],
        "covs": [[1]],
        "input_params": ["theta0"],
        "output_params": [],
    }
    found, _ = get_model(info).loglikes({**POINT, "alpha_a": 0.2, "alpha_b": 0.9})
    expected = [
        log_like_of(CASE.block(), 0.2),
        log_like_of(other.block(), 0.9),
        -0.02 - np.log(2 * np.pi) / 2,
    ]
    np.testing.assert_allclose(found, expected)
    for name in ("fit", "second"):
        del info["likelihood"][name]["tag"]
    with pytest.raises(LoggedError, match="fit and second both have `tag: shrink`.*its own `tag`"):
        get_model(info)


@pytest.mark.parametrize(
    ("alpha", "block", "message"),
    [
        (1.5, {}, "fixed at 1.5"),
        (1, {"mocks": CASE.mocks[:10]}, "below 1 unless there are more mocks"),
        ({"prior": {"min": 0, "max": 2}}, {}, r"must lie within \[0, 1\]"),
        ({"prior": {"dist": "beta", "a": 3, "b": 3}}, {}, "state its bounds"),
        ({"prior": {"dist": "beta", "a": -3, "b": 3, "min": 0, "max": 1}}, {}, "shapes above 0"),
        ({"prior": [0, 1]}, {"beta_prior": [5, 2]}, "Set it in one place"),
        ({"prior": [0, 1]}, {"mocks": CASE.mocks[:5]}, "improper"),
    ],
)
def test_bad_overrides_of_alpha(alpha, block, message):
    with pytest.raises(LoggedError, match=message):
        model_of(CASE.block(**block), {**THETA, "alpha_shrink": alpha})


def test_good_overrides_of_alpha():
    expected = log_like_of(CASE.block(), 0.4)
    assert model_of(CASE.block(), {**THETA, "alpha_shrink": 0.4}).loglike(POINT)[
        0
    ] == pytest.approx(expected)
    flat = model_of(CASE.block(), {**THETA, "alpha_shrink": {"prior": [0, 1]}})
    assert flat.logpost([0.2, 0.7, 0.4]) == pytest.approx(expected - np.log(16**2))
    computed = model_of(CASE.block(), {**THETA, "alpha_shrink": "lambda theta1: 2 * theta1"})
    with pytest.raises(LoggedError, match=r"alpha is 1.4, outside \[0, 1\]"):
        computed.loglike(POINT)


def test_singular_s_at_alpha_one_is_zero_and_says_so(caplog):
    assert log_like_of(CASE.block(mocks=CASE.mocks[:10], form="gaussian"), 1.0) == -np.inf
    assert "S is singular, so the likelihood is zero" in caplog.text


def test_start_and_step_fit_a_posterior_that_hugs_one(caplog):
    def scaled(span):
        units = np.logspace(0, span, 12)
        return CASE.data * units, CASE.design * units[:, None], CASE.mocks * units

    data, design, mocks = scaled(2.5)
    block = CASE.block(data=data, mocks=mocks)
    block["prediction"]["design"] = design
    model = model_of(block)
    low, high = fit_linear(data, design, mocks=mocks).alpha_interval(0.95)
    assert 0.95 < low < model.prior.ref_pdf[-1].median() < high
    assert (
        1 / 12
        < model.parameterization.sampled_params_info()["alpha_shrink"]["proposal"] / (high - low)
        < 1 / 2
    )
    assert "target: diagonal" in caplog.text and "eight digits" not in caplog.text
    model_of(CASE.block(mocks=scaled(5)[2]))
    assert "eight digits" in caplog.text


def test_calibration_leaves_out_fixed_parameters():
    model = model_of(CASE.block(form="calibrated", shrinkage=0.6), {**THETA, "theta0": 0.2})
    expected = reference.calibrated_log_like(
        CASE.residual, CASE.mocks, "spherical", 0.6, CASE.design[:, 1:]
    )
    assert model.loglike([0.7])[0] == pytest.approx(expected, abs=1e-8)


def test_doubtful_options_are_warned_of(caplog):
    model_of(CASE.block(form="percival", n_params=5, beta_prior=[3, 3]))
    assert "`n_params` is 5, but 2 sampled" in caplog.text
    assert "`beta_prior` has no effect" in caplog.text


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({}, "`data` is missing"),
        (CASE.block(tag="a b"), "`tag` must be"),
        (CASE.block(n_sim=3), "n_sims"),
    ],
)
def test_bad_blocks(block, message):
    with pytest.raises(LoggedError, match=message):
        model_of(block)


@pytest.mark.parametrize("shrinkage", ["sample", 0.5])
def test_one_square_matrix_stays_after_start_up(shrinkage, tmp_path):
    case = toy(600, 700)
    np.save(tmp_path / "S.npy", case.sample)
    block = case.block(mocks=None, covariance=tmp_path / "S.npy", n_sims=700, shrinkage=shrinkage)
    tracemalloc.start()
    model = model_of(block)
    gc.collect()
    kept, peak = np.array(tracemalloc.get_traced_memory()) / case.sample.nbytes
    tracemalloc.stop()
    assert model.prior.d() >= 2 and kept < 1.2 and peak < 5


def test_import_changes_no_setting():
    code = """
import os, sys, scipy.linalg
from threadpoolctl import threadpool_info
def state():
    return dict(os.environ), sorted(map(str, threadpool_info())), "matplotlib" in sys.modules
before = state()
import cobaya_shrinkage
assert state() == before
"""
    assert shell(sys.executable, "-c", code) == (0, "")


@pytest.mark.parametrize(("command", "expected"), [("doc", "beta_prior"), ("bib", "1511.05969")])
def test_cobaya_doc_and_bib(command, expected):
    status, output = shell(sys.executable, "-m", "cobaya", command, CLASS_NAME)
    assert status == 0 and expected in output


def test_a_subclass_may_evaluate_a_second_point_within_one_step():
    class Difference(ShrinkageLikelihood):
        def logp(self, _derived=None, **params):
            return super().logp(_derived, **params) - super().logp(**{**params, "theta0": 1.0})

    block = toy().block(shrinkage=0.5)
    plain = model_of(block)
    expected = plain.loglike(POINT)[0] - plain.loglike({**POINT, "theta0": 1.0})[0]
    model = get_model({"likelihood": {"fit": {"external": Difference, **block}}, "params": THETA})
    assert model.loglike(POINT)[0] == pytest.approx(expected) != 0
