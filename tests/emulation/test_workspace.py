"""The emulator's file, and those of the exact calls."""

from dataclasses import replace

import numpy as np
import pytest

from cobaya_shrinkage import InputError
from cobaya_shrinkage.emulation.slow_parts import Call
from cobaya_shrinkage.emulation.surrogate import Surrogate
from cobaya_shrinkage.emulation.workspace import Workspace

pytestmark = pytest.mark.usefixtures("in_tmp")


def test_the_file_gives_back_the_emulator_and_refuses_others(rng):
    points = rng.random((30, 2)) + 1
    tables = [{"a": np.exp(x) * [1, -1], "b": np.array(x[0] * x[1] - 2)} for x in points]
    surrogate = Surrogate.fitted(points, tables, 2, np.zeros(2, bool), True)[0]
    np.testing.assert_allclose(surrogate(np.array([1.2, 1.7]))["a"], np.exp([1.2, 1.7]) * [1, -1])
    written, read = Workspace("run"), Workspace("run")
    written.open("one input", force=False)
    written.progress = replace(written.progress, best=points[0], surrogates={"x.y": surrogate})
    written.save()
    read.open("one input", force=False)
    assert read.progress.surrogates["x.y"](points[3])["b"] == pytest.approx(tables[3]["b"])
    with np.load(written.file) as stored:
        fields = dict(stored)
    np.savez(written.file, **{**fields, "format_version": 2})
    with pytest.raises(InputError, match="format version 2.*Upgrade"):
        read.open("one input", force=False)
    written.file.write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="damaged.*--force"):
        read.open("one input", force=False)
    read.open("one input", force=True)
    assert read.progress.best is None


def test_a_damaged_call_need_only_be_deleted():
    workspace = Workspace("run")
    workspace.open("one input", force=False)
    for x in (1.0, 2.0):
        workspace.store_call(Call(np.array([x]), 0.0, {"fit": {"output": np.ones(3)}}))
    file = next(workspace.folder.glob("calls/*.npz"))
    file.write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match=f"{file.name} is damaged.*Delete it and run again"):
        workspace.stored_calls()
    file.unlink()
    assert len(workspace.stored_calls()) == 1
