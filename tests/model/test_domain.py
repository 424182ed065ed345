"""Cobaya's features in our commands: cuts by a prior, periods, any magnitude, a temperature."""

import re
from pathlib import Path

import numpy as np
import pytest
from cobaya import run

from cobaya_shrinkage import InputError, report
from cobaya_shrinkage.cli import main
from cobaya_shrinkage.commands.check.command import check_input
from cobaya_shrinkage.model.building import load_instances, reference_point
from cobaya_shrinkage.model.chains import load_chain
from cobaya_shrinkage.model.differences import differentiate
from tests.helpers import info_of, mcmc, needs_cobaya_3_6, write_input
from tests.plugin.test_likelihood import Slow

X = np.linspace(0, 1, 10)
NOISE = 0.1 * np.random.default_rng(0).standard_normal((60, 10))
CUTS = {
    "edge": "a + b < 2",
    "tip": "abs(a - 1) <= (1 - b) / 3",
    "band": "abs(a - b) < 1e-3",
}
FREE = {"prior": [0, 3], "ref": [1, 0.01], "proposal": 0.05}


def block_of(function, data, params="ab", **changes):
    prediction = {"kind": "function", "function": f"{__name__}.{function}", "params": list(params)}
    np.savetxt("mocks.txt", NOISE)
    given = {"data": data.tolist(), "mocks": "mocks.txt", "form": "hartlap"}
    return {**given, "prediction": prediction, **changes}


def numbers(pattern, text):
    return [float(group) for group in re.search(pattern, text).groups()]


def curve(provider, a, b, cut=None):
    if cut and not eval(cut):
        pytest.fail("The model was called where a prior is zero.")
    return a + np.exp(b * X / 3)


def beside(a, b, cut):
    curve(None, a, b, cut)
    return -50 * (b - 1) ** 2


def with_cut(cut, **changes):
    block = block_of("curve", curve(None, 1.1, 1.1), ["a", "b", "cut"], **changes)
    params = {"a": FREE, "b": FREE, "cut": {"value": f"lambda a: {cut!r}", "derived": False}}
    info = info_of(block, params, prior={"cut": f"lambda a, b: 0 if {cut} else -np.inf"})
    info["likelihood"]["beside"] = f"import_module('{__name__}').beside"
    return info


@pytest.mark.parametrize("cut", CUTS)
def test_derivatives_at_a_cut_are_right(cut, in_tmp):
    (instance,) = load_instances(with_cut(CUTS[cut]))
    found = differentiate(instance, reference_point(instance.model))
    assert found.point == pytest.approx([1, 1], abs={"edge": 1e-5, "tip": 0.15, "band": 1e-3}[cut])
    expected = np.column_stack([np.ones(10), X / 3 * np.exp(found.point[1] * X / 3)])
    np.testing.assert_allclose(found.values, expected, atol=1e-5)
    with pytest.raises(InputError, match="A prior is zero at a = 2"):
        instance.predict({"a": 2, "b": 1})


def test_every_command_stays_within_a_cut_through_ref_and_the_best_fit(in_tmp, no_figures, capsys):
    info = with_cut(CUTS["edge"], form="calibrated", derivatives="J.npz")
    file = write_input(in_tmp / "in.yaml", info)
    trials = ["--replications", "4", "--workers", "1", "--forms", "hartlap", "--mocks", "30"]
    for words in (["check"], ["export", "out.txt"], ["derivatives"], ["calibrate", *trials]):
        assert main([words[0], file, *words[1:]]) == 0
    said = capsys.readouterr().out
    assert "A prior is zero at the centre of `ref`" in said
    run({**info, "sampler": mcmc(max_samples=200), "output": "run"})
    text = report("run").text
    # The other likelihood, which knows b to 0.1, counts although it ends at the cut.
    assert numbers(r"\| b +\| \S+ +\| (\S+)", text)[0] < 0.1 and "Left out" not in text


def test_a_prior_that_allows_nothing_is_named(in_tmp):
    with pytest.raises(InputError, match="and all around. Move `ref`"):
        check_input(write_input(in_tmp / "in.yaml", with_cut("a < -1")))


def wave(provider, a, b):
    assert 0 <= b <= 2 * np.pi
    return a * np.cos(9 * X + b)


def periodic_input(phase):
    params = {
        "a": FREE,
        "b": {"prior": [0, 2 * np.pi], "periodic": True, "ref": 0, "proposal": 0.04},
    }
    return info_of(block_of("wave", wave(None, 1, phase % (2 * np.pi))), params)


