import csv
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from cobaya_shrinkage.cli import main
from cobaya_shrinkage.stats.templates import Templates
from cobaya_shrinkage.trials.problems import Problem
from tests.following import line_in, linear_input, tight_terms, true_coverage, weak_mode
from tests.helpers import ROOT, info_of, shell, toy, write_input

PAPER = "sellentin_heavens, alpha sampled, diagonal"
ONLY_PAPER = "--forms sellentin_heavens --targets diagonal"


def command(folder, file, flags):
    return ["calibrate", file, "-f", "-o", str(folder / "out"), *flags.split()]


def rows_in(folder):
    with (folder / "out/coverage_shrink.csv").open() as stream:
        return {(int(row["mocks"]), row["method"]): row for row in csv.DictReader(stream)}


def calibrate(folder, file, flags):
    assert main(command(folder, file, f"{flags} --workers 1")) == 0
    return rows_in(folder)


def intervals(row):
    return np.mean([float(row[key]) for key in ("95% coverage of t0", "95% coverage of t1")])


def test_mocks_are_held_out_where_they_can_be(tmp_path, capsys):
    file = write_input(tmp_path / "in.yaml", info_of(toy(12, 600).save(tmp_path)))
    flags = "--mocks 8 24 500 --replications 200 --forms gaussian percival calibrated"
    rows = calibrate(tmp_path, file, f"{flags} --targets diagonal")
    sources = {key[0]: row["source"] for key, row in rows.items()}
    assert sources == {8: "held-out mocks", 24: "held-out mocks", 500: "Gaussian draws"}
    assert [key[1] for key in rows if key[0] == 8] == ["calibrated, diagonal"]
    names = ("calibrated, diagonal", "percival, unshrunk", "gaussian, unshrunk")
    ours, percival, control = (rows[24, name] for name in names)
    for row in (ours, percival):
        assert float(row["95% coverage"]) == pytest.approx(0.95, abs=0.04)
    assert float(control["95% coverage"]) < 0.75 and control["verdict"].startswith("too narrow")
    assert float(ours["errors"]) < float(percival["errors"])
    assert "This assumes Gaussian data" in capsys.readouterr().out
    assert (tmp_path / "out/coverage_shrink.png").exists()


def assert_true_or_doubted(folder, problem, rng, capsys):
    file = linear_input(folder, problem.design, problem.noise(25, rng), target="diagonal")
    row = calibrate(folder, file, f"--mocks 24 --replications 200 {ONLY_PAPER}")[24, PAPER]
    true = true_coverage(problem, 24, 60, target="diagonal")
    assert true < 0.92 and not row["verdict"].startswith("covers")
    assert "24 mocks: none covers" in capsys.readouterr().out
    assert abs(intervals(row) - true) < (0.04 if "cannot tell" in row["verdict"] else 0.02)


@pytest.mark.slow
def test_strong_correlations_and_few_mocks_do_not_pass_the_default(tmp_path, rng, capsys):
    assert_true_or_doubted(tmp_path, line_in(34, 0.9), rng, capsys)


def test_nor_does_the_boss_correlation_function(tmp_path, rng, capsys, survey):
    stack = np.load(survey / "sdss_xi/boss_dr12_z061_ngc_prerecon.npy").astype(float)
    stack = stack[:, stack[0, :, 0] > 30]
    s, mean = stack[0, :, 0], stack[..., 1].mean(axis=0)
    design = np.column_stack([mean, s * np.gradient(mean, s)])
    assert_true_or_doubted(tmp_path, Problem.from_pool(design, stack[..., 1]), rng, capsys)


@pytest.mark.slow
@pytest.mark.parametrize("smooth", [True, False])
def test_weak_correlations_along_the_signal_do_not_flatter_shrinkage(tmp_path, rng, smooth):
    signs, problem = np.ones(60) if smooth else rng.choice([-1, 1], 60), weak_mode()
    problem = Problem(signs[:, None], problem.covariance * np.outer(signs, signs))
    vectors = problem.noise(481, rng)
    np.save(tmp_path / "S", np.cov(vectors[1:].T))
    block = {"mocks": None, "covariance": "S.npy", "n_sims": 480, "target": "diagonal"}
    file = linear_input(tmp_path, problem.design, vectors, **block)
    row = calibrate(tmp_path, file, f"--mocks 480 {ONLY_PAPER}")[480, PAPER]
    true = true_coverage(problem, 480, 30, target="diagonal")
    assert true < 0.91 and float(row["95% coverage"]) == pytest.approx(true, abs=0.02)
    assert row["verdict"].startswith("too narrow")


