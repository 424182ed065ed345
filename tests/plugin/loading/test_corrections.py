"""Chains that release 0.1.0 wrote: they resume, unless a correction has changed their ln L."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage import report
from cobaya_shrinkage.common.corrections import corrected
from cobaya_shrinkage.plugin.loading import setup
from tests.helpers import COBAYA_RUN, ROOT, info_of, mcmc, needs_cobaya_3_6, shell, toy, write_input

pytestmark = pytest.mark.usefixtures("no_figures")
LONGER = {"sampler": {"mcmc": {"max_samples": 63}}}
UNDER_CLASS = ("growth_class", "class_", "nonlinear_")
CORRECTED = {
    "galaxy_massive": "`kind: galaxy_pk` now traces cold matter",
    "growth_class": "`f_sigma8` under CLASS is now that of cold matter",
    "class_parameter": "CLASS now gets omega_cdm too",
    "nonlinear_early": "CLASS now gives the non-linear P",
    "namesakes": "now imports its own patch_model",
    "swapped_columns": "`mocks` is now paired with `data` by its labels",
}
UNTOUCHED = ["galaxy_massless", "growth_camb", "class_nuisance", "nonlinear_late"]


@pytest.fixture
def stored(name, in_tmp, request):
    if name.startswith(UNDER_CLASS):
        request.getfixturevalue("needs_class")
    shutil.copytree(ROOT / "tests/stored/release_0_1", in_tmp, dirs_exist_ok=True)
    # Cobaya refuses the defaults of its other versions; our blocks stay as they were stored.
    info, given = (yaml_load_file(f"{name}.{kind}.yaml") for kind in ("updated", "input"))
    info["sampler"] = update_info({"sampler": given["sampler"]})["sampler"]
    for block in (info["theory"] or {}).values():
        block["version"] = None
    write_input(in_tmp / f"{name}.updated.yaml", info)
    return given


def files_of(name):
    return {file.name: file.read_bytes() for file in Path().glob(f"{name}.*")}


@pytest.mark.parametrize("name", CORRECTED)
@needs_cobaya_3_6
def test_a_corrected_chain_is_refused_with_the_reason_and_left_as_it_was(name, stored):
    before = files_of(name)
    for source in (stored, name):
        with pytest.raises(LoggedError, match=f"predates a correction: .*{CORRECTED[name]}"):
            run(source, resume=True, override=LONGER)
        assert files_of(name) == before


@pytest.mark.parametrize("name", ["galaxy_massive", "class_parameter"])
@needs_cobaya_3_6
def test_report_opens_a_corrected_chain_and_says_so(name, stored):
    result = report(name)
    assert any("predates" in each and CORRECTED[name] in each for each in result.warnings)
    assert "Left out" not in result.text


@pytest.mark.parametrize("name", ["class_parameter", "namesakes"])
def test_a_chain_run_again_as_advised_resumes(name, stored, caplog):
    stored["output"] = "again"
    for length, source in enumerate([stored, stored, "again"], start=2):
        run(source, resume=True, override={"sampler": {"mcmc": {"max_samples": length}}})
        assert len(np.loadtxt("again.1.txt")) == length
    assert "predates" not in caplog.text


@pytest.mark.parametrize("name", UNTOUCHED)
@needs_cobaya_3_6
def test_an_untouched_chain_resumes_with_the_same_ln_l(name, stored):
    old = np.genfromtxt(f"{name}.1.txt", names=True)
    _, sampler = run(name, override=LONGER)
    assert len(np.loadtxt(f"{name}.1.txt")) == 63
    for row in old[::10]:
        point = {each: row[each] for each in sampler.model.prior.params}
        assert -sampler.model.logpost(point) == pytest.approx(row["minuslogpost"], abs=1e-3)


@pytest.mark.parametrize("name", ["class_nuisance"])
def test_an_untouched_chain_resumes_from_its_input(name, stored):
    run(stored, resume=True, override=LONGER)
    assert len(np.loadtxt(f"{name}.1.txt")) == 63


@pytest.mark.parametrize("name", ["namesakes"])
def test_one_message_under_mpi_and_allow_changes(name, stored, in_tmp, mpirun):
    status, output = shell(*mpirun, *COBAYA_RUN, write_input(in_tmp / "in.yaml", stored), "-r")
    assert status != 0 and output.count("predates") == 1 and "Traceback" not in output
    run(stored, resume=True, override=LONGER, allow_changes=True)
    assert len(np.loadtxt(f"{name}.1.txt")) == 63


@pytest.mark.parametrize("by_prefix", [False, True])
def test_a_loader_explains_other_numbers_and_does_not_refuse_the_same(
    by_prefix, in_tmp, monkeypatch
):
    case, load = toy(), setup.load_observed
    info = info_of(case.save(in_tmp), sampler=mcmc(max_samples=60), output="run")
    run(info)

    def noting(settings):
        corrected("commas", "commas are now read", fingerprinted=True)
        return load(settings)

    monkeypatch.setattr(setup, "load_observed", noting)
    run("run" if by_prefix else info, resume=True, override=LONGER)
    np.savetxt("mocks.txt", 2 * case.mocks)
    with pytest.raises(LoggedError, match="predates.*commas are now read.*in: mocks") as refusal:
        run("run" if by_prefix else info, resume=True)
    assert "Restore" not in str(refusal.value)
    assert any("commas are now read" in each for each in report("run").warnings)