def fisher_errors(derivatives):
    precision = np.linalg.inv(np.cov(NOISE.T)) * 48 / 59
    return np.linalg.inv(derivatives.T @ precision @ derivatives).diagonal() ** 0.5


@needs_cobaya_3_6
def test_a_phase_that_peaks_at_the_edge_of_its_range(in_tmp, no_figures):
    for name, phase in (("above", 0.02), ("below", -0.02)):
        sampler = mcmc(max_samples=1500, learn_proposal=False, Rminus1_stop=0)
        run({**periodic_input(phase), "sampler": sampler, "output": name})
    assert 0.1 < np.mean(np.loadtxt("above.1.txt")[:, 3] > np.pi) < 0.5
    result = report(["above", "below"], truth={"b": 2 * np.pi - 0.01}, output="both")
    error = fisher_errors(np.column_stack([np.cos(9 * X), -np.sin(9 * X)]))[1]
    rows = re.findall(
        r"\| b +\| (\S+) \+- (\S+) +\| \S+ to \S+ +\| (\S+) to (\S+) +\| (\S+) +\| (\S+)",
        result.text,
    )
    for row, phase in zip(np.array(rows, dtype=float), (0.02, -0.02), strict=True):
        expected = [phase, error, phase - 2 * error, phase + 2 * error]
        assert row[:4] == pytest.approx(expected, abs=0.3 * error)
        assert row[4] > 100 and row[5] == -0.01
    assert not any("converged" in each or "non-linear" in each for each in result.warnings)
    assert re.search(r"\$0\.0\S+\$ & \$-0\.0\d+\\pm 0\.0", Path("both/constraints.tex").read_text())
    assert load_chain("below").samples.mean("b") == pytest.approx(2 * np.pi - 0.02, abs=0.01)


class FailsBeforeTheEnd(Slow):
    def calculate(self, state, want_derived=True, theta1=None):
        return super().calculate(state, want_derived, theta1) if theta1 < 6.2 else False


def wave_from_theory(provider, a):
    return wave(provider, a, provider.get_slope())


@needs_cobaya_3_6
def test_check_probes_a_theory_across_the_edge_of_a_period(in_tmp):
    info = periodic_input(0.0)
    info["params"]["theta1"] = info["params"].pop("b")
    info["theory"] = {f"{__name__}.FailsBeforeTheEnd": None}
    prediction = {
        "function": f"{__name__}.wave_from_theory",
        "params": ["a"],
        "requires": ["slope"],
    }
    info["likelihood"]["fit"]["prediction"] |= prediction
    assert "Part of the prior is lost" in check_input(write_input(in_tmp / "in.yaml", info))


def in_units(provider, tiny, a, huge):
    return tiny / 2e-9 + a * X + huge / 1e14 * np.cos(7 * X)


@pytest.mark.parametrize("order", [1, pytest.param(-1, marks=pytest.mark.slow)])
def test_a_tempered_chain_of_any_magnitudes(order, in_tmp, no_figures):
    units = dict([("tiny", 2e-9), ("a", 1.0), ("huge", 1e14)][::order])
    params = {x: {"prior": [0, 3 * u], "ref": u, "proposal": u / 20} for x, u in units.items()}
    block = block_of("in_units", in_units(None, **units), units)
    sampler = mcmc(max_samples=2500, Rminus1_stop=0, temperature=2, learn_every="30d")
    run(info_of(block, params, sampler=sampler, output="run"))
    result = report("run")
    errors = fisher_errors(np.column_stack([np.ones(10), X, np.cos(7 * X)]))[::order]
    for (name, unit), error in zip(units.items(), errors, strict=True):
        mean, deviation = np.divide(numbers(rf"\| {name} +\| (\S+) \+- (\S+)", result.text), unit)
        assert mean == pytest.approx(1, abs=0.25 * error)
        assert deviation == pytest.approx(error, rel=0.15)
        quoted = numbers(rf"\| {name} +\| \S+ +\| (\S+) +\| \S+ +\| \S+ \+-", result.text)[0]
        assert quoted / unit == pytest.approx(error, rel=0.15)
    assert "on 7 degrees of freedom" in result.text
    assert numbers(r"R-1 = (\S+)", result.text)[0] < 0.2
    table = (result.folder / "constraints.tex").read_text()
    assert "10^{-9}" in table and re.search(r"10\^\{1[234]\}", table)
