"""A fit that runs out of calls, or whose theory crashes, loses nothing."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from cobaya.yaml import yaml_load_file

from tests.commands.fit.own_model import (
    SLOW,
    chain_mean,
    fit,
    logged_points,
    weights_on_grid,
    write_model,
)
from tests.helpers import shell, write_input

pytestmark = pytest.mark.usefixtures("in_tmp", "no_figures")
CURVE, TRUTH = "a * np.exp(b * X)", {"a": 2.0, "b": 1.0}
FREE = {"a": {"prior": [0, 4], "ref": 1}, "b": {"prior": [-4, 6], "ref": 0}}


def stored_calls():
    return len(list(Path("run_fit/calls").iterdir()))


def test_max_calls_bounds_every_call_and_the_next_run_goes_on(capsys):
    write_model(CURVE, TRUTH, FREE, SLOW, sigma=0.3)
    assert fit("--max-calls", "12") == 1
    assert len(logged_points()) == 12 and "Raise --max-calls" in capsys.readouterr().err
    runs = 1
    while fit("--max-calls", "45"):
        runs += 1
        assert len(logged_points()) <= 12 + 45 * (runs - 1) and runs < 6
    assert len(logged_points()) <= 12 + 45 * runs
    # Each run repeats only the calls that time the model and test the stored ones.
    assert stored_calls() >= len(logged_points()) - 1 - 4 * runs
    assert chain_mean(lambda x: x["a"]) == pytest.approx(2, abs=0.02)


@pytest.mark.slow
def test_max_calls_bounds_an_exact_chain_too(capsys):
    write_model(CURVE, TRUTH, FREE, SLOW, sigma=0.3)
    assert fit("--exact", "--max-calls", "200") == 1
    assert len(logged_points()) <= 200 and "Raise --max-calls" in capsys.readouterr().err
    rows = Path("run.1.txt").read_text()
    assert fit("--exact") == 0
    assert len(rows.splitlines()) > 20 and Path("run.1.txt").read_text().startswith(rows)
    assert chain_mean(lambda x: x["a"]) == pytest.approx(2, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "seconds"), [(1, SLOW), (2, 0.3)])
def test_a_crash_names_its_point_and_the_remedy_keeps_the_calls(workers, seconds, capsys):
    file = write_model(f"os.abort() if b > 5 else {CURVE}", TRUTH, FREE, seconds, sigma=0.3)
    command = sys.executable, "-m", "cobaya_shrinkage", "fit", "in.yaml", "--workers", workers
    status, output = shell(*command)
    assert status == 1 and "Traceback" not in output
    assert float(re.search(r"process crashed.* at a = \S+, b = ([\d.]+)\. ", output)[1]) > 5
    # All but the first call, which only warms up.
    assert stored_calls() == (logged_points()[:, 1] <= 5).sum() - 1
    info, before = yaml_load_file(file), stored_calls()
    info["params"]["b"]["prior"] = [-4, 5]
    write_input(Path(file), info)
    assert fit("--force") == 0
    assert f"Going on from the {before} exact calls" in capsys.readouterr().err
    assert chain_mean(lambda x: x["a"]) == pytest.approx(2, abs=0.02)


@pytest.mark.slow
def test_the_advice_on_too_few_calls_to_verify_leads_to_a_chain(capsys):
    write_model(CURVE, TRUTH, FREE, SLOW, sigma=0.3)
    advice, limit = [], 30
    while fit("--max-calls", str(limit)):
        advice.append(capsys.readouterr().err.rpartition("error: ")[2])
        if least := re.search(r"to at least (\d+)", advice[-1]):
            assert int(least[1]) > limit
            limit = int(least[1])
        assert len(advice) < 8
    assert limit > 30 and chain_mean(lambda x: x["a"]) == pytest.approx(2, abs=0.02)


@pytest.mark.slow
def test_an_interrupt_says_how_to_go_on(capsys):
    interrupt = "os.kill(os.getppid(), 2) or time.sleep(60)"
    model = f"({interrupt}) if b > 5 and os.path.exists('armed') else {CURVE}"
    write_model(model, TRUTH, FREE, SLOW, sigma=0.3)
    Path("armed").touch()
    status, output = shell(
        sys.executable, "-m", "cobaya_shrinkage", "fit", "in.yaml", "--workers", 1
    )
    assert status > 128 and "Run the same command again" in output and "crashed" not in output
    Path("armed").unlink()
    assert fit() == 0 and "Going on from" in capsys.readouterr().err


@pytest.mark.slow
def test_a_cut_through_the_posterior_is_sampled_once_it_is_a_prior(capsys):
    cut = "exec('from cobaya_shrinkage import OutsideDomain; raise OutsideDomain')"
    model = f"{cut} if b > 1 else {CURVE}"
    write_model(model, TRUTH, FREE, SLOW, sigma=0.3)
    assert fit() == 1 and "a cut in the `prior` block" in capsys.readouterr().err
    prior = {"cut": "lambda b: 0 if b <= 1 else -np.inf"}
    write_model(model, TRUTH, FREE, SLOW, sigma=0.3, prior=prior)
    assert fit("--force") == 0
    axes = {"a": np.linspace(1.5, 2.8, 200), "b": np.linspace(-1, 1, 200)}
    nodes, weights = weights_on_grid(CURVE, 0.3, **axes)
    assert chain_mean(lambda x: x["b"]) == pytest.approx(weights @ nodes["b"], abs=0.025)
