import numpy as np
import pytest

from cobaya_shrinkage.cli import main
from tests.helpers import info_of, mcmc, toy, write_input


def check(folder, capsys, case, **changes):
    info = info_of(case.save(folder, **changes), sampler=mcmc(), output="chains/run", force=True)
    status = main(["check", write_input(folder / "in.yaml", info)])
    return status, "".join(capsys.readouterr())


def test_facts_and_no_output(in_tmp, capsys):
    case = toy()
    case.mocks[7] = case.mocks[3]
    status, text = check(in_tmp, capsys, case, select={"min": -0.7})
    condition = np.linalg.cond(np.cov(case.mocks[:, 2:].T))
    expected = [
        "data.txt, y: 10 of 12 bins kept",
        "p = 10 of 12 bins, n_sims = 30",
        f"S has condition number {condition:.3g}",
        f"{18 / 29:.4f}",
        f"{1 + 18 / (19 * 16) * 8:.4f} in variance",
        "1 duplicates",
    ]
    assert status == 0
    assert [part for part in expected if part not in text] == []
    assert not (in_tmp / "chains").exists()


@pytest.mark.parametrize(
    ("n", "form", "target"),
    [(5, "none", "none"), (9, "calibrated", "smooth"), (400, "percival, with n_params: 2", "none")],
)
def test_advice(in_tmp, capsys, n, form, target):
    text = check(in_tmp, capsys, toy(12, n), form="gaussian")[1]
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert lines[-2].startswith(f"advised form: {form}")
    assert lines[-1].startswith(f"advised target: {target}")


def test_faults_give_one_message(in_tmp, capsys):
    status, text = check(in_tmp, capsys, toy(12, 13), form="hartlap")
    assert status == 1 and text.startswith("error: `form: hartlap`") and text.count("\n") == 1
    (in_tmp / "short.py").write_text("def f(provider, theta0, theta1):\n return [theta0]")
    prediction = {"kind": "function", "function": "short.f", "params": ["theta0", "theta1"]}
    status, text = check(in_tmp, capsys, toy(), prediction=prediction)
    assert status == 1 and "The prediction has shape (1,)" in text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Cannot read"),
        ("a: [", "Error in your input file"),
        ("a: 1", "no `likelihood` block"),
        ("likelihood: {one: }\nparams: {a: [0, 1]}", "has no cobaya_shrinkage"),
    ],
)
def test_bad_input_files(in_tmp, capsys, content, message):
    if content:
        (in_tmp / "in.yaml").write_text(content)
    assert main(["check", "in.yaml"]) == 1
    assert message in capsys.readouterr().err