def test_priors_are_used_and_the_named_marginals_judged(tmp_path, rng, capsys):
    problem, terms = tight_terms()
    tight = {f"t{i}": {"prior": {"dist": "norm", "loc": 0, "scale": 0.1}} for i in range(2, 30)}
    design, vectors = np.hstack([problem.design, terms]), problem.noise(2001, rng)
    file = linear_input(tmp_path, design, vectors, tight, form="percival", n_params=30)
    rows = calibrate(tmp_path, file, "--mocks 150 --params t0 t1 --forms percival")
    right, own = rows[150, "percival, unshrunk"], rows[150, "percival, n_params 30, unshrunk"]
    problem = replace(problem, nuisance=Templates(0.1 * terms, 0))
    true = true_coverage(problem, 150, 60, form="percival", n_params=30)
    assert intervals(own) == pytest.approx(true, abs=0.02) and "too narrow" in own["verdict"]
    assert intervals(right) == pytest.approx(0.95, abs=0.015) and right["verdict"] == "covers"
    assert "95% coverage of t0 and t1" in own and "95% coverage of t2" not in own
    assert "150 mocks: percival, unshrunk" in capsys.readouterr().out


@pytest.mark.slow
def test_sparse_counts(tmp_path, rng):
    means = np.r_[0.05, 0.2, np.linspace(3, 50, 16), 0.1, 0.04]
    design = np.column_stack([means, means * np.linspace(-1, 1, 20)])
    file = linear_input(tmp_path, design, rng.poisson(means, (2001, 20)), target="diagonal")
    flags = "--mocks 14 60 --replications 200 --forms percival calibrated --targets smooth"
    rows = calibrate(tmp_path, file, flags)
    assert len(rows) == 3
    assert [intervals(row) for row in rows.values()] == pytest.approx([0.95] * 3, abs=0.03)


@pytest.mark.parametrize("boxes", [40, 400])
def test_groups_stay_whole(tmp_path, rng, boxes):
    problem = line_in(12, 0.5)
    shared = np.repeat(problem.noise(boxes + 1, rng), 3, axis=0)[2:]
    vectors = 0.9 * shared + 0.44 * problem.noise(len(shared), rng)
    file = linear_input(
        tmp_path, problem.design, vectors, mocks={"file": "mocks.npy", "group_size": 3}
    )
    rows = calibrate(tmp_path, file, "--mocks 100 --forms gaussian percival")
    assert intervals(rows[99, "percival, unshrunk"]) == pytest.approx(0.95, abs=0.02)
    # Independent mocks would give 0.91 here.
    independent = true_coverage(problem, 99, 40, form="gaussian", shrinkage="none")
    assert intervals(rows[99, "gaussian, unshrunk"]) < independent - 0.025


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_keeps_what_it_has(tmp_path, rng, how):
    problem = line_in(12, 0.5)
    file = linear_input(tmp_path, problem.design, problem.noise(31, rng))
    arguments = command(tmp_path, file, "--replications 20000 --workers 1")
    with subprocess.Popen(
        [sys.executable, "-m", "cobaya_shrinkage", *arguments],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stderr=subprocess.DEVNULL,
    ) as process:
        while process.poll() is None and not (tmp_path / "out/coverage.md").exists():
            time.sleep(0.05)
        process.send_signal(how)
    assert process.returncode == (130 if how == signal.SIGTERM else -how)
    assert (30, "percival, unshrunk") in rows_in(tmp_path)
    assert "Unfinished" in (tmp_path / "out/coverage.md").read_text()
    assert (tmp_path / "out/coverage_shrink.png").exists() == (how == signal.SIGTERM)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--forms calibrate", "--forms"),
        ("--targets smoth", "--targets"),
        ("--params t7", "--params"),
        ("--mocks 8 --forms percival", "No form works with [8] mocks"),
    ],
)
def test_bad_flags(tmp_path, rng, capsys, flags, message):
    problem = line_in(12, 0.5)
    file = linear_input(tmp_path, problem.design, problem.noise(31, rng))
    assert main(command(tmp_path, file, flags)) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_mpi_equals_one_process(tmp_path, mpirun):
    case = toy()
    np.savetxt(tmp_path / "T.txt", case.analytic)
    changes = {"target": "T.txt", "linear_nuisance": {"powers": [0, 2], "sigma": [None, 1]}}
    file = write_input(tmp_path / "in.yaml", info_of(case.save(tmp_path, **changes)))
    flags = "--mocks 30 --replications 60 --targets own"
    alone = calibrate(tmp_path, file, flags)
    (tmp_path / "out/coverage_shrink.csv").unlink()
    launch = [*mpirun, sys.executable, "-m", "mpi4py.futures", "-m", "cobaya_shrinkage"]
    status, output = shell(*launch, *command(tmp_path, file, flags), "--mpi")
    assert status == 0, output
    assert rows_in(tmp_path) == alone and (30, "calibrated, your target") in alone
    assert "1 independent directions" in output
