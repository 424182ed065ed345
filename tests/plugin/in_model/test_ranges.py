"""Ranges that the input does not state: of an emulator's grid, and of a theory's multipoles."""

import numpy as np
import pytest
from cobaya.log import LoggedError
from cobaya.theory import Theory

from tests.helpers import model_of, prediction_at
from tests.predictions.cosmologies import blank_of, cosmology

NAMES = ["a", "b", "c", "d"]


def emulated(points, prior=(0.1, 0.9), **options):
    values = np.column_stack([np.exp(points).sum(axis=1), np.sin(points).prod(axis=1)])
    own = {"kind": "emulator", "params": NAMES, "points": points, "values": values, "degree": 2}
    return model_of(
        {**blank_of(np.zeros(2), 2), "prediction": {**own, **options}}, {"a": {"prior": prior}}
    )


def test_a_prior_beyond_the_simulations_is_warned_of(rng, caplog):
    points = rng.random((60, 4))
    emulated(points)
    assert "The simulations cover" not in caplog.text and "fill little" not in caplog.text
    model = emulated(points, (0.1, 2))
    assert "The simulations cover a from" in caplog.text
    assert model.loglike({**dict.fromkeys(NAMES, 0.5), "a": 1.5})[0] == -np.inf


def test_a_box_that_the_simulations_do_not_fill_is_warned_of(rng, caplog):
    points = rng.random((60, 4))
    points[:, 1] = points[:, 0] + 0.1 * points[:, 1]
    corner = {"a": 0.1, "b": 0.9, "c": 0.5, "d": 0.5}
    assert emulated(points, domain="hull").loglike(corner)[0] == -np.inf
    assert "fill little" not in caplog.text
    emulated(points)
    assert "fill little of their box" in caplog.text and "Set `domain: hull`" in caplog.text


def lensing(edges, **extra):
    info = cosmology(tau=0.055)
    info["theory"]["camb"]["extra_args"] |= extra
    own = {"kind": "cl", "spectra": ["pp"], "ell_factor": True, "edges": edges}
    return model_of({**blank_of(np.zeros(1), 1), "prediction": own}, **info)


def test_lensing_beyond_cambs_accuracy_is_warned_of(caplog):
    lensing([600, 700])
    assert "lens_potential_accuracy" not in caplog.text
    lensing([1300, 1400])
    assert "Add `lens_potential_accuracy: 2`" in caplog.text


@pytest.mark.slow
def test_the_advised_accuracy_is_enough():
    usual, advised, right = (
        prediction_at(lensing([1300, 1400], lens_potential_accuracy=accuracy), {})[0]
        for accuracy in (1, 2, 6)
    )
    assert abs(advised / right - 1) < 0.005 < abs(usual / right - 1)


class Short(Theory):
    params = {"level": 1.0}  # noqa: RUF012

    def get_can_provide(self):
        return ["Cl"]

    def get_Cl(self, ell_factor, units):
        return {"tt": np.ones(101)}


def test_a_theory_with_too_few_multipoles_is_refused():
    def predicted(last):
        own = {"kind": "cl", "spectra": ["tt"], "ell_factor": True, "edges": [90, last + 1]}
        block = {**blank_of(np.zeros(1), 1), "prediction": own}
        return prediction_at(model_of(block, {"level": 1.0}, theory={"short": Short}), {})

    assert predicted(100) == 1
    with pytest.raises(LoggedError, match="up to l = 101, but the theory stops at 100"):
        predicted(101)


def test_a_window_may_pass_the_last_multipole_where_it_has_no_weight():
    def predicted(centre):
        ell = np.arange(2.0, 300)
        weights = np.exp(-0.5 * ((ell - centre) / 5) ** 2) + 1e-9
        window = {"file": np.column_stack([ell, weights / weights.sum()]), "coordinate": 0}
        window["transpose"] = True
        own = {"kind": "cl", "spectra": ["tt"], "ell_factor": True, "window": window}
        block = {**blank_of(np.zeros(1), 1), "prediction": own}
        return prediction_at(model_of(block, {"level": 1.0}, theory={"short": Short}), {})

    assert predicted(50) == pytest.approx(1)
    with pytest.raises(LoggedError, match="the theory stops at 100"):
        predicted(100)
