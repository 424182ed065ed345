"""The examples of docs/extending.md, put into a copy of the package as the page says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

ROOT = Path(__file__).parents[2]


def blocks(language):
    page = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", page, flags=re.M | re.S)


def files(language):
    """Yield the path on the first line of each block, and the rest of it."""
    for block in blocks(language):
        first, _, rest = block.partition("\n")
        yield first.removeprefix("# "), rest


def patched(text, diff):
    for hunk in diff.split("@@\n"):
        lines = hunk.splitlines(keepends=True)
        old = "".join(line[1:] for line in lines if not line.startswith("+"))
        assert text.count(old) == 1, f"The page's context is not in the source once: {old}"
        text = text.replace(old, "".join(line[1:] for line in lines))
    return text


def run(folder, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "cobaya_shrinkage", *arguments],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_kind_the_target_and_the_format_give_the_right_posterior(tmp_path, rng):
    shutil.copytree(ROOT / "cobaya_shrinkage", tmp_path / "cobaya_shrinkage")
    for path, code in files("python"):
        (tmp_path / path).write_text(code, encoding="utf-8")
    for path, diff in files("diff"):
        text = (tmp_path / path).read_text(encoding="utf-8")
        (tmp_path / path).write_text(patched(text, diff), encoding="utf-8")
    (tmp_path / "input.yaml").write_text(*blocks("yaml"), encoding="utf-8")

    x = np.linspace(1, 4, 40)
    mean = 3 * (x / 2) ** -1
    covariance = 0.01 * 0.5 ** np.abs(np.subtract.outer(range(40), range(40)))
    mocks = rng.multivariate_normal(mean, covariance, 60, method="cholesky")
    savemat(tmp_path / "survey.mat", {"data": np.column_stack([x, mean]), "mocks": mocks})

    checked = run(tmp_path, "check", "input.yaml")
    amplitude = float(re.search(r"series 0, correlation 0.5: (\S+)", checked)[1])
    assert amplitude == pytest.approx(0.01, rel=0.2)
    assert "the mocks agree with the fitted target" in checked

    run(tmp_path, "fit", "input.yaml", "--workers", "1")
    chain = np.loadtxt(tmp_path / "chains/power_law.1.txt")
    weights, points = chain[:, 0], chain[:, 2:4]
    slopes = np.column_stack([mean / 3, mean * np.log(x / 2)])
    errors = np.sqrt(np.linalg.inv(slopes.T @ np.linalg.solve(covariance, slopes)).diagonal())
    assert (abs(np.average(points, axis=0, weights=weights) - [3, -1]) < 0.3 * errors).all()
    assert np.sqrt(np.cov(points.T, aweights=weights).diagonal()) == pytest.approx(errors, rel=0.25)
