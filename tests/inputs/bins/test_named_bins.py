"""Files that name their bins in another way than the data do are still paired by those names."""

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from cobaya_shrinkage import InputError
from tests.helpers import load, log_like_of, toy

pytestmark = pytest.mark.usefixtures("in_tmp")
CASE, K = toy(24, 40), np.linspace(0.01, 0.12, 12)
DATA = {"file": "data.txt", "coordinate": "k"}
FRAME = pd.DataFrame(CASE.mocks, columns=[f"{x}[{i}]" for x in ("P0", "P2") for i in range(12)])
SORTED = FRAME.sort_index(axis=1)


@pytest.fixture(autouse=True)
def data(in_tmp):
    save("data.txt", K, CASE.data.reshape(2, -1))


def save(name, k, spectra):
    np.savetxt(name, np.column_stack([k, *spectra]), header="k P0 P2")


def assert_in_the_datas_order(**given):
    sample = load(data=DATA, **given)[0].shrunk.sample
    np.testing.assert_allclose(sample.dense(), CASE.sample, atol=1e-10)


def test_entries_go_by_their_index_though_sorted_as_text():
    assert list(SORTED)[:2] == ["P0[0]", "P0[10]"]
    SORTED.to_csv("mocks.csv", index=False)
    SORTED.cov().to_csv("S.csv")
    assert_in_the_datas_order(mocks="mocks.csv")
    assert_in_the_datas_order(covariance="S.csv", n_sims=40)
    with pytest.raises(InputError, match="another order than it stores them.*align: false"):
        load(data=CASE.data, mocks="mocks.csv")
    by_position = load(data=CASE.data, mocks={"file": "mocks.csv", "align": False})[0]
    np.testing.assert_allclose(by_position.shrunk.sample.dense(), SORTED.cov(), atol=1e-10)


def test_vectors_go_by_their_own_coordinate():
    spectra = CASE.mocks.reshape(40, 2, 12)[..., ::-1]
    for name, k in (("same.fits", K), ("other.fits", 1.5 * K)):
        Table({"k": [k[::-1]] * 40, "P2": spectra[:, 1], "P0": spectra[:, 0]}).write(name)
    assert_in_the_datas_order(mocks="same.fits")
    with pytest.raises(InputError, match="same bins and units"):
        load(data=DATA, mocks="other.fits")


def test_keys_go_with_columns_of_their_names():
    np.savez("mocks.npz", P0=CASE.mocks[:, :12], P2=CASE.mocks[:, 12:])
    assert_in_the_datas_order(mocks=[{"file": "mocks.npz", "key": key} for key in ("P2", "P0")])


def test_an_offset_goes_by_its_coordinate(rng):
    def with_offset(offset):
        prediction = {**CASE.block()["prediction"], "offset": offset}
        return log_like_of(CASE.block(data=DATA, prediction=prediction), 0.5)

    offset = rng.random((2, 12))
    save("reversed.txt", K[::-1], offset[:, ::-1])
    save("other.txt", 1.5 * K, offset)
    assert with_offset("reversed.txt") == pytest.approx(with_offset(offset.ravel()))
    with pytest.raises(Exception, match="same bins and units"):
        with_offset("other.txt")
