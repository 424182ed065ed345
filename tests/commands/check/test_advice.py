"""Each piece of advice is followed, beside a control that must fail."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError

from cobaya_shrinkage import InputError, InputWarning, fit_linear
from cobaya_shrinkage.commands.check.command import check_input
from cobaya_shrinkage.stats.templates import Templates
from cobaya_shrinkage.trials.problems import Problem
from tests.following import (
    line_in,
    linear_input,
    recommended,
    tight_terms,
    true_coverage,
    weak_mode,
)
from tests.helpers import THETA, model_of, toy

TIGHT = {"prior": {"dist": "norm", "loc": 0, "scale": 0.1}}


def facts(file):
    lines = [line.split(":", 1) for line in check_input(file).splitlines()[1:]]
    found = {label.strip(): text.strip() for label, text in lines}
    return found | {"WARNING": " ".join(text for label, text in lines if "WARNING" in label)}


def advised(found):
    options = {key: re.match(r"\w+", found[f"advised {key}"])[0] for key in ("form", "target")}
    if options["form"] == "percival":
        return {"form": "percival", "n_params": n_params(found["advised form"])}
    return options


def n_params(text):
    return int(re.search(r"n_params: (\d+)", text)[1])


@cache
def coverage_with_few_mocks(**options):
    return true_coverage(line_in(50, 0.7), 20, 30, **options)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"shrinkage": "none"},
        {"form": "percival"},
        {"form": "calibrated", "shrinkage": "none"},
        {"form": "hartlap", "shrinkage": "cross_validate"},
        {"shrinkage": "least_errors"},
    ],
)
def test_refusals_lead_to_intervals_that_cover(given, rng):
    problem = line_in(50, 0.7)
    data, *mocks = problem.noise(21, rng)
    with pytest.raises(InputError) as refusal:
        fit_linear(data, problem.design, mocks=np.array(mocks), **given)
    options = recommended(str(refusal.value))
    fit_linear(data, problem.design, mocks=np.array(mocks), **options)
    assert coverage_with_few_mocks(**options) == pytest.approx(0.95, abs=0.02)
    assert coverage_with_few_mocks(form="gaussian") < 0.8


def test_messages_about_alpha_lead_there_too():
    case = toy(12, 9)
    with pytest.warns(InputWarning, match="S is singular") as caught:
        fit_linear(case.data, case.design, mocks=case.mocks)
    steep = {"prior": {"dist": "beta", "a": 1, "b": 0.5, "min": 0, "max": 1}}
    with pytest.raises(LoggedError, match="improper at 1") as refusal:
        model_of(toy(12, 5).block(), {**THETA, "alpha_shrink": steep})
    for message in (caught[0].message, refusal.value):
        assert coverage_with_few_mocks(**recommended(str(message))) == pytest.approx(0.95, abs=0.02)
    assert true_coverage(line_in(50, 0.0), 20, 10, shrinkage="cross_validate") > 0.985


@pytest.mark.slow
def test_weak_correlations_along_the_signal_keep_their_errors(tmp_path, rng):
    problem = weak_mode(span=1e4)
    vectors = problem.noise(481, rng)
    found = facts(linear_input(tmp_path, problem.design, vectors))
    warning = found["WARNING"].split(" 1 - alpha")[0].split(" The quoted")[0]
    assert advised(found) == recommended(warning) == {"form": "calibrated", "target": "smooth"}
    assert true_coverage(problem, 480, 8, **advised(found)) == pytest.approx(0.95, abs=0.015)
    assert true_coverage(problem, 480, 8, target="diagonal") < 0.91
    control = facts(linear_input(tmp_path, problem.design, vectors, target="diagonal"))
    assert "errors are too small" in control["WARNING"]
    followed = facts(linear_input(tmp_path, problem.design, vectors, **advised(found)))
    assert not followed["WARNING"] and "1 broad mode" in followed["smooth target"]


def test_cfhtlens_is_not_sent_to_errors_that_are_too_small(survey, tmp_path):
    table = np.loadtxt(survey / "cfhtlens/cfhtlens_xipm_6bin_blu.dat")
    file = survey / "cfhtlens/covariance_matrix_blu.dat"
    signal = table[:, 1:].T.reshape(-1, 1)
    # An amplitude of the mean shape over the tomographic pairs.
    design = np.tile(table[:, 1:].mean(axis=1), 21)[:, None]
    block = {"mocks": None, "covariance": str(file), "n_sims": 1656}
    found = facts(linear_input(tmp_path, design, signal.T, **block))
    ideal = (design.T @ np.linalg.solve(np.loadtxt(file), design)).item() ** -0.5
    ideal *= (1655 / (1655 - 210)) ** 0.5
    followed, control = (
        fit_linear(signal[:, 0], design, covariance=str(file), n_sims=1656, **options)
        for options in (advised(found), {"target": "diagonal"})
    )
    assert 0.97 < followed.covariance.item() ** 0.5 / ideal < 1.1
    assert control.covariance.item() ** 0.5 / ideal < 0.92


@pytest.mark.parametrize("sigma", [0.1, 1.0])
def test_n_params_counts_what_the_data_constrain(tmp_path, rng, sigma):
    problem, terms = tight_terms()
    np.save(tmp_path / "terms", terms)
    block = {"form": "percival", "linear_nuisance": {"templates": "terms.npy", "sigma": sigma}}
    vectors = problem.noise(151, rng)
    found = facts(linear_input(tmp_path, problem.design, vectors, n_params=30, **block))
    count, columns = n_params(found["constrained"]), np.hstack([problem.design, sigma * terms])
    fisher = columns.T @ np.linalg.solve(np.cov(vectors[1:].T), columns) * 108 / 149
    expected = np.trace(np.linalg.solve(fisher + np.diag([0, 0] + [1] * 28), fisher))
    assert float(found["constrained"].split()[0]) == pytest.approx(expected, abs=0.06)
    assert count == n_params(found["WARNING"]) == round(expected)
    assert advised(found)["form"] == "calibrated"
    problem = replace(problem, nuisance=Templates(sigma * terms, 0))
    followed, control = (
        true_coverage(problem, 150, 60, form="percival", n_params=each) for each in (count, 30)
    )
    assert followed == pytest.approx(0.95, abs=0.012) and control < 0.93
    given = {"mocks": vectors[1:], "linear_nuisance": {"templates": terms, "sigma": sigma}}
    default, explicit = (
        fit_linear(vectors[0], problem.design, form="percival", n_params=each, **given)
        for each in (None, count)
    )
    assert default.covariance == pytest.approx(explicit.covariance)


@pytest.mark.slow
def test_the_advice_is_tested_before_it_is_given(tmp_path, rng):
    """With shuffled bins the smooth target cannot tell the errors of 30 terms apart."""
    (problem, terms), order = tight_terms(), rng.permutation(40)
    nuisance = Templates(0.1 * terms[order], 0)
    problem = Problem(problem.design[order], problem.covariance[order][:, order], nuisance=nuisance)
    np.save(tmp_path / "terms", nuisance.columns)
    block = {"linear_nuisance": {"templates": "terms.npy", "sigma": 1}}
    found = facts(linear_input(tmp_path, problem.design, problem.noise(101, rng), **block))
    assert true_coverage(problem, 100, 25, **advised(found)) == pytest.approx(0.95, abs=0.02)
    assert true_coverage(problem, 100, 10, form="calibrated", target="diagonal") < 0.93


def gaussian_of(names):
    return f"lambda {', '.join(names)}: -50 * ({' + '.join(f'{x} ** 2' for x in names)})"


@pytest.mark.parametrize("way", ["params", "narrow range", "prior", "likelihood", "templates"])
def test_every_way_to_give_a_prior_is_counted_and_start_up_agrees(tmp_path, rng, caplog, way):
    problem, terms = tight_terms(20, 6)
    design, names = np.hstack([problem.design, terms]), [f"t{i}" for i in range(2, 8)]
    given = {
        "params": {"params": dict.fromkeys(names, TIGHT)},
        "narrow range": {"params": {x: {"prior": {"min": -0.1, "max": 0.1}} for x in names}},
        "prior": {"more": {"prior": {"tight": gaussian_of(names)}}},
        "likelihood": {"more": {"likelihood": {"tight": gaussian_of(names)}}},
        "templates": {"prediction": varying_templates(tmp_path, names)},
    }[way]
    np.save(tmp_path / "all", design)
    design, vectors = problem.design if way == "templates" else design, problem.noise(401, rng)
    found = facts(linear_input(tmp_path, design, vectors, form="percival", n_params=8, **given))
    assert advised(found) == {"form": "percival", "n_params": 2}
    assert "`n_params` is 8, but 8 sampled" in found["WARNING"]
    for count, warns in ((2, False), (8, way in ("params", "narrow range")), (9, True)):
        caplog.clear()
        get_model(linear_input(tmp_path, design, vectors, form="percival", n_params=count, **given))
        assert ("`n_params` is" in caplog.text) == warns


def varying_templates(folder, names):
    (folder / "with_terms.py").write_text(
        "import numpy as np\n"
        f"X = np.load({str(folder / 'all.npy')!r})\n"
        "def f(provider, t0, t1):\n"
        f"    return X[:, :2] @ [t0, t1], dict(zip({names}, X[:, 2:].T * (1 + t0 / 100)))\n"
    )
    return {
        "kind": "function",
        "function": "with_terms.f",
        "params": ["t0", "t1"],
        "linear_terms": dict.fromkeys(names, 0.1),
    }


@pytest.mark.slow
def test_a_prior_on_a_combination_takes_one_direction(tmp_path, rng):
    problem, more = line_in(12, 0.5), {"prior": {"tied": "lambda t0, t1: -1e6 * (t0 - t1) ** 2"}}
    found = facts(linear_input(tmp_path, problem.design, problem.noise(101, rng), more=more))
    assert found["constrained"].startswith("1.0 of 2")


@pytest.mark.slow
@pytest.mark.parametrize(("rho", "word"), [(0.8, "your own"), (0.0, "smooth")])
def test_an_own_target_is_kept_only_if_it_is_better(tmp_path, rng, rho, word):
    problem = line_in(30, 0.8)
    np.save(tmp_path / "T", line_in(30, rho).covariance)
    found = facts(linear_input(tmp_path, problem.design, problem.noise(41, rng), target="T.npy"))
    assert found["advised target"].startswith(word)


@pytest.mark.slow
def test_related_mocks_are_shown_and_counted_for_what_they_are_worth(tmp_path, rng):
    problem = line_in(12, 0.5)
    boxes = np.repeat(problem.noise(51, rng), 4, axis=0)[3:]
    vectors = 0.97 * boxes + 0.24 * problem.noise(201, rng)
    control = facts(linear_input(tmp_path, problem.design, vectors))
    grouped = {"file": "mocks.npy", "group_size": 4}
    found = facts(linear_input(tmp_path, problem.design, vectors, mocks=grouped))
    assert found["group_size"].startswith("4: 50 groups") and "group_size" not in control
    assert [advised(each)["form"] for each in (found, control)] == ["calibrated", "percival"]
    rows = problem.noise(61, rng)
    rows[1:] = (rows[1:].sum(axis=0) - rows[1:]) / 59
    jackknife = {"file": "mocks.npy", "resampling": "jackknife"}
    found = facts(linear_input(tmp_path, problem.design, rows, mocks=jackknife))
    assert found["resampling"] == "jackknife, counted as 60 independent mocks"
