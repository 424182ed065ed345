"""Exact calls in a pool of processes."""

import os

import numpy as np
import pytest

from cobaya_shrinkage.emulation.slow_parts import SlowParts
from cobaya_shrinkage.emulation.workers import Workers
from cobaya_shrinkage.model.building import read_input
from tests.commands.fit.problem import curve, logged_calls, write_problem


@pytest.mark.usefixtures("in_tmp")
def test_other_processes_make_the_calls_once_that_pays(monkeypatch):
    monkeypatch.setattr("cobaya_shrinkage.emulation.workers._WORTH_A_PROCESS", 0)
    info = read_input(write_problem())
    points = [np.array([0.5, slope, 0.0]) for slope in (0.6, 0.7, 0.8)]
    workers = Workers(2)
    with workers.at_work():
        calls = list(workers.calls(info, SlowParts({"fit": ["height", "slope", "floor"]}), points))
    assert sorted(call.point[1] for call in calls) == [0.6, 0.7, 0.8]
    for call in calls:
        np.testing.assert_allclose(call.tables["fit"]["output"], curve(*call.point[:2]))
    assert [int(pid) == os.getpid() for pid, *_ in logged_calls()] == [True, False, False]
