"""`prediction` as a list, against its parts alone and a dense Gaussian."""

import numpy as np
import pytest
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file
from scipy import linalg, stats

from cobaya_shrinkage.model.building import load_instances
from tests.helpers import POINT, ROOT, THETA, model_of, prediction_at, toy
from tests.predictions.cosmologies import blank, blank_of, model_with

K = np.linspace(0.02, 0.2, 10)


def line(design, **more):
    return {"kind": "linear", "design": design, "params": list(THETA), **more}


def test_parts_are_the_whole(rng):
    problem, window = toy(), rng.random((7, 3))
    design, offset = rng.random((3, 2)), rng.random(3)
    table = np.column_stack([problem.z, problem.data])
    data = [{"file": part, "coordinate": 0} for part in (table[:5], table[5:])]
    block = problem.block(data=data, select={"min": -0.9, "max": 0.9}, shrinkage=0.5)
    parts = [line(problem.design[:5]), line(design, window=window, offset=offset)]
    whole = line(
        np.vstack([problem.design[:5], window @ design]), offset=np.append([0] * 5, window @ offset)
    )
    found, wanted = (model_of({**block, "prediction": x}).loglike(POINT)[0] for x in (parts, whole))
    assert found == pytest.approx(wanted, rel=1e-12)


@pytest.mark.eft
def test_example_has_the_cross_covariance(monkeypatch, caplog):
    monkeypatch.chdir(ROOT / "yaml_examples")
    info = yaml_load_file("joint_probes.yaml")
    block = info["likelihood"]["galaxies"]
    block.update(form="gaussian", shrinkage="none", n_params=None)
    block["linear_nuisance"]["sigma"] = [1e-3, 0.1, 10] * 2
    (joint,) = load_instances(info)
    assert not joint.setup.warnings
    point = dict(
        zip(joint.model.prior.params, joint.model.prior.reference(random_state=1), strict=True)
    )
    means, templates = [], []
    for number in range(2):
        alone = {key: block[key][number] for key in ("data", "mocks", "prediction")}
        alone["linear_nuisance"] = block["linear_nuisance"] if number else None
        (part,) = load_instances({**info, "likelihood": {"a": {**block, **alone}}})
        own = {name: point[name] for name in part.model.prior.params}
        means.append(part.predict(own))
        templates.append(part.templates_at(own).columns)
    mocks = np.hstack([np.loadtxt(f"data/{name}") for name in block["mocks"]])
    columns, errors = linalg.block_diag(*templates), mocks.std(axis=0)
    covariance = (np.cov(mocks.T) + columns @ columns.T) / np.outer(errors, errors)
    residual = (joint.setup.observed.data - np.concatenate(means)) / errors
    wanted = stats.multivariate_normal(cov=covariance).logpdf(residual) - np.log(errors).sum()
    assert joint.model.loglike(point)[0] == pytest.approx(wanted, abs=1e-4)
    del block["linear_nuisance"]["series"], block["linear_nuisance"]["sigma"]
    assert "`linear_nuisance.series`" in load_instances(info)[0].setup.warnings[0]


def test_requests_of_the_theory_are_merged(caplog):
    parts = [
        {"kind": "galaxy_pk", "z": 0.3, "ells": [0]},
        {"kind": "galaxy_pk", "z": 1.0, "ells": [0], "rename": {"b1": "b1_far"}},
        {"kind": "matter_pk", "z": 0.5, "nonlinear": True, "h_units": True, "k_max": 3},
        {"kind": "bao", "z": K * 10, "observables": ["DM_over_rs"] * 10},
    ]
    point = {"b1": 2, "b1_far": 3, "sigma_fog": 4, "p_shot": 100}
    model = model_with({**blank_of([blank(K, 1)["data"]] * 4, 40), "prediction": parts})
    assert "shares sigma_fog, p_shot with part 1" in caplog.text
    found, derived = prediction_at(model, point).reshape(4, -1), model.loglikes(point, True)[1]
    for number, part in enumerate(parts, 1):
        alone = model_with({**blank(K, 1), "prediction": part})
        own = {name: point[name] for name in alone.prior.params}
        np.testing.assert_allclose(found[number - 1], prediction_at(alone, own), rtol=2e-3)
        if number < 3:
            wanted = alone.loglikes(own, True)[1]["fsigma8_shrink"]
            assert derived[f"fsigma8_shrink_{number}"] == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("parts", "more", "message"),
    [
        ([line(np.ones((6, 2)))] * 3, {}, "lists 3 parts, but `data` has 2 sources"),
        ([line(np.ones((6, 2))), {"kind": "line"}], {}, "In part 2 of `prediction`.*linear"),
        ([line(np.ones((6, 2))), line(np.ones((5, 2)))], {}, "In part 2 of `prediction`.*6 rows"),
        ([line(np.ones((6, 2)))] * 2, {"select": {"max": 0}}, "every bin of part 2"),
    ],
)
def test_refusals(parts, more, message):
    table = np.column_stack([toy().z, toy().data])
    data = [{"file": part, "coordinate": 0} for part in np.split(table, 2)]
    with pytest.raises(LoggedError, match=message):
        model_of(toy().block(data=data, prediction=parts, **more))


@pytest.mark.parametrize("in_part", [True, False])
def test_a_function_gets_the_provider_wherever_it_is_required(in_part):
    def rate(provider):
        return provider.get_Hubble([0.0])

    requires = {"requires": {"Hubble": {"z": [0.0]}}}
    part = {"kind": "function", "function": rate, **(requires if in_part else {})}
    block = {**blank_of([{"file": np.zeros(1)}] * 2, 2), **({} if in_part else requires)}
    model = model_with({**block, "prediction": [part, part]}, H0={"prior": [50, 90]})
    for hubble in (60, 70):
        np.testing.assert_allclose(prediction_at(model, [hubble]), hubble)
