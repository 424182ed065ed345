"""Small seeded versions of the Monte Carlo commands."""

import csv
from functools import partial

import numpy as np
import pytest

from cobaya_shrinkage.cli import main
from cobaya_shrinkage.studies.coverage.linear import LinearCase
from cobaya_shrinkage.studies.coverage.methods import DIAGONAL
from cobaya_shrinkage.trials.problems import Problem, autoregressive, straight_line
from cobaya_shrinkage.trials.runner import Runner


def read_csv(file):
    with file.open() as stream:
        return list(csv.DictReader(stream))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_workers():
    problem = Problem(straight_line(np.linspace(-1, 1, 8)), autoregressive(8, 0.5))
    experiments = {n: partial(LinearCase("line", problem, n).trial, [DIAGONAL]) for n in (12, 30)}
    one, three = (Runner(120, 0, workers).run(experiments) for workers in (1, 3))
    np.testing.assert_array_equal(list(one.values()), list(three.values()))
    assert len(np.unique(one[12][:, 1, -1])) == 120
    assert not np.array_equal(Runner(120, 1, 1).run(experiments)[12], one[12])


@pytest.mark.slow
def test_reproduce(tmp_path, capsys):
    assert main(["reproduce", "-o", str(tmp_path), "--replications", "60", "--workers", "1"]) == 0
    rows = read_csv(tmp_path / "tables.csv")
    assert len(rows) == 18 * 7 + 30 + 24 + 24
    alphas = [row for row in rows if row["table"] == "posterior mean of alpha"]
    ours, errors, paper = (column(alphas, name) for name in ("ours", "error", "paper"))
    assert np.abs((ours - paper) / errors).max() < 4.5
    # The control pairs each Gaussian figure with the published Sellentin-Heavens one.
    assert np.abs((ours[1::2] - paper[::2]) / errors[1::2]).max() > 4.5
    assert np.median(np.abs(column(rows, "deviation"))) < 1
    examples = read_csv(tmp_path / "examples.csv")
    assert len(examples) == 9
    assert (column(examples[:2], "sd") > column(examples[3:5], "sd")).all()
    assert {file.stem for file in tmp_path.glob("*.png")} == {
        "loss_curves",
        "agreement",
        "exponential_fit",
    }
    assert "(0.630)" in capsys.readouterr().out
    assert main(["reproduce", "-o", str(tmp_path)]) == 1
