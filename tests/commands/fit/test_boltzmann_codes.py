"""CAMB and CLASS, emulated for our likelihood and for others' at once."""

import re
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model

from cobaya_shrinkage.model.chains import load_chain
from tests.commands.fit.own_model import fit
from tests.helpers import info_of, write_input

pytestmark = [pytest.mark.usefixtures("in_tmp", "no_figures"), pytest.mark.slow]
K = np.linspace(0.02, 0.1, 9)
SPECTRUM = {"z": [0, 0.3, 0.6, 0.9], "k_max": 0.5, "nonlinear": False}
# Each of the others' likelihoods measures one number to 2%: what it needs, and how it gets that.
OTHERS = {
    "distance": ({"Hubble": {"z": [0.5]}}, "get_Hubble(0.5)[0]"),
    "power": ({"Pk_interpolator": SPECTRUM}, "get_Pk_interpolator(nonlinear=False).P(0.4, 0.2)"),
    "object": ({"CAMBdata": None}, "get_CAMBdata().hubble_parameter(2.0)"),
}
THEORIES = {
    "camb": ({"kmax": 1, "num_massive_neutrinos": 0}, {"As": 2.1e-9, "mnu": 0}, "omch2"),
    "classy": ({"P_k_max_1/Mpc": 1}, {"A_s": 2.1e-9}, "omega_cdm"),
}


@pytest.mark.parametrize(("theory", "others"), [("camb", OTHERS), ("classy", list(OTHERS)[:2])])
def test_whatever_others_ask_of_the_theory_is_emulated(theory, others, request, capsys):
    if theory == "classy":
        request.getfixturevalue("needs_class")
    extra_args, fixed, name = THEORIES[theory]
    np.savetxt("data.txt", np.column_stack([K, K]))
    np.savetxt("covariance.txt", np.eye(len(K)))
    block = {"data": {"file": "data.txt", "coordinate": 0}, "covariance": "covariance.txt"}
    prediction = {"kind": "matter_pk", "z": 0.5, "nonlinear": False, "h_units": True}
    block |= {"n_sims": np.inf, "prediction": prediction}
    params = {**fixed, "H0": 67, name: {"prior": [0.1, 0.14], "ref": 0.125, "proposal": 0.001}}
    info = info_of(block, params, theory={theory: {"extra_args": extra_args}}, output="run")
    for other in others:
        info["likelihood"][other] = {"external": "lambda _self: 0", "requires": OTHERS[other][0]}
    truth = get_model(info)
    truth.loglike([0.12])
    power = truth.likelihood["fit"].current_prediction()
    np.savetxt("data.txt", np.column_stack([K, power]))
    np.savetxt("covariance.txt", np.diag(0.05 * power) ** 2)
    for other in others:
        getter = OTHERS[other][1]
        value = eval(f"provider.{getter}", {"provider": truth.provider})
        formula = f"lambda _self: -((_self.provider.{getter} / {value} - 1) / 0.02)**2 / 2"
        info["likelihood"][other]["external"] = formula
    write_input(Path("in.yaml"), {**info, "sampler": {"mcmc": {"seed": 1, "Rminus1_stop": 0.03}}})
    assert fit() == 0
    text = capsys.readouterr().out
    assert "sampled with an emulator" in text
    assert int(re.search(r"(\d+) exact calls in this run", text)[1]) < 100
    exact, samples = get_model(info), load_chain("run").samples
    low, middle, high = (exact.logpost([x]) for x in (0.118, 0.12, 0.122))
    assert samples.std(name) == pytest.approx(0.002 / (2 * middle - low - high) ** 0.5, rel=0.1)
    assert samples.mean(name) == pytest.approx(0.12, abs=0.15 * samples.std(name))
