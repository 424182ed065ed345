"""A work folder that release 0.2 wrote, by `cobaya-shrinkage fit in.yaml --workers 1`."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from cobaya_shrinkage.cli import main
from tests.helpers import ROOT

STORED_CALLS = 65


@pytest.fixture(autouse=True)
def stored(in_tmp, no_figures, monkeypatch):
    folder = ROOT / "tests/stored/release_0_2_fit"
    shutil.copytree(folder, in_tmp, dirs_exist_ok=True)
    monkeypatch.syspath_prepend(folder)


def fit():
    return main(["fit", "in.yaml", "--workers", "1"])


def test_a_fit_goes_on_from_the_stored_calls_and_best_fit(capsys):
    kept = [*Path("run_fit/calls").iterdir(), Path("run_fit/derivatives_shrink.npz")]
    before = [file.read_bytes() for file in kept]
    assert fit() == 0
    text, progress = capsys.readouterr()
    assert f"Going on from the {STORED_CALLS} exact calls" in progress
    assert "search for the best fit" not in progress and "sampled with an emulator" in text
    # A call that was made again would have stored another duration.
    assert [file.read_bytes() for file in kept] == before
    assert "Training the emulator" not in progress
    rows = np.genfromtxt("run.1.txt", names=True)
    # The release found 0.742 +- 0.083.
    assert np.average(rows["slope"], weights=rows["weight"]) == pytest.approx(0.742, abs=0.04)


def test_another_version_of_the_theory_is_refused(capsys, monkeypatch):
    monkeypatch.setattr("slow_growth.Growth.get_version", lambda _: "1.1")
    assert fit() == 1
    assert "the theory's version have changed" in capsys.readouterr().err
    assert len(list(Path("run_fit/calls").iterdir())) == STORED_CALLS
