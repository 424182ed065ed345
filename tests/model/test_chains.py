"""Chains of any sampler and any names, read as what they are."""

from pathlib import Path

import numpy as np
import pytest
from cobaya import post, run
from cobaya.collection import SampleCollection
from cobaya.sampler import Sampler

from cobaya_shrinkage import InputWarning
from cobaya_shrinkage.model.chains import load_chain
from tests.helpers import mcmc

UNIT_GAUSSIAN = {"likelihood": {"bell": "lambda a: -a**2 / 2"}, "output": "run"}


class Shells(Sampler):
    """Writes what a nested sampler does: shrinking shells, weighted by volume and likelihood."""

    sampler_type = "nested"

    def run(self):
        rows = SampleCollection(self.model, self.output, name="1", sample_type="nested")
        for i, radius in enumerate(4 * np.exp(-np.arange(300) / 50)):
            point = [radius * (-1) ** i]
            posterior = self.model.logposterior(point)
            rows.add(point, logpost=posterior, weight=radius * np.exp(posterior.loglike))
        rows.out_update()


def processed(prefix, **changes):
    added = {"params": {f"b{len(prefix)}": {"derived": "lambda a: 2 * a"}}}
    post({"output": prefix, "post": {"suffix": "p", "add": added, **changes}})
    return f"{changes.get('output', prefix)}.post.p"


def test_a_nested_chain_keeps_every_row_however_it_was_processed(in_tmp):
    sampler = {"tests.model.test_chains.Shells": None}
    run({**UNIT_GAUSSIAN, "params": {"a": {"prior": [-9, 9]}}, "sampler": sampler})
    once = processed("run")
    for prefix in ("run", once, processed(once), processed(once, output="elsewhere")):
        chain = load_chain(prefix)
        assert chain.burn_in == 0 and chain.samples.std("a") == pytest.approx(1, abs=0.01)
        assert "R-1" not in chain.convergence()[0]
    with pytest.warns(InputWarning, match="has no burn-in"):
        assert load_chain(once, 0.3).samples.numrows == 300


def test_a_markov_chain_loses_its_burn_in_once_under_any_name(in_tmp):
    sampler = {"cobaya.samplers.mcmc.MCMC": mcmc(max_samples=600, learn_proposal=False)["mcmc"]}
    params = {"a": {"prior": [-99, 99], "ref": 60, "proposal": 1}}
    run({**UNIT_GAUSSIAN, "params": params, "sampler": sampler})
    skipped = processed("run", skip=0.3, output="short")
    prefixes = {"run": 0.3, processed("run"): 0.3, skipped: 0, processed(skipped): 0}
    for prefix, burn_in in prefixes.items():
        chain = load_chain(prefix)
        assert chain.burn_in == burn_in and chain.is_markov and chain.samples["a"].max() < 5
    assert load_chain("run", 0).samples["a"].max() > 50
    Path("run.post.p.input.yaml").unlink()
    Path("run.post.p.updated.yaml").rename("alone.updated.yaml")
    Path("run.post.p.1.txt").rename("alone.1.txt")
    assert load_chain("alone").burn_in == 0.3


def test_odd_names_and_tiny_parameters(in_tmp):
    params = {name: {"prior": [-9, 9], "ref": 0, "proposal": 1} for name in ("a", "b__1", "c", "d")}
    bell = "lambda a, b__1, c, d: -(a**2 + (b__1 - a) ** 2 + (c + a) ** 2 + (d - c) ** 2) / 2"
    likelihood = {"bell": {"external": bell, "type": "data"}}
    run(
        {
            "likelihood": likelihood,
            "params": params,
            "sampler": mcmc(max_samples=500),
            "output": "run",
        }
    )
    chain, tiny = load_chain("run"), load_chain("run")
    assert chain.names == chain.sampled == list(params)
    tiny.samples.samples[:, 2] *= 1e-12
    assert tiny.r_minus_1 == pytest.approx(chain.r_minus_1)
