"""The emulator's file, and those of the exact calls."""

import numpy as np
import pytest

from cobaya_shrinkage import InputError
from cobaya_shrinkage.emulation.emulated_model import Call
from cobaya_shrinkage.emulation.workspace import Progress, Workspace

pytestmark = pytest.mark.usefixtures("in_tmp")


def test_the_file_gives_back_the_progress_and_refuses_others(rng):
    peaks = list(rng.random((11, 30, 2)))
    written, read = Workspace("run"), Workspace("run")
    written.open("one input", force=False)
    written.progress = Progress(peaks[0][0], peaks[1][:2], "a doubt", peaks)
    written.save()
    read.open("one input", force=False)
    np.testing.assert_equal(vars(read.progress), vars(written.progress))
    with np.load(written.file) as stored:
        fields = dict(stored)
    np.savez(written.file, **{**fields, "format_version": 3})
    with pytest.raises(InputError, match="format version 3.*Upgrade"):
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
