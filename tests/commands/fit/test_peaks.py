"""Posteriors with several peaks, against quadrature."""

import re

import numpy as np
import pytest

from tests.commands.fit.own_model import SLOW, chain_mean, fit, weights_on_grid, write_model

pytestmark = pytest.mark.usefixtures("in_tmp", "no_figures")
slow = pytest.mark.slow


def listed_shares(text):
    return [float(share) / 100 for share in re.findall(r"^  ([\d.]+)% at ", text, re.M)]


@pytest.mark.parametrize(
    ("tilt", "ref", "seconds", "flags"),
    [
        (0.4, 1, 0, []),
        pytest.param(1.2, -1, SLOW, [], marks=slow),
        pytest.param(1.4, -4, 0, [], marks=slow),
        pytest.param(0.4, 1, SLOW, ["--exact"], marks=slow),
    ],
)
def test_both_signs_of_a_squared_amplitude_get_their_weights(tilt, ref, seconds, flags, capsys):
    model = f"a**2 + {tilt} * a * (X - 0.16)"
    write_model(model, {"a": 2.0}, {"a": {"prior": [-5, 5], "ref": ref}}, seconds)
    nodes, weights = weights_on_grid(model, a=np.linspace(-5, 5, 4001))
    right = weights[nodes["a"] < 0].sum()
    assert right > 0.02 and fit(*flags) == 0
    tolerance = 0.1 if flags else min(0.05, right / 2)
    assert chain_mean(lambda x: x["a"] < 0) == pytest.approx(right, abs=tolerance)
    text = capsys.readouterr().out
    assert listed_shares(text) == pytest.approx([1 - right, right], abs=tolerance)
    assert "may have missed" not in text


@slow
@pytest.mark.parametrize("seconds", [0, SLOW])
def test_a_narrow_peak_is_found_from_a_side_lobe(seconds, capsys):
    params = {"a": {"prior": [0, 5], "ref": 2}, "r": {"prior": [60, 160], "ref": 110}}
    write_model("a * np.sin(r * X)", {"a": 2.0, "r": 147.0}, params, seconds, sigma=0.7)
    assert fit() == 0
    assert chain_mean(lambda x: x["r"]) == pytest.approx(147, abs=0.1)
    assert not listed_shares(capsys.readouterr().out)


@slow
@pytest.mark.parametrize("seconds", [0, SLOW])
def test_four_peaks_of_unlike_widths(seconds, capsys):
    model = "(a**2 + a / 2) * np.sin(40 * X) + b**2 + b * (X - 0.16) + c * np.cos(40 * X)"
    params = {name: {"prior": [-4, 4], "ref": -1} for name in "abc"}
    write_model(model, {"a": 1.5, "b": 1.5, "c": 0.0}, params, seconds)
    axis = np.linspace(-2.6, 2.2, 121)
    nodes, weights = weights_on_grid(model, a=axis, b=axis, c=np.linspace(-1.2, 1.2, 17))
    quadrant = 2 * (nodes["a"] > 0) + (nodes["b"] > 0)
    right = np.bincount(quadrant, weights)
    assert fit() == 0
    found = [chain_mean(lambda x, i=i: 2 * (x["a"] > 0) + (x["b"] > 0) == i) for i in range(4)]
    assert found == pytest.approx(right, abs=0.05)
    assert listed_shares(capsys.readouterr().out) == pytest.approx(sorted(right)[::-1], abs=0.05)


@slow
def test_a_prior_too_wide_to_search_is_admitted_and_narrowing_it_helps(capsys):
    params = {"r": {"prior": [0, 20_000], "ref": 147, "proposal": 0.3}}
    write_model("2 * np.sin(r * X**2 * 3)", {"r": 147.0}, params, SLOW)
    assert fit() == 0
    assert re.search(r"may have missed a peak.*cannot be called converged", capsys.readouterr().out)
    params["r"]["prior"] = [100, 200]
    write_model("2 * np.sin(r * X**2 * 3)", {"r": 147.0}, params, SLOW)
    assert fit("--force") == 0
    assert "may have missed" not in capsys.readouterr().out
    assert chain_mean(lambda x: x["r"]) == pytest.approx(147, abs=0.2)


def resonance(width):
    """A broad, mediocre fit around a = -1, and a narrow, better one at a = 2.5."""
    narrow = f"0.98 * np.exp(-(((a - 2.5) / {width}) ** 2) / 2)"
    return f"np.where(X < 0.16, {narrow} - 0.98, (a + 1) / 5.8)"


@pytest.mark.parametrize(
    ("width", "ref", "seconds"),
    [
        (0.1, -1, 0),
        pytest.param(0.1, -1, SLOW, marks=slow),
        pytest.param(0.02, 2.5, SLOW, marks=slow),
    ],
)
def test_a_broad_peak_and_a_narrow_one_with_a_shallow_valley(width, ref, seconds, capsys):
    model = resonance(width)
    write_model(model, {"a": 0.0}, {"a": {"prior": [-5, 5], "ref": ref, "proposal": 0.01}}, seconds)
    np.save("data", np.zeros(30))
    nodes, weights = weights_on_grid(model, a=np.linspace(-5, 5, 20001))
    right = weights[nodes["a"] < 2].sum()
    assert 0.1 < right < 0.9 and fit() == 0
    assert chain_mean(lambda x: x["a"] < 2) == pytest.approx(right, abs=0.05)
    assert "may have missed" not in capsys.readouterr().out


@slow
def test_a_peak_that_the_search_passes_over_and_the_emulator_smooths_is_admitted(
    monkeypatch, capsys
):
    monkeypatch.setattr("cobaya_shrinkage.commands.fit.exploring.overlooked", lambda *_: [])
    params = {"a": {"prior": [-5, 5], "ref": 2.5, "proposal": 0.01}}
    write_model(resonance(0.02), {"a": 0.0}, params, SLOW)
    np.save("data", np.zeros(30))
    assert fit() == 0
    assert "as some exact calls fit far better than the emulator says" in capsys.readouterr().out


@slow
def test_a_ring_is_one_peak(capsys):
    params = {name: {"prior": [-5, 5], "ref": 1.4} for name in "ab"}
    write_model("2 * np.hypot(a, b) + 0 * X", {"a": 2.0, "b": 0.0}, params)
    assert fit() == 0
    assert chain_mean(lambda x: x["a"] > 0) == pytest.approx(0.5, abs=0.05)
    assert not listed_shares(capsys.readouterr().out)
