"""What CLASS is given and asked for, against CLASS called directly."""

import numpy as np
import pytest
from cobaya import get_model, post, run

from cobaya_shrinkage import ShrinkageLikelihood
from tests.helpers import info_of, mcmc, prediction_at

pytestmark = pytest.mark.usefixtures("needs_class")
Z = [0.4, 2.0]
NEEDS = {"Hubble": {"z": Z}}
FIXED = {"H0": 68.0, "omega_b": 0.022}
PARAMS = {**FIXED, "omega_cdm": {"prior": [0.04, 0.2], "ref": 0.1, "proposal": 0.01}, "bias": 2.0}
SIZES = {"data": [83, 192], "covariance": np.diag([9, 49]), "n_sims": 99, "shrinkage": "none"}


def computed(**given):
    from classy import Class

    code = Class()
    code.set({**FIXED, **given})
    code.compute()
    return code


def hubble(**given):
    code = computed(**given)
    return [code.Hubble(z) * 299792.458 for z in Z]


def expansion(provider, **params):
    return provider.get_Hubble(Z)


def function(params, requires=NEEDS):
    prediction = {"kind": "function", "function": expansion, "requires": requires}
    return {**SIZES, "prediction": {**prediction, "params": params}}


class WithHelper(ShrinkageLikelihood):
    params = {"omega_cdm": None, "bias": None}  # noqa: RUF012
    requires = NEEDS

    def predict(self, **params):
        return expansion(self.provider)


class WithoutHelper(WithHelper):
    def get_requirements(self):
        return {"Hubble": {"z": Z}}


BLOCKS = {
    "params": function(["omega_cdm", "bias"]),
    "requires": function(["bias"], {**NEEDS, "omega_cdm": None}),
    "subclass": {**SIZES, "external": WithHelper},
    "no helper": {**SIZES, "external": WithoutHelper},
}


@pytest.mark.parametrize("way", BLOCKS)
def test_class_gets_a_parameter_that_the_prediction_takes_too(way):
    info = info_of(function([]), PARAMS, theory={"classy": None})
    # The first block does not name it, and must not reuse its results either.
    info["likelihood"]["other"] = {**info["likelihood"]["fit"], **BLOCKS[way], "tag": "other"}
    if "external" in BLOCKS[way]:
        del info["likelihood"]["other"]["prediction"], info["likelihood"]["other"]["class"]
    model = get_model(info)
    for omega_cdm in (0.1, 0.15):
        log_likes, _ = model.loglikes([omega_cdm])
        residual = (SIZES["data"] - np.array(hubble(omega_cdm=omega_cdm))) / [3, 7]
        quads = [each.current_derived[f"quad_{each.tag}"] for each in model.likelihood.values()]
        assert quads == pytest.approx([residual @ residual] * 2, rel=1e-6)
        assert log_likes[0] == log_likes[1]
    moved = model.sampled_dependence["omega_cdm"]
    assert model.theory["classy"] in moved and model.likelihood["fit"] in moved


def test_fixed_renamed_and_redundant_parameters():
    params = {**FIXED, "omegach2": 0.09, "h": "lambda H0: H0 / 100", "w": {"prior": [-2, -0.5]}}
    theory = {"classy": {"extra_args": {"Omega_Lambda": 0}}}
    model = get_model(info_of(function(["omegach2", "h", "w"]), params, theory=theory))
    expected = hubble(omega_cdm=0.09, Omega_Lambda=0, w0_fld=-0.8)
    np.testing.assert_allclose(prediction_at(model, [-0.8]), expected, rtol=1e-6)


def test_a_likelihood_added_by_post_sees_the_shared_parameter(in_tmp):
    theory = {"classy": None}
    run(info_of(BLOCKS["params"], PARAMS, theory=theory, sampler=mcmc(max_samples=4), output="run"))
    added = {"external": lambda _self: -_self.provider.get_Hubble(2)[0] / 2, "requires": NEEDS}
    _, result = post(
        {"output": "run", "post": {"suffix": "p", "add": {"likelihood": {"H": added}}}}
    )
    last = result.samples()[0].data.iloc[-1]
    assert last["chi2__H"] == pytest.approx(hubble(omega_cdm=last["omega_cdm"])[1], rel=1e-6)


@pytest.mark.slow
def test_nonlinear_power_at_high_redshift_and_low_amplitude():
    k, cosmology = [0.1, 1.0], {"omega_cdm": 0.12}
    prediction = {"kind": "matter_pk", "z": 2, "k": k, "nonlinear": True, "h_units": False}
    params = {**FIXED, **cosmology, "A_s": {"prior": [1e-10, 5e-9]}}
    model = get_model(info_of({**SIZES, "prediction": prediction}, params, theory={"classy": None}))
    settings = {"output": "mPk", "non_linear": "hmcode", "z_pk": 2, "P_k_max_1/Mpc": 10}
    code = computed(A_s=1.5e-9, **cosmology, **settings)
    with pytest.raises(Exception, match="could only be consistently computed"):
        code.get_pk_and_k_and_z()
    np.testing.assert_allclose(
        prediction_at(model, [1.5e-9]), [code.pk(q, 2) for q in k], rtol=1e-3
    )
    assert model.theory["classy"].extra_args["nonlinear_min_k_max"] == 5
