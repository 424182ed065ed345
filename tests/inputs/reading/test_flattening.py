"""`rebin`, `labels`, `transpose`, series that share a column, and lists of arrays."""

import numpy as np
import pytest

from cobaya_shrinkage import InputError, fit_linear
from tests.helpers import load, log_like_of, observed_of, toy

pytestmark = pytest.mark.usefixtures("in_tmp")
CASE = toy(24, 30)
K = np.arange(1, 13) / 100
REBIN = {"factor": 3, "weights": "modes"}


def save_fine(file, vector, modes):
    np.savetxt(file, np.column_stack([K, *vector.reshape(2, -1), modes]), header="k P0 P2 modes")


def averaged(values, modes):
    weights = np.broadcast_to(np.resize(modes, values.shape[-1]), values.shape)
    shape = (*values.shape[:-1], -1, 3)
    return np.average(values.reshape(shape), weights=weights.reshape(shape), axis=-1)


def test_rebin_weights_each_file_by_its_own_column(rng):
    modes = rng.integers(1, 50, (31, 12))
    save_fine("data.txt", CASE.data, modes[-1])
    for i, mock in enumerate(CASE.mocks):
        save_fine(f"mock{i}.txt", mock, modes[i])
    data = {"file": "data.txt", "coordinate": "k", "rebin": REBIN}
    measurement, warnings = load(data=data, mocks={"file": "mock*.txt", "rebin": REBIN})
    np.testing.assert_allclose(measurement.observed.data, averaged(CASE.data, modes[-1]))
    np.testing.assert_allclose(measurement.observed.bins.coordinates[4:], averaged(K, modes[-1]))
    coarse = np.array([averaged(*each) for each in zip(CASE.mocks, modes, strict=False)])
    np.testing.assert_allclose(measurement.shrunk.sample.dense(), np.cov(coarse.T))
    assert warnings == []
    array = load(data=data, mocks={"file": CASE.mocks, "rebin": REBIN})[0].shrunk.sample
    np.testing.assert_allclose(array.dense(), np.cov(averaged(CASE.mocks, modes[-1]).T))
    with pytest.raises(InputError, match="has 12 bins of P0, where `data` has 4.*`rebin`"):
        load(data=data, mocks="mock*.txt")


def test_a_coarser_covariance_names_the_factor():
    save_fine("data.txt", CASE.data, np.ones(12))
    data = {"file": "data.txt", "coordinate": 0, "columns": [1, 2]}
    with pytest.raises(InputError, match=r"give `data` `rebin: \{factor: 3\}`"):
        load(data=data, covariance=np.eye(8), n_sims=50)
    observed = load(data={**data, "rebin": {"factor": 3}}, covariance=np.eye(8), n_sims=50)[
        0
    ].observed
    np.testing.assert_allclose(observed.data, CASE.data.reshape(-1, 3).mean(axis=1))


def test_rebin_ignores_empty_bins_and_stays_within_a_series():
    table = np.array([[np.nan, np.nan, 0], [2, 4, 1], [3, 6, 1], [4, 8, 3], [5, 9, 1]])
    stacked = np.vstack([table, table * [1, 10, 1]])
    data = {"file": stacked, "coordinate": 0, "rebin": {"factor": 2, "weights": 2}}
    measurement, warnings = load(data=data, covariance=np.eye(4), n_sims=9)
    assert measurement.observed.data.tolist() == [4, 7.5, 40, 75]
    assert "drops the last 1 of 5" in warnings[0]


@pytest.fixture
def stacked():
    """Three pairs, each with xi+ above xi-."""
    table = np.column_stack([np.tile([1.0, 3, 9, 27], 2), *CASE.data.reshape(3, 8)])
    np.savetxt("xi.txt", table, header="theta 1_1 1_2 2_2")
    return {"file": "xi.txt", "coordinate": 0}


@pytest.mark.parametrize(
    ("labels", "least", "firsts"),
    [
        (["xip", "xim"], {"xim": 5}, [1, 9, 1, 9, 1, 9]),
        (["xip", "xim"], {"xim 1_2": 20, "xim": 5, "xip": [0, 2, None]}, [1, 9, 3, 27, 1, 9]),
        (["xip", "xim"], {"1_*": 2}, [3, 3, 3, 3, 1, 1]),
        (list("abcdef"), {"E": 2}, [1, 1, 1, 1, 3, 1]),
        (["near", "cross", "far"], {"cross": 2}, [1, 1, 3, 3, 1, 1]),
        (None, [0, 2, 5], [1, 1, 3, 3, 9, 9]),
        (None, [0, 2, 5, 20, 0, 2], [1, 3, 9, 27, 1, 3]),
    ],
)
def test_cuts_for_series_that_share_a_column(stacked, labels, least, firsts):
    bins = observed_of(data={**stacked, "labels": labels}, select={"min": least}).kept_bins
    assert [bins.coordinates[rows].min() for _, rows in bins.by_series()] == firsts


@pytest.mark.parametrize(
    ("labels", "least", "message"),
    [
        (list("abcd"), 0, "has 4 names, .* 6 series.*3 columns or for each of their 2 runs"),
        (["xip", "xim"], {"gammat": 1}, "not among the series of `data`: xip 1_1, xim 1_1"),
        (["xip", "xim"], {"xip": [1, 2]}, "2 values for 3 series"),
        (["xip", "xim"], {"1_1": 1, "xi? *_1": 2}, "two entries for xip 1_1"),
    ],
)
def test_bad_names(stacked, labels, least, message):
    with pytest.raises(InputError, match=message):
        observed_of(data={**stacked, "labels": labels}, select={"min": least})


def test_labels_name_bins_in_messages(stacked):
    mocks = np.where(np.arange(24) == 13, 0, CASE.mocks)
    with pytest.raises(InputError, match=r"bin 13 \(.*xi.txt, line 7, xim 1_2\)"):
        load(data={**stacked, "labels": ["xip", "xim"]}, mocks=mocks)


def test_transposed_sources():
    np.savetxt("data.txt", [K, *CASE.data.reshape(2, -1)])
    np.savetxt("mocks.txt", np.column_stack([np.arange(24), CASE.mocks.T]))
    with pytest.raises(InputError, match="`transpose: true`"):
        load(data=CASE.data, mocks=CASE.mocks.T)
    block = CASE.block(
        data={"file": "data.txt", "transpose": True, "coordinate": 0},
        mocks={"file": "mocks.txt", "columns": list(range(1, 31)), "transpose": True},
    )
    block["prediction"]["design"] = {"file": CASE.design.T, "transpose": True}
    assert log_like_of(block, 0.5) == pytest.approx(log_like_of(CASE.block(), 0.5))


@pytest.mark.parametrize("split", [5, 12])
@pytest.mark.parametrize("spelled", [np.asarray, np.ndarray.tolist])
def test_lists_of_arrays_are_joined_as_files_are(split, spelled):
    def halves(array, axis=-1):
        return [spelled(each) for each in np.split(array, [split], axis)]

    blocks = [spelled(np.eye(size)) for size in (split, 24 - split)]
    joined = fit_linear(
        halves(CASE.data), list(CASE.design.T), mocks=halves(CASE.mocks), target=blocks
    )
    whole = fit_linear(CASE.data, CASE.design, mocks=list(CASE.mocks), target=np.eye(24))
    np.testing.assert_allclose(joined.covariance, whole.covariance)
    np.testing.assert_allclose(joined.mean, whole.mean)


def test_a_list_of_rows_of_one_number_is_one_series():
    assert len(observed_of(data=CASE.data[:, None].tolist()).bins.series) == 1
