"""Fixtures for what may be missing from a machine: the survey data, CLASS, MPI and LaTeX."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("COBAYA_SHRINKAGE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which COBAYA_SHRINKAGE_NO_SKIPS forbids: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The tests already fill the cores."""
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def survey():
    folder = os.environ.get("COBAYA_SHRINKAGE_DATA")
    if not folder:
        pytest.skip("set COBAYA_SHRINKAGE_DATA to the folder of the survey data")
    return Path(folder).absolute()


@pytest.fixture(scope="session")
def patchy(survey):
    """The BOSS table, and its 2048 mocks with axes (mock, k, column), as NumPy reads them."""
    folder = survey / "Spectra-Without-Windows/pk/data"
    mocks = [np.loadtxt(folder / f"patchy/pk_patchy{i}_ngc_z3_fkp.txt") for i in range(1, 2049)]
    return np.loadtxt(folder / "boss/pk_boss_ngc_z3_fkp.txt"), np.array(mocks)


@pytest.fixture(scope="session")
def needs_class():
    if importlib.util.find_spec("classy") is None:
        pytest.skip("CLASS is not installed: pip install classy")


@pytest.fixture(scope="session")
def mpirun():
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    launcher = shutil.which("mpirun", path=search)
    if launcher is None or importlib.util.find_spec("mpi4py") is None:
        pytest.skip("MPI is not installed: pip install mpi4py mpich")
    return [launcher, "-n", "2"]


@pytest.fixture
def typeset(tmp_path):
    """Compiles LaTeX in a document with no packages."""
    if shutil.which("pdflatex") is None:
        pytest.skip("LaTeX is not installed: apt-get install texlive-latex-base")

    def compile_body(body):
        text = f"\\documentclass{{article}}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"
        (tmp_path / "document.tex").write_text(text, encoding="utf-8")
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "document.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
        assert done.returncode == 0, done.stdout.decode(errors="replace")[-1000:]

    return compile_body


@pytest.fixture
def no_figures(monkeypatch):
    """For a test of a report's text: drawing takes most of its time."""
    for module in ("output.figures", "commands.report.plots"):
        monkeypatch.setattr(f"cobaya_shrinkage.{module}.save", lambda figure, stem: None)
