import math

import numpy as np
import pytest

from cobaya_shrinkage.commands.fit.trainer import calls_foreseen
from cobaya_shrinkage.emulation import training
from cobaya_shrinkage.emulation.surrogate import Surrogate
from cobaya_shrinkage.numerics.regions import Region
from tests.commands.fit.own_model import SLOW, chain_mean, fit, weights_on_grid, write_model


@pytest.mark.parametrize("power", [-1.0, -2.0])
def test_the_forecast_follows_the_rate_at_which_the_error_falls(power):
    history = [(calls, 0.05 * (calls / 300) ** power) for calls in (60, 100, 150)]
    assert calls_foreseen(history, 0.05) == pytest.approx(300)


def test_a_round_with_no_measure_of_its_error_gives_a_finite_forecast():
    assert calls_foreseen([(40, 1.0), (60, math.inf)], 0.05) == 240


@pytest.mark.slow
@pytest.mark.usefixtures("in_tmp", "no_figures")
def test_a_jump_beside_a_curved_posterior_does_not_spoil_the_emulator(monkeypatch, capsys):
    model = "a * b + 3 * (a * b > 3) * np.cos(40 * X)"
    params = {name: {"prior": [0.4, 4], "ref": 1.4} for name in "ab"}
    write_model(model, {"a": 1.0, "b": 2.0}, params, SLOW, sigma=0.5)
    assert fit("--max-calls", "400") == 0
    axis = np.linspace(0.4, 4, 500)
    nodes, weights = weights_on_grid(model, 0.5, a=axis, b=axis)
    assert chain_mean(lambda x: x["a"]) == pytest.approx(weights @ nodes["a"], abs=0.07)

    def on_all(emulated, near, draws, _):
        return training.train(emulated, near, draws), near

    monkeypatch.setattr(training, "train_on_best_calls", on_all)
    assert fit("--max-calls", "400", "--force") == 1
    assert "not good enough" in capsys.readouterr().err


def test_a_table_stays_finite_far_from_all_calls(rng):
    points = rng.standard_normal((30, 2))
    tables = [{"power": np.exp([x * y, x + y])} for x, y in points]
    surrogate = Surrogate.fitted(points, tables, Region.around(points), np.zeros(2, bool))
    near, far = np.ones(2), np.full(2, 17.0)
    free_near, free_far = (surrogate.process(surrogate.frame.whiten(x)) for x in (near, far))
    np.testing.assert_array_equal(surrogate.components(near), free_near)
    assert surrogate(far)["power"].max() < 1e50 < surrogate.encoding.table(free_far)["power"].max()
