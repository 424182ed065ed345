"""The real Cobaya, with a part that we rely on renamed or removed, is refused in plain words."""

import inspect
import shutil
from importlib import import_module

import pytest
from cobaya import get_model, run
from cobaya.component import CobayaComponent
from cobaya.input import get_default_info, update_info
from cobaya.log import LoggedError
from cobaya.model import Model
from cobaya.post import post
from cobaya.prior import Prior
from cobaya.run import run_script
from cobaya.theory import Theory

from cobaya_shrinkage import ShrinkageLikelihood
from cobaya_shrinkage.plugin.internals.versions import TESTED_VERSIONS, UnsupportedCobaya, require
from tests.helpers import ROOT, info_of, model_of, toy

REFUSAL = "lacks `{}`. It was tested with Cobaya " + " to ".join(TESTED_VERSIONS)


def rename(monkeypatch, function, name, *fields):
    """Give a variable or an attribute another name in a function, which works as before."""
    function = inspect.unwrap(function)
    code = function.__code__
    changes = {
        field: tuple(f"{x}_renamed" if x == name else x for x in getattr(code, field))
        for field in fields
    }
    monkeypatch.setattr(function, "__code__", code.replace(**changes))


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (update_info, "input_info"),
        (Model.__init__, "info_theory"),
        (run, "out"),
        (run, "updated_info"),
        (run, "allow_changes"),
        (run_script, "arguments"),
        (post, "info_in"),
        (post, "info_post"),
        (Model.logposterior, "_no_check"),
        (Theory.check_cache_and_compute, "dependency_params"),
    ],
)
def test_a_renamed_variable_is_refused_even_where_its_function_is_not_running(
    function, name, monkeypatch
):
    rename(monkeypatch, function, name, "co_varnames", "co_cellvars")
    with pytest.raises(LoggedError, match=REFUSAL.format(name)):
        model_of(toy().block())


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (Model, "_dependencies"),
        (Model, "_component_order"),
        (Model, "_params_of_dependencies"),
        (Model, "_updated_info"),
        (Prior, "_bounds"),
        (Theory, "_states"),
    ],
)
def test_a_renamed_table_is_refused(owner, name, monkeypatch):
    def redirect(self, attribute, value):
        object.__setattr__(self, f"{name}_renamed" if attribute == name else attribute, value)

    def only_for_cobaya(self):
        if not inspect.currentframe().f_back.f_globals["__name__"].startswith("cobaya."):
            raise AttributeError(name)
        return getattr(self, f"{name}_renamed")

    monkeypatch.setattr(owner, "__setattr__", redirect, raising=False)
    monkeypatch.setattr(owner, name, property(only_for_cobaya), raising=False)
    with pytest.raises(LoggedError, match=REFUSAL.format(name)):
        model_of(toy().block())


@pytest.mark.parametrize(
    ("owner", "name"),
    [(import_module("cobaya.post"), "post"), (CobayaComponent, "_at_resume_prefer_new")],
)
def test_a_removed_part_is_refused(owner, name, monkeypatch):
    monkeypatch.delattr(owner, name)
    with pytest.raises(LoggedError, match=REFUSAL.format(name)):
        model_of(toy().block())


def test_a_corrected_chain_is_not_resumed_when_the_frames_change(in_tmp, monkeypatch):
    shutil.copytree(ROOT / "tests/stored/release_0_1", in_tmp, dirs_exist_ok=True)
    before = {file: file.read_bytes() for file in in_tmp.glob("namesakes.*")}
    rename(monkeypatch, run, "out", "co_varnames", "co_cellvars")
    with pytest.raises(LoggedError, match=REFUSAL.format("out")):
        run("namesakes.input.yaml", resume=True)
    assert {file: file.read_bytes() for file in in_tmp.glob("namesakes.*")} == before


def test_being_called_outside_a_run_is_no_lack():
    assert "alpha_shrink" in get_default_info(ShrinkageLikelihood)["params"]
    assert "alpha_shrink" in get_model(info_of(toy().block())).prior.params


def test_require_names_the_owner_and_the_first_missing_part():
    require(Model, "logposterior")
    with pytest.raises(UnsupportedCobaya, match="whose `Model` " + REFUSAL.format("_other")):
        require(Model, "logposterior", "_other")
