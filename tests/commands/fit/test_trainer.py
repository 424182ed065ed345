import math

import pytest

from cobaya_shrinkage.commands.fit.trainer import calls_foreseen


@pytest.mark.parametrize("power", [-1.0, -2.0])
def test_the_forecast_follows_the_rate_at_which_the_error_falls(power):
    history = [(calls, 0.05 * (calls / 300) ** power) for calls in (60, 100, 150)]
    assert calls_foreseen(history, 0.05) == pytest.approx(300)


def test_a_round_with_no_measure_of_its_error_gives_a_finite_forecast():
    assert calls_foreseen([(40, 1.0), (60, math.inf)], 0.05) == 240
