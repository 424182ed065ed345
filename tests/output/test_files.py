import numpy as np
import pytest

from cobaya_shrinkage.output.files import save_archive


def test_an_archive_has_exactly_the_name_given(tmp_path):
    save_archive(tmp_path / "slopes.dat", {"values": np.arange(3), "names": ["a", "b"]})
    assert [file.name for file in tmp_path.iterdir()] == ["slopes.dat"]
    with np.load(tmp_path / "slopes.dat") as stored:
        assert stored["values"].tolist() == [0, 1, 2]
        assert stored["names"].tolist() == ["a", "b"]


def test_an_archive_that_fails_halfway_leaves_the_old_one(tmp_path):
    path = tmp_path / "slopes.npz"
    save_archive(path, {"values": [1.0]})
    before = path.read_bytes()
    with pytest.raises(ValueError):
        save_archive(path, {"values": [2.0], "ragged": [[1], [1, 2]]})
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]
