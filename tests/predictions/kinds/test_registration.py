"""A new kind takes one file, and one line in `KINDS`."""

import sys

import pytest

from cobaya_shrinkage.predictions import kinds
from cobaya_shrinkage.predictions.base.kind import Kind
from tests.helpers import log_like_of, toy

NEW_FILE = """
import numpy as np

from ..base.kind import Kind


class Line(Kind):
    def __init__(self, settings, request):
        super().__init__(settings, request)
        self.params = {"theta0": None, "theta1": None}
        self.z = np.linspace(-1, 1, request.observed.size)

    def compute(self, provider, params):
        return params["theta0"] + params["theta1"] * self.z
"""


@pytest.mark.parametrize("name", kinds.KINDS)
def test_each_kind_has_one_way_to_compute(name):
    kind = kinds.kind_named(name)
    methods = {x for x in ("compute", "tabulate", "assemble") if getattr(kind, x) != vars(Kind)[x]}
    assert methods == ({"tabulate", "assemble"} if kind.is_tabulated else {"compute"})


@pytest.mark.parametrize("prediction", [{"kind": "line"}, [{"kind": "line"}]])
def test_a_new_kind_gets_the_cuts_and_can_be_a_part(tmp_path, monkeypatch, prediction):
    (tmp_path / "line.py").write_text(NEW_FILE)
    monkeypatch.setattr(kinds, "__path__", [*kinds.__path__, str(tmp_path)])
    monkeypatch.setitem(kinds.KINDS, "line", "Line")
    block = toy().block(select={"indices": list(range(2, 11))}, shrinkage=0.5)
    found = log_like_of({**block, "prediction": prediction})
    del sys.modules[f"{kinds.__name__}.line"]
    assert found == pytest.approx(log_like_of(block), abs=1e-10)
