"""Chains are safe: resumed only on the same numbers, also after SIGKILL and under MPI."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage import ShrinkageLikelihood, report
from tests.helpers import COBAYA_RUN, ROOT, THETA, info_of, mcmc, shell, toy, write_input

CASE = toy()
LONGER = {"sampler": {"mcmc": {"max_samples": 200}}}


def rows(file):
    return np.genfromtxt(file, names=True, deletechars="")


def assert_rows_are_reproduced(info, file):
    model, table = get_model(info), rows(file)
    for row in table[:: 1 + len(table) // 200]:
        posterior = model.logposterior(
            {name: row[name] for name in model.prior.params}, as_dict=True
        )
        assert -posterior["logpost"] == pytest.approx(row["minuslogpost"], abs=1e-5)
        assert posterior["derived"]["quad_shrink"] == pytest.approx(row["quad_shrink"], rel=1e-5)


def snapshot(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def info(in_tmp):
    np.savetxt("target.txt", CASE.analytic)
    np.savetxt("window.txt", np.eye(12) + 0.01)
    block = CASE.save(in_tmp, target={"file": Path("target.txt")}, n_sims=np.int32(30))
    block["prediction"]["window"] = "window.txt"
    return info_of(block, sampler=mcmc(max_samples=100, output_every=1), output="chains/run")


@pytest.mark.parametrize("by_prefix", [False, True])
@pytest.mark.parametrize("with_theory", [False, True])
def test_resuming_after_files_were_saved_again(info, by_prefix, with_theory):
    if with_theory:
        info["theory"] = {"tests.plugin.test_likelihood.Slow": None}
    run(info)
    before = Path("chains/run.1.txt").read_bytes()
    np.savetxt("mocks.txt", CASE.mocks, delimiter=",", header="saved again")
    Path("data.txt").touch()
    run("chains/run" if by_prefix else info, resume=True, override=LONGER)
    assert Path("chains/run.1.txt").read_bytes().startswith(before)
    assert len(rows("chains/run.1.txt")) == 200
    assert_rows_are_reproduced(info, "chains/run.1.txt")


@pytest.mark.parametrize("by_prefix", [False, True])
@pytest.mark.parametrize("changed", ["data", "mocks", "target", "window", "design"])
def test_resuming_on_other_numbers_is_refused(info, by_prefix, changed, caplog):
    run(info)
    before, values = snapshot(Path("chains")), np.loadtxt(f"{changed}.txt")
    values[1, 1] += 1e-9
    np.savetxt(f"{changed}.txt", values)
    with pytest.raises(LoggedError):
        run("chains/run" if by_prefix else info, resume=True, override=LONGER)
    assert f"the chain was run with, in: {changed}." in caplog.text
    assert snapshot(Path("chains")) == before


def test_resuming_after_the_data_moved(info, in_tmp):
    run(info)
    Path("moved").mkdir()
    for file in list(in_tmp.glob("*.txt")):
        file.rename(f"moved/{file.name}")
    info["likelihood"]["fit"]["path"] = "moved"
    run(info, resume=True, override=LONGER)
    assert len(rows("chains/run.1.txt")) == 200


def with_every_source(info, suffix, external):
    """Each file under a name that ends in `suffix`, and in another format."""
    arrays = {name: np.loadtxt(f"{name}.txt") for name in ("mocks", "target", "window", "design")}
    arrays |= {"data": CASE.data, "offset": CASE.z, "templates": CASE.z**2, "mask": CASE.z > -1}
    names = {name: name + suffix for name in arrays}
    for name, array in arrays.items():
        (np.save if suffix.endswith("npy") else np.savetxt)(names[name], array)
    block = {
        **(
            {"external": ShrinkageLikelihood}
            if external
            else {"class": info["likelihood"]["fit"]["class"]}
        ),
        **{name: names[name] for name in ("data", "mocks")},
        "target": {"file": names["target"], "rescale": True},
        "select": {"mask": names["mask"]},
        "linear_nuisance": {"templates": names["templates"], "sigma": 1},
        "prediction": {"kind": "linear", "params": list(THETA)},
    }
    block["prediction"] |= {name: names[name] for name in ("design", "offset", "window")}
    return {**info, "likelihood": {"fit": block}}


@pytest.mark.parametrize("external", [False, True])
def test_resuming_after_every_file_was_renamed(info, external, in_tmp):
    run(with_every_source(info, "_old.txt", external))
    for file in list(in_tmp.glob("*_old.txt")):
        file.unlink()
    renamed = with_every_source(info, "_new.npy", external)
    run(renamed, resume=True, override={"sampler": {"mcmc": {"max_samples": 150}}})
    run("chains/run", override=LONGER)
    assert len(rows("chains/run.1.txt")) == 200
    assert_rows_are_reproduced(renamed, "chains/run.1.txt")


@pytest.mark.parametrize(
    "change",
    [
        {"target": {"rescale": False}},
        {"linear_nuisance": {"sigma": 2}},
        {"prediction": {"params": ["theta1", "theta0"]}},
        {"prediction": {"offset": "templates_new.npy"}},
        {"covariance_scale": 2},
    ],
)
def test_a_real_change_is_refused_beside_a_renaming(info, change):
    run(with_every_source(info, "_old.txt", False))
    before = snapshot(Path("chains"))
    with pytest.raises(LoggedError, match="Resuming (not possible|would mix)"):
        renamed = with_every_source(info, "_new.npy", False)
        run(renamed, resume=True, override={"likelihood": {"fit": change}})
    assert snapshot(Path("chains")) == before


def test_renaming_the_sources_of_joint_and_emulated_predictions(in_tmp, rng):
    points = rng.uniform(-8, 8, (20, 2))
    arrays = {"points": points, "values": points @ CASE.design[:6].T, "design": CASE.design[6:]}
    arrays |= {"window": np.eye(6) + np.tri(6) / 9, "offset": CASE.z[:6]}
    arrays |= {"first": CASE.data[:6], "second": CASE.data[6:]}

    def named(prefix, transpose):
        file = {name: f"{prefix}{name}.txt" for name in arrays}
        for name, array in arrays.items():
            np.savetxt(file[name], array.T if transpose and name == "window" else array)
        window = {"file": file["window"], "transpose": transpose}
        emulator = {
            "kind": "emulator",
            **{key: file[key] for key in ("points", "values", "offset")},
        }
        linear = {
            "kind": "linear",
            "design": file["design"],
            "window": {"product": [window, window]},
        }
        prediction = [{**each, "params": list(THETA)} for each in (emulator, linear)]
        block = CASE.block(data=[file["first"], file["second"]], prediction=prediction)
        return info_of(block, sampler=mcmc(max_samples=20), output="run")

    run(named("old_", False))
    run(named("new_", True), resume=True, override=LONGER)
    assert len(rows("run.1.txt")) == 200
    arrays["values"] = 2 * arrays["values"]
    with pytest.raises(LoggedError, match="differ from those the chain was run with, in: .*values"):
        run(named("other_", True), resume=True)


def test_stored_chain_and_derivatives_of_format_one_still_open(in_tmp):
    """tests/stored was written by the first release. It must never be regenerated."""
    shutil.copytree(ROOT / "tests/stored/format1", in_tmp, dirs_exist_ok=True)
    assert_rows_are_reproduced("run.updated.yaml", "run.1.txt")
    # Cobaya refuses sampler options of its other versions; our blocks stay as they were stored.
    stored = yaml_load_file("run.updated.yaml")
    write_input(
        in_tmp / "run.updated.yaml",
        {**stored, "sampler": update_info({"sampler": mcmc()})["sampler"]},
    )
    run("run", override=LONGER)
    assert len(rows("run.1.txt")) == 200
    assert "Left out" not in report("run").text


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_resuming_after_sigkill(info, ranks, request, in_tmp):
    launcher = request.getfixturevalue("mpirun") if ranks == 2 else []
    info["likelihood"]["fit"].update(target="target.txt", n_sims=30)
    info["sampler"] = mcmc(output_every=1, Rminus1_stop=0, learn_every=10**6)
    info["sampler"]["mcmc"]["callback_function"] = (
        "lambda s: open(f'pid{__import__(\"os\").getpid()}', 'w').close()"
    )
    info["sampler"]["mcmc"]["callback_every"] = 150
    command = [*launcher, *COBAYA_RUN, write_input(in_tmp / "run.yaml", info)]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
    ) as job:
        try:
            deadline = time.monotonic() + 300
            while (
                len(list(in_tmp.glob("pid*"))) < ranks
                and job.poll() is None
                and time.monotonic() < deadline
            ):
                time.sleep(0.05)
            for marker in in_tmp.glob("pid*"):
                with contextlib.suppress(ProcessLookupError):  # MPI may have killed it already
                    os.kill(int(marker.name[3:]), signal.SIGKILL)
            job.wait(60)
        finally:
            job.kill()
    assert job.returncode != 0
    files = [in_tmp / f"chains/run.{i + 1}.txt" for i in range(ranks)]
    before = [file.read_bytes().rpartition(b"\n")[0] for file in files]
    wanted = max(text.count(b"\n") for text in before) + 100
    info["sampler"]["mcmc"]["max_samples"] = wanted
    write_input(in_tmp / "run.yaml", info)
    status, output = shell(*command, "--resume")
    assert status == 0, output
    for file, text in zip(files, before, strict=True):
        assert text.count(b"\n") >= 100 and file.read_bytes().startswith(text)
        assert len(rows(file)) == wanted
        assert_rows_are_reproduced(info, file)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_bad_file_gives_one_message_and_deletes_no_chain(ranks, request, in_tmp):
    launcher = request.getfixturevalue("mpirun") if ranks == 2 else []
    info = info_of(CASE.save(in_tmp), sampler=mcmc(max_samples=50), output="run")
    run(info)
    with Path("mocks.txt").open("a") as file:
        file.write("1 2 oops\n")
    status, output = shell(*launcher, *COBAYA_RUN, write_input(in_tmp / "in.yaml", info), "--force")
    assert status != 0 and "Traceback" not in output
    assert output.count("mocks.txt, line 31: 'oops' is not a number") == 1
    assert len(rows("run.1.txt")) == 50


@pytest.mark.slow
def test_under_mpi_one_rank_reads_and_blas_shares_the_cores(mpirun, in_tmp):
    info = info_of(CASE.save(in_tmp), THETA, theory={"tests.plugin.test_likelihood.Slow": None})
    write_input(in_tmp / "in.yaml", {**info, "sampler": mcmc(Rminus1_stop=0.05), "output": "run"})
    status, output = shell(
        *mpirun, sys.executable, "-m", "tests.plugin.mpi_probe", OMP_NUM_THREADS="2"
    )
    assert status == 0, output
    assert "R-1" in (text := report("run").text) and "between 2 chains" in text
