"""Chains that release 0.2 wrote from tables and trees whose statements it ignored."""

import shutil

import numpy as np
import pytest
from cobaya import run
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage import report
from tests.helpers import ROOT, needs_cobaya_3_6, write_input

pytestmark = pytest.mark.usefixtures("no_figures")
LONGER = {"sampler": {"mcmc": {"max_samples": 7}}}
CORRECTED = {
    "edges": "now averaged over the bins that the file states",
    "kpc": "unit of length that the file states",
    "names": "`prediction.ells` is now paired with the spectra by their labels",
    "kelvin": "spectra now have the unit that the file states",
    "mocks": "`mocks` is now converted to the unit of `data`",
    "tree": "`covariance` is now paired with `data` by its labels",
}


@pytest.fixture
def prefix(name, in_tmp):
    shutil.copytree(ROOT / "tests/stored/stated_in_tables", in_tmp, dirs_exist_ok=True)
    file = in_tmp / f"{name}_run.updated.yaml"
    # Cobaya refuses the sampler's defaults of its other versions.
    sampler = {"sampler": yaml_load_file(f"{name}_run.input.yaml")["sampler"]}
    write_input(file, yaml_load_file(str(file)) | {"sampler": update_info(sampler)["sampler"]})
    return f"{name}_run"


@pytest.mark.parametrize("name", CORRECTED)
def test_a_corrected_chain_is_refused_with_the_reason(name, prefix):
    with pytest.raises(LoggedError, match=f"predates a correction: .*{CORRECTED[name]}"):
        run(prefix, resume=True, override=LONGER)


@pytest.mark.parametrize("name", ["edges"])
def test_it_still_opens(name, prefix):
    assert any(CORRECTED[name] in each for each in report(prefix).warnings)


@pytest.mark.parametrize("name", ["plain"])
@needs_cobaya_3_6
def test_units_that_were_assumed_anyway_change_nothing(name, prefix):
    last = np.genfromtxt(f"{prefix}.1.txt", names=True)[-1]
    _, sampler = run(prefix, resume=True, override=LONGER)
    assert len(np.loadtxt(f"{prefix}.1.txt")) == 7
    assert -sampler.model.logpost([last["amplitude"]]) == pytest.approx(last["minuslogpost"])
