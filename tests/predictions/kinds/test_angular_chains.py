"""Chains of `kind: angular` that release 0.2 wrote resume, unless their ln L was corrected."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage import report
from cobaya_shrinkage.cli import main
from cobaya_shrinkage.emulation.emulated_model import Call
from cobaya_shrinkage.emulation.workspace import Workspace, fingerprint_of
from cobaya_shrinkage.model.building import load_instances
from tests.helpers import ROOT, needs_cobaya_3_6, write_input


@pytest.fixture
def stored(in_tmp):
    for folder in ("release_0_2_angular", "release_0_2_broad_band"):
        shutil.copytree(ROOT / "tests/stored" / folder, in_tmp, dirs_exist_ok=True)

    def input_of(name):
        # Cobaya refuses the defaults of its other versions, and another version of CAMB.
        info, given = (yaml_load_file(f"{name}.{kind}.yaml") for kind in ("updated", "input"))
        info["sampler"] = update_info({"sampler": given["sampler"]})["sampler"]
        info["theory"]["camb"] = update_info({"theory": given["theory"]})["theory"]["camb"]
        write_input(in_tmp / f"{name}.updated.yaml", info)
        given["sampler"]["mcmc"]["max_samples"] = 7
        return given

    yield input_of
    sys.modules.pop("short_power", None)


@needs_cobaya_3_6
def test_a_chain_on_a_curve_resumes_with_nearly_the_same_ln_l(stored):
    info, old = stored("plain"), np.genfromtxt("plain.1.txt", names=True)
    model = run(info, resume=True)[1].model
    assert len(np.loadtxt("plain.1.txt")) == 7
    assert "corrections" not in update_info(info)["likelihood"]["fit"]["digest"]
    found = [-2 * model.loglike([row[x] for x in model.prior.params])[0] for row in old]
    # Its points lie over 10 sigma from the data, where ln L is steep.
    np.testing.assert_allclose(found, old["chi2"], atol=0.02)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("histogram", "now fills its bins"),
        ("wide_shift", "cover the prior of dz_a"),
        ("far", "beyond z = 4"),
        ("broad_band", "averaged in pieces"),
        ("short_power", "outside the theory's table"),
    ],
)
@needs_cobaya_3_6
def test_a_corrected_chain_is_refused_with_the_reason(stored, name, reason):
    before = Path(f"{name}.1.txt").read_bytes()
    with pytest.raises(LoggedError, match=f"predates a correction: .*{reason}"):
        run(stored(name), resume=True)
    assert Path(f"{name}.1.txt").read_bytes() == before


@pytest.mark.usefixtures("no_figures")
@needs_cobaya_3_6
def test_a_corrected_chain_opens(stored):
    assert any("predates" in each for each in report("histogram").warnings)


def test_a_new_chain_with_a_wide_shift_resumes(stored):
    info = {**stored("wide_shift"), "output": "again"}
    for length in (2, 3):
        info["sampler"]["mcmc"]["max_samples"] = length
        run(info, resume=True)
    assert len(np.loadtxt("again.1.txt")) == 3


def test_fit_knows_the_earlier_table_for_stale(stored, in_tmp, capsys):
    info = {**stored("plain"), "output": "emulated"}
    info["params"]["As"] = {"prior": [1e-9, 4e-9], "ref": 2e-9, "proposal": 1e-10}
    file, workspace = write_input(in_tmp / "fit.yaml", info), Workspace("emulated")
    given = yaml_load_file(file)
    workspace.open(fingerprint_of(given, load_instances(given)), force=False)
    workspace.store_call(Call(np.array([2e-9, 0, 0, 0]), 1.0, {"fit": {"terms": np.ones((3, 3))}}))
    assert main(["fit", file, "--workers", "1", "--max-calls", "3"]) == 1
    said = capsys.readouterr().err
    assert "stored calls lack tables that are now needed" in said and "Going on from" not in said
    assert len(workspace.stored_calls()) == 3
