"""The linear terms that were integrated out, against a chain that samples them."""

import re

import numpy as np
import pytest
from cobaya import run

from cobaya_shrinkage.commands.report.chain_rows import ChainRows
from cobaya_shrinkage.commands.report.linear_terms import linear_terms_text
from cobaya_shrinkage.model.building import load_instances
from cobaya_shrinkage.model.chains import load_chain
from tests.helpers import THETA, info_of, mcmc, toy

CASE = toy(20, 30)
RIPPLE = np.sin(5 * CASE.z)
# The priors of the prediction's own term, and of a template and a power in `linear_nuisance`.
TERMS = {
    "bend": {"prior": {"dist": "norm", "loc": 2, "scale": 0.7}},
    "ripple": {"prior": {"dist": "norm", "loc": 0, "scale": 0.3}},
    "cubic": {"prior": [-30, 30]},
}


def with_template(provider, theta0, theta1):
    return CASE.design @ [theta0, theta1], {"bend": CASE.z**2 * (1 + 0.2 * theta1)}


def in_full(provider, theta0, theta1, bend, ripple, cubic):
    line, own = with_template(provider, theta0, theta1)
    return line + bend * own["bend"] + ripple * RIPPLE + cubic * CASE.z**3


def chain_of(block, params, rows, output):
    sampler = mcmc(max_samples=rows, Rminus1_stop=0, learn_every="30d")
    run(info_of(block, params, sampler=sampler, output=output))
    return load_chain(output, 0.1)


def block_of(folder, function, params, **more):
    prediction = {"kind": "function", "function": f"{__name__}.{function}", "params": list(params)}
    return CASE.save(folder, prediction={**prediction, **more})


def reported(folder, rows, **changes):
    """The mean and the deviation of each term, from a chain that integrates them out."""
    block = block_of(
        folder, "with_template", THETA, linear_terms={"bend": {"mean": 2, "sigma": 0.7}}
    )
    np.savetxt("ripple.txt", RIPPLE)
    nuisance = {"templates": "ripple.txt", "powers": [3], "sigma": [0.3, None]}
    chain = chain_of({**block, "linear_nuisance": nuisance, **changes}, THETA, rows, "integrated")
    instances = load_instances(chain.info)
    (text,) = linear_terms_text(ChainRows(chain, instances, 100), instances[0])
    assert "2 +- 0.7" in text and "flat" in text
    names = ("bend", "template 0", "power 3 of y")
    found = [re.search(rf"{name} +\| (\S+) \+- (\S+)", text).groups() for name in names]
    return chain.samples, *np.array(found, dtype=float).T


def test_values_are_those_of_least_squares_in_every_row(in_tmp):
    samples, means, errors = reported(in_tmp, 400, form="hartlap")
    precision, priors = np.linalg.inv(CASE.sample) * 8 / 29, np.diag([0.7**-2, 0.3**-2, 0])
    fits, variances = [], []
    for point in zip(samples["theta0"], samples["theta1"], strict=True):
        line, own = with_template(None, *point)
        columns = np.column_stack([own["bend"], RIPPLE, CASE.z**3])
        covariance = np.linalg.inv(columns.T @ precision @ columns + priors)
        fits.append(covariance @ (columns.T @ precision @ (CASE.data - line) + priors @ [2, 0, 0]))
        variances.append(covariance.diagonal())
    between = np.cov(np.transpose(fits), aweights=samples.weights).diagonal()
    within = np.average(variances, axis=0, weights=samples.weights)
    assert errors == pytest.approx(np.sqrt(between + within), rel=0.04)
    assert errors != pytest.approx(np.sqrt(within), rel=0.04)
    assert (means - np.average(fits, axis=0, weights=samples.weights)) / errors == pytest.approx(
        0, abs=0.04
    )


@pytest.mark.slow
@pytest.mark.parametrize("shrinkage", ["sample", "marginalize"])
def test_values_are_those_of_a_chain_that_samples_them(shrinkage, in_tmp):
    params = THETA | {name: {**each, "ref": 0, "proposal": 0.3} for name, each in TERMS.items()}
    sampled = chain_of(block_of(in_tmp, "in_full", params), params, 6000, "sampled").samples
    _, means, errors = reported(in_tmp, 2000, shrinkage=shrinkage)
    # Three times the noise of some 400 effective samples.
    assert (means - sampled.mean(list(TERMS))) / errors == pytest.approx(0, abs=0.15)
    assert errors == pytest.approx([sampled.std(name) for name in TERMS], rel=0.11)
