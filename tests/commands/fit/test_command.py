"""`cobaya-shrinkage fit`, against quadrature."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.yaml import yaml_load_file
from scipy.optimize import minimize

from cobaya_shrinkage import fit_linear, report
from cobaya_shrinkage.cli import main
from cobaya_shrinkage.model.chains import load_chain
from tests.commands.fit.problem import (
    CASE,
    DATA,
    MOCKS,
    PRIORS,
    logged_calls,
    moments,
    write_problem,
)
from tests.helpers import ROOT, THETA, info_of, shell, write_input

pytestmark = pytest.mark.usefixtures("in_tmp", "no_figures")
FIT = [sys.executable, "-m", "cobaya_shrinkage", "fit", "in.yaml"]


def fit(*flags):
    return main(["fit", "in.yaml", "--workers", "1", *flags])


def assert_posterior_is(right, prefix="chains/run", shift=0.1, width=0.07):
    samples = load_chain(prefix).samples
    for name, (mean, deviation) in right.items():
        assert abs(samples.mean(name) - mean) < shift * deviation, name
        assert samples.std(name) == pytest.approx(deviation, rel=width), name


def test_an_emulated_chain_is_the_exact_posterior_and_like_any_other(capsys):
    write_problem()
    assert fit() == 0
    assert len(logged_calls()) < 150
    assert_posterior_is(moments())
    text = capsys.readouterr().out
    assert float(re.search(r"scatter in ln L is (\S+) at 32 fresh", text)[1]) < 0.1
    assert re.search(r"It took .*exact calls \d+%", text)
    assert "twice_peak" in text and "Left out" not in text
    assert "scatter in ln L" in Path("chains/run_report/report.txt").read_text()
    assert not list(Path("chains").rglob("*pickle*"))
    with np.load("chains/run_fit/emulator.npz", allow_pickle=False) as emulator:
        assert emulator["format_version"] == 2 and all(x.dtype != object for x in emulator.values())

    rows = np.genfromtxt("chains/run.1.txt", names=True, deletechars="")
    exact = get_model("chains/run.updated.yaml")
    for row in rows[::500]:
        found = exact.logpost({name: row[name] for name in exact.prior.params})
        assert found == pytest.approx(-row["minuslogpost"], abs=0.5)
    assert "Left out" not in report("chains/run", output="again").text
    added = {
        "suffix": "tilt",
        "skip": 0.3,
        "add": {"prior": {"tilt": "lambda slope: -200 * (slope - 0.8)**2"}},
    }
    run({"output": "chains/run", "post": added})
    assert_posterior_is(moments(tilt=1.6), "chains/run.post.tilt")
    longer = {"sampler": {"mcmc": {"max_samples": len(rows) + 5, "Rminus1_stop": 0}}}
    run("in.yaml", resume=True, override=longer)
    assert len(np.loadtxt("chains/run.1.txt")) == len(rows) + 5

    before = Path("chains/run.1.txt").read_bytes()
    Path("chains/run_report").rename("moved")
    assert fit() == 1
    assert "--force" in capsys.readouterr().err and Path("chains/run.1.txt").read_bytes() == before


@pytest.mark.slow
def test_a_poor_emulator_is_caught_and_the_exact_chain_is_right(capsys):
    """These ripples matter, and so few calls cannot follow them."""
    write_problem({"ripple": 0.05, "seconds": 0.002}, sampler={"Rminus1_stop": 0.005})
    assert fit("--max-calls", "100") == 1
    message = capsys.readouterr().err
    assert float(re.search(r"not good enough .* scatter in ln L is (\S+)", message)[1]) > 0.1
    assert re.search(r"Training again, as the scatter .* calls and .* remain in all", message)
    assert "--exact" in message and not list(Path("chains").glob("run.*"))
    assert fit("--exact") == 0
    assert_posterior_is(moments(ripple=0.05), shift=0.15, width=0.1)
    assert "Every row of the chain is an evaluation of the exact model" in capsys.readouterr().out


@pytest.mark.slow
def test_a_theory_that_fails_inside_the_posterior_is_not_emulated_away(capsys):
    edge = round(moments()["slope"][0] + 0.03, 2)
    write_problem({"most_slope": edge})
    assert fit() == 1
    assert "the exact model fails at" in capsys.readouterr().err
    narrowed = yaml_load_file("in.yaml")
    narrowed["params"]["slope"]["prior"] = [-1, edge]
    write_input(Path("in.yaml"), narrowed)
    assert fit() == 1
    assert "was made for another input" in capsys.readouterr().err
    assert fit("--force") == 0
    assert_posterior_is(moments(most_slope=edge))


@pytest.mark.slow
def test_an_exact_chain_starts_where_most_of_the_peak_is_cut_away():
    edge = round(moments()["slope"][0] - 2.5 * moments()["slope"][1], 2)
    write_problem({"most_slope": edge, "seconds": 0.002}, sampler={"Rminus1_stop": 0.05})
    assert fit("--exact") == 0
    assert_posterior_is(moments(most_slope=edge), shift=0.25, width=0.25)
    assert load_chain("chains/run").r_minus_1 < 0.05


@pytest.mark.slow
def test_an_error_in_the_far_tails_names_its_point(capsys):
    edge = round(moments()["slope"][0] + 3 * moments()["slope"][1], 2)
    info = yaml_load_file(write_problem({"table_ends": edge}))
    assert fit() == 1
    assert (
        float(re.search(r"slope = ([\d.]+).*beyond the table", capsys.readouterr().err)[1]) > edge
    )
    info["params"]["slope"]["prior"] = [-1, edge]
    write_input(Path("in.yaml"), info)
    assert fit("--force") == 0
    assert_posterior_is(moments(most_slope=edge))


@pytest.mark.slow
def test_derived_parameters_may_be_nan(capsys):
    info = yaml_load_file(write_problem({"has_peak": False}))
    info["params"]["root"] = {"derived": "lambda floor: np.sqrt(floor) if floor > 0 else np.nan"}
    write_input(Path("in.yaml"), info)
    assert fit() == 0
    assert "root is left out: it is not finite" in capsys.readouterr().out
    assert_posterior_is({name: moments()[name] for name in ("height", "slope", "floor")})


@pytest.mark.slow
def test_what_other_likelihoods_read_of_the_theory_is_emulated_too(capsys):
    tilt = {"external": "lambda _self: -50 * (_self.provider.get_result('tilt') - 1.6)**2"}
    write_problem(likelihoods={"tilt": {**tilt, "requires": ["tilt"]}, "bare": "lambda floor: 0"})
    assert fit("--max-calls", "8") == 1
    assert "Raise --max-calls" in capsys.readouterr().err
    assert fit() == 0
    assert "sampled with an emulator" in capsys.readouterr().out
    assert len(logged_calls()) < 300
    assert_posterior_is(moments(tilt=1.6))


@pytest.mark.slow
def test_nothing_is_emulated_beside_a_slow_likelihood_of_many_parameters(capsys):
    names = [f"x{i}" for i in range(9)]
    slow = f"lambda {', '.join(names)}: __import__('time').sleep(0.025) or 0"
    info = yaml_load_file(write_problem(likelihoods={"slow": slow}, sampler={"max_samples": 60}))
    info["params"] |= {name: {"prior": [0, 1], "ref": 0.5, "proposal": 0.2} for name in names}
    write_input(Path("in.yaml"), info)
    assert fit() == 0
    text = capsys.readouterr().out
    assert "so nothing is emulated" in text and "stopped at `max_samples`" in text
    assert "may have missed a peak" in text


@pytest.mark.parametrize("named", [None, "J.npz"])
def test_the_calibrated_form_takes_one_command(named, capsys):
    write_problem(
        form="calibrated", target="smooth", derivatives=named, sampler={"max_samples": 300}
    )
    assert main(["check", "in.yaml"]) == 0
    assert "took them at `ref`" in capsys.readouterr().out and not list(Path().rglob("*.npz"))
    assert fit() == 0
    with np.load(named or "chains/run_fit/derivatives_shrink.npz") as stored:
        point, values = dict(zip(stored["names"], stored["point"], strict=True)), stored["values"]
    shape = np.exp(point["height"] + point["slope"] * CASE.z)
    np.testing.assert_allclose(values.T, [shape, shape * CASE.z, np.ones(12)], rtol=0.05, atol=0.02)
    searched = yaml_load_file("in.yaml")
    searched["likelihood"]["fit"] |= {"form": "gaussian", "shrinkage": "cross_validate"}
    del searched["likelihood"]["fit"]["derivatives"]
    model = get_model(searched)
    peak = minimize(lambda x: -model.logpost(x), [0.5, 0.8, 0], bounds=list(PRIORS.values()))
    assert model.logpost(point) == pytest.approx(-peak.fun, abs=0.06)
    assert get_model("chains/run.updated.yaml").likelihood["fit"].form == "calibrated"
    assert "Raise that and pass --force" in capsys.readouterr().out
    write_problem(
        form="calibrated", target="smooth", derivatives=named, sampler={"max_samples": 310}
    )
    run("in.yaml", resume=True)
    assert len(np.loadtxt("chains/run.1.txt")) == 310


@pytest.mark.slow
def test_a_fast_model_is_sampled_as_it_is(capsys):
    block = CASE.save(Path(), target="diagonal")
    write_input(Path("in.yaml"), info_of(block, THETA, output="run"))
    assert fit() == 0
    right = fit_linear(CASE.data, CASE.design, mocks=CASE.mocks, target="diagonal")
    pairs = zip(right.mean, np.sqrt(right.covariance.diagonal()), strict=True)
    assert_posterior_is(dict(zip(THETA, pairs, strict=True)), "run")
    assert "emulator" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output": None}, "needs an `output`"),
        ({"sampler": {"evaluate": None}}, "samples with `mcmc`"),
    ],
)
def test_refusals(changes, message, capsys):
    write_input(Path("in.yaml"), {**yaml_load_file(write_problem()), **changes})
    assert fit() == 1
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_a_killed_run_goes_on_from_its_calls_on_two_cores(monkeypatch, capsys):
    write_problem({"seconds": 0.15}, sampler={"max_samples": 300})
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        [*FIT, "--workers", "2"], env=environment, stderr=subprocess.DEVNULL
    ) as job:
        deadline = time.monotonic() + 300
        while job.poll() is None and time.monotonic() < deadline:
            has_stored = len(list(Path("chains/run_fit/calls").glob("*.npz"))) > 5
            if has_stored and len({call[0] for call in logged_calls()[-9:]}) > 1:
                break
            time.sleep(0.05)
        job.send_signal(signal.SIGKILL)
    assert job.returncode == -signal.SIGKILL
    stored, before = len(list(Path("chains/run_fit/calls").glob("*.npz"))), logged_calls()
    assert stored > 5
    # The second change is zero at `ref`.
    for change in ("RIPPLE", "TILT"):
        with monkeypatch.context() as patch:
            patch.setenv(change, "0.01")
            assert fit() == 1
            assert "no longer gives" in capsys.readouterr().err
    Path("calls.log").unlink()
    assert fit() == 0
    assert f"Going on from the {stored} exact calls" in capsys.readouterr().err
    # The reference point, two beside it that time the theory, one that tests the store, and any
    # that the two workers had not stored yet.
    assert len({(*c[1:],) for c in before} & {(*c[1:],) for c in logged_calls()}) <= 6


@pytest.mark.slow
def test_a_killed_exact_chain_goes_on():
    write_problem(sampler={"max_samples": 600, "Rminus1_stop": 0, "output_every": 1})
    chain, environment = Path("chains/run.1.txt"), {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen([*FIT, "--exact"], env=environment, stderr=subprocess.DEVNULL) as job:
        while job.poll() is None and not (chain.exists() and chain.stat().st_size > 5000):
            time.sleep(0.02)
        job.send_signal(signal.SIGKILL)
    before = chain.read_bytes().rpartition(b"\n")[0]
    assert job.returncode == -signal.SIGKILL and fit() == 1
    assert fit("--exact") == 0
    assert chain.read_bytes().startswith(before) and len(np.loadtxt(chain)) == 600


@pytest.mark.slow
def test_under_mpi_the_ranks_share_the_calls_and_run_a_chain_each(mpirun):
    write_problem()
    status, output = shell(*mpirun, *FIT)
    assert status == 0, output
    assert len({call[0] for call in logged_calls()}) == 2
    assert output.count("between 2 chains") == 1
    assert_posterior_is(moments())
    np.savetxt("mocks.txt", MOCKS + DATA[0] * np.eye(40, 12))
    Path("chains/run_report").rename("moved")
    status, output = shell(*mpirun, *FIT)
    assert status != 0 and output.count("was made for another input") == 1


@pytest.mark.slow
def test_mpi_futures_make_the_calls_for_one_chain(mpirun):
    write_problem(sampler={"max_samples": 300})
    status, output = shell(*mpirun, sys.executable, "-m", "mpi4py.futures", *FIT[1:], "--mpi")
    assert status == 0, output
    assert len({call[0] for call in logged_calls()}) == 2
    assert "sampled with an emulator" in output and len(np.loadtxt("chains/run.1.txt")) == 300
