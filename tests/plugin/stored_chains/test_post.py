"""Under `post`, each remedy that a message gives is followed, and leads to the right weights."""

import numpy as np
import pytest
from cobaya import post, run
from cobaya.log import LoggedError
from scipy import stats

from cobaya_shrinkage.cli import main
from tests.helpers import CLASS_NAME, THETA, info_of, mcmc, model_of, toy, write_input

CASE = toy()


@pytest.fixture
def block(in_tmp):
    return {"class": CLASS_NAME, **CASE.save(in_tmp)}


def sample(likelihood, **params):
    info = {**info_of({}, {**THETA, **params}), "likelihood": likelihood}
    run({**info, "sampler": mcmc(max_samples=40), "output": "run"})


def last_row(**changes):
    _, result = post({"output": "run", "force": True, "post": {"suffix": "p", **changes}})
    return result.samples()[0].data.iloc[-1]


def assert_is_of(block, row, name):
    model = model_of(block)
    log_like, derived = model.loglikes(dict(row[model.prior.params]), as_dict=True)
    assert row[f"chi2__{name}"] == pytest.approx(-2 * log_like["fit"])
    assert dict(row[list(derived)]) == pytest.approx(derived)


def test_adding_the_likelihood_to_a_chain_without_alpha(block):
    sample({"wide": "lambda theta0, theta1: -theta0**2 - (theta1 - 1) ** 2"})
    with pytest.raises(LoggedError, match="did not sample alpha_shrink.*`shrinkage: marginalize`"):
        last_row(add={"likelihood": {"fit": block}})
    block["shrinkage"] = "marginalize"
    assert_is_of(block, last_row(add={"likelihood": {"fit": block}}), "fit")


def test_adding_a_second_block(block):
    sample({"fit": block})
    with pytest.raises(
        LoggedError, match="belongs to fit.*own `tag`, and `shrinkage: marginalize`"
    ):
        last_row(add={"likelihood": {"more": block}})
    more = {**block, "tag": "more", "shrinkage": "marginalize"}
    assert_is_of(more, last_row(add={"likelihood": {"more": more}}), "more")


@pytest.mark.parametrize(
    ("shrinkage", "stale"), [("sample", ["quad_shrink"]), (0.5, ["quad_shrink", "alpha_shrink"])]
)
def test_changing_the_form(block, shrinkage, stale, caplog):
    sample({"fit": {**block, "shrinkage": shrinkage}})
    block["form"] = "hartlap"
    last_row(remove={"likelihood": ["fit"]}, add={"likelihood": {"fit": block}})
    assert f"{', '.join(stale)} will not be recomputed" in caplog.text
    assert ("only follow its prior" in caplog.text) == (shrinkage == "sample")
    caplog.clear()
    row = last_row(
        remove={"likelihood": ["fit"], "params": stale},
        add={"likelihood": {"fit": block}, "params": dict.fromkeys(stale)},
    )
    assert "will not be recomputed" not in caplog.text
    expected = model_of(block).loglikes(dict(row[list(THETA)]), as_dict=True)[1]
    assert list(row[stale]) == pytest.approx([expected[name] for name in stale])
    block["tag"] = "new"
    assert_is_of(
        block, last_row(remove={"likelihood": ["fit"]}, add={"likelihood": {"fit": block}}), "fit"
    )


def test_a_new_label_for_alpha_keeps_the_chains_prior(block):
    sample({"fit": block}, alpha_shrink={"prior": [0.1, 0.9]})
    added = {"likelihood": {"fit": block}, "params": {"alpha_shrink": {"latex": "a"}}}
    row = last_row(remove={"likelihood": ["fit"]}, add=added)
    assert row["minuslogprior"] == pytest.approx(np.log(16 * 16 * 0.8))


def test_another_beta_prior(block):
    sample({"fit": block})
    changes = {"remove": {"likelihood": ["fit"]}, "add": {"likelihood": {"fit": block}}}
    block["beta_prior"] = [6, 2]
    with pytest.raises(LoggedError, match="add: params: alpha_shrink: prior"):
        last_row(**changes)
    prior = {"dist": "beta", "a": 6, "b": 2, "min": 0, "max": 1}
    changes["add"]["params"] = {"alpha_shrink": {"prior": prior}}
    row = last_row(**changes)
    expected = np.log(16 * 16) - stats.beta.logpdf(row["alpha_shrink"], 6, 2)
    assert row["minuslogprior"] == pytest.approx(expected)


def line(provider, theta0, theta1):
    return CASE.design @ [theta0, theta1]


def test_changing_to_the_calibrated_form(block, in_tmp):
    block["prediction"] = {
        "kind": "function",
        "function": f"{__name__}.line",
        "params": list(THETA),
    }
    sample({"fit": block})
    block.update(form="calibrated", derivatives="J.npz", tag="new")
    changes = {"remove": {"likelihood": ["fit"]}, "add": {"likelihood": {"fit": block}}}
    with pytest.raises(LoggedError, match="cobaya-shrinkage derivatives INPUT.yaml"):
        last_row(**changes)
    file = write_input(in_tmp / "post.yaml", {"output": "run", "post": {"suffix": "p", **changes}})
    assert main(["derivatives", file]) == 0 and main(["check", file]) == 0
    assert_is_of(block, last_row(**changes), "fit")


def test_minimising_a_chain_that_keeps_its_block(block):
    sample({"fit": block})
    changes = {"suffix": "p", "add": {"prior": {"pull": "lambda theta0: -1e4 * (theta0 - 1) ** 2"}}}
    minimiser = {"minimize": {"method": "scipy", "best_of": 1, "seed": 1}}
    _, found = post({"output": "run", "post": changes, "sampler": minimiser})
    assert found.products()["minimum"]["theta0"] == pytest.approx(1, abs=0.01)
