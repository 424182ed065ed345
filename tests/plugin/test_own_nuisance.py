"""`own_nuisance`, which gives each block its own copy of its kind's parameters."""

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage import InputError
from cobaya_shrinkage.model import missing_derivatives
from cobaya_shrinkage.model.building import load_instances, read_input
from tests.helpers import CLASS_NAME, ROOT, THETA, mcmc, toy
from tests.predictions.cosmologies import blank, cosmology

K = np.linspace(0.02, 0.1, 5)
GALAXIES = {"kind": "galaxy_pk", "z": 0.6, "ells": [0]}


def patch(rename=None, **changes):
    prediction = {**GALAXIES, "rename": rename}
    return {"class": CLASS_NAME, **blank(K, 1), "prediction": prediction, **changes}


def test_it_does_what_tags_and_new_names_do(caplog):
    shared = {"sigma_fog": "sigma_fog"}
    blocks = {
        "far-north": patch(shared, own_nuisance=True),
        "south": patch({**shared, "p_shot": "noise"}, own_nuisance=True, tag="s"),
    }
    model = get_model({"likelihood": blocks, **cosmology()})
    assert "shares" not in caplog.text
    point = {"b1_far_north": 2, "sigma_fog": 3, "p_shot_far_north": 40, "b1_s": 1, "noise": 500}
    assert set(model.prior.params) == set(point)
    assert model.parameterization.labels()["b1_s"] == r"b_1^{\mathrm{s}}"
    blocks = {
        "far-north": patch({"b1": "b1_far_north", "p_shot": "p_shot_far_north"}, tag="far_north"),
        "south": patch({"b1": "b1_s", "p_shot": "noise"}, tag="s"),
    }
    found, expected = (
        each.loglikes(point, as_dict=True)
        for each in (model, get_model({"likelihood": blocks, **cosmology()}))
    )
    assert "shares sigma_fog with far-north" in caplog.text
    assert found[0] == pytest.approx(expected[0]) and found[1] == pytest.approx(expected[1])
    assert {"fsigma8_far_north", "alpha_s", "quad_s"} < set(found[1])


def test_blocks_are_told_apart_by_name_in_a_chain_that_resumes(in_tmp):
    block = {"class": CLASS_NAME, **toy().save(in_tmp)}
    info = {"likelihood": {"a": block, "b": block}, "params": THETA, "output": "run"}
    with pytest.raises(LoggedError, match="own `tag`, or `own_nuisance: true`"):
        get_model(info)
    block["own_nuisance"] = "north"
    with pytest.raises(LoggedError, match="`own_nuisance` must be"):
        get_model(info)
    block["own_nuisance"] = True
    run({**info, "sampler": mcmc(max_samples=100)})
    _, sampler = run({**info, "sampler": mcmc(max_samples=200)}, resume=True)
    assert sampler.model.prior.params == ["theta0", "theta1", "alpha_a", "alpha_b"]
    assert len(sampler.collection) == 200
    assert [each.block.tag for each in load_instances(read_input("run.updated.yaml"))] == ["a", "b"]


@pytest.mark.eft
def test_example_of_four_patches_builds(survey, in_tmp):
    (in_tmp / "Spectra-Without-Windows").symlink_to(survey / "Spectra-Without-Windows")
    info = yaml_load_file(str(ROOT / "yaml_examples/boss_patches.yaml"))
    files = missing_derivatives.derivative_files(info, in_tmp)
    assert files == {name: in_tmp / f"derivatives_{name}.npz" for name in info["likelihood"]}
    instances = load_instances(missing_derivatives.before_calibration(info, list(files)))
    assert len(instances) == 4 and len(instances[0].model.prior.params) == 16
    for each in instances:
        own = [f"{bias}_{each.name}" for bias in ("b1", "b2", "bs")]
        assert each.varied == ["H0", "omch2", "logA", "ombh2", *own]
        assert each.setup.digest["bins"] == 114 and not each.setup.warnings
    labels = instances[0].model.parameterization.labels()
    assert labels["b2_sgc_z1"] == r"(b_2 s^2)^{\mathrm{sgc\_z1}}"


def test_the_merge_key_which_cobaya_lacks_is_explained(tmp_path):
    (tmp_path / "in.yaml").write_text("likelihood: {a: &a {form: hartlap}, b: {<<: *a}}")
    with pytest.raises(InputError, match="Cobaya does not read `<<`"):
        read_input(tmp_path / "in.yaml")
