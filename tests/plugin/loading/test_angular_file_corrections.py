"""Chains that release 0.2 ran on angular files of which it read too little."""

import shutil

import numpy as np
import pytest
from cobaya import run
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage import report
from tests.helpers import ROOT, needs_cobaya_3_6, write_input

pytestmark = [pytest.mark.usefixtures("no_figures"), needs_cobaya_3_6]
LONGER = {"sampler": {"mcmc": {"max_samples": 43}}}
CORRECTED = {
    "order": "now says which tracer is the source",
    "convergence": "convergence now has the lensing kernel",
    "top_hats": "now averages over the bins that the file states",
    "density": "window of unit area is now integrated",
    "treecorr": r"which is xi\+ and which xi-.*now in the unit of their file",
}


@pytest.fixture
def stored(name, in_tmp):
    shutil.copytree(ROOT / "tests/stored/release_0_2_angular_files", in_tmp, dirs_exist_ok=True)
    # Cobaya refuses the defaults of its other versions.
    info, given = (yaml_load_file(f"{name}.{kind}.yaml") for kind in ("updated", "input"))
    info["sampler"] = update_info({"sampler": given["sampler"]})["sampler"]
    info["theory"]["camb"]["version"] = None
    write_input(in_tmp / f"{name}.updated.yaml", info)
    return given


@pytest.mark.parametrize("name", CORRECTED)
def test_a_corrected_chain_is_refused_with_the_reason(name, stored):
    for source in (stored, name):
        with pytest.raises(LoggedError, match=f"predates a correction: .*{CORRECTED[name]}"):
            run(source, resume=True, override=LONGER)


@pytest.mark.parametrize("name", ["order", "convergence", "top_hats"])
def test_it_still_opens_though_its_parameters_may_no_longer_exist(name, stored):
    result = report(name, burn_in=0)
    assert any(CORRECTED[name] in each for each in result.warnings)
    assert ("b_g" if name == "top_hats" else "b_b") in result.text


@pytest.mark.parametrize("name", ["untouched"])
def test_a_file_that_was_read_rightly_resumes(name, stored):
    old = np.genfromtxt(f"{name}.1.txt", names=True)[-1]
    model = run(name, override=LONGER)[1].model
    assert len(np.loadtxt(f"{name}.1.txt")) == 43
    point = {each: old[each] for each in model.prior.params}
    assert -model.logpost(point) == pytest.approx(old["minuslogpost"], abs=1e-3)
