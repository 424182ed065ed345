"""`fit` on a Cobaya whose MCMC has changed."""

from pathlib import Path

import pytest
from cobaya.model import Model
from cobaya.samplers.mcmc import MCMC

from cobaya_shrinkage.cli import main
from cobaya_shrinkage.plugin.internals.versions import TESTED_VERSIONS
from tests.commands.fit.problem import write_problem

pytestmark = pytest.mark.usefixtures("in_tmp")


def assert_refused_for(name, capsys):
    write_problem()
    assert main(["fit", "in.yaml", "--workers", "1"]) == 1
    message = capsys.readouterr().err
    assert f"lacks `{name}`" in message and all(each in message for each in TESTED_VERSIONS)
    assert not list(Path().glob("chains/run.*"))


def test_a_lost_method_is_refused_before_any_call(monkeypatch, capsys):
    monkeypatch.delattr(MCMC, "metropolis_accept")
    assert_refused_for("metropolis_accept", capsys)
    assert not Path("calls.log").exists()


def test_a_lost_argument_is_refused(monkeypatch, capsys):
    monkeypatch.setattr(Model, "logposterior", lambda self, point, return_derived=True: None)
    assert_refused_for("_no_check", capsys)


@pytest.mark.parametrize("name", ["_rng", "get_new_sample"])
def test_a_lost_attribute_is_refused(name, monkeypatch, capsys):
    initialize = MCMC.initialize

    def initialize_without(sampler):
        initialize(sampler)
        delattr(sampler, name)

    monkeypatch.setattr(MCMC, "initialize", initialize_without)
    assert_refused_for(name, capsys)
