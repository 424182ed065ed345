import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cobaya_shrinkage import InputError
from tests.helpers import load, log_like_of, observed_of, toy

METHODS = st.sampled_from(
    [
        {"shrinkage": "marginalize"},
        {"shrinkage": "ledoit_wolf", "target": "diagonal"},
        {"shrinkage": 0.4, "form": "gaussian", "target": "matrix"},
        {"form": "hartlap"},
        {"form": "percival", "n_params": 2},
        {"form": "calibrated", "target": "diagonal", "shrinkage": 0.5},
        {"form": "calibrated", "shrinkage": 0.5, "from": "covariance"},
    ]
)


def log_like_on(bins, method, mocks=slice(None), **more):
    case, method = toy(), dict(method)
    block = case.block(data=case.data[bins], mocks=case.mocks[mocks][:, bins], **more)
    block["prediction"].update(design=case.design[bins], offset=case.z[bins] ** 3)
    block["linear_nuisance"] = {"templates": case.z[bins] ** 2, "sigma": 0.5}
    if method.get("target") == "matrix":
        method["target"] = case.analytic[np.ix_(bins, bins)]
    if method.pop("from", None):
        block.update(covariance=np.cov(block.pop("mocks").T), n_sims=30)
    return log_like_of({**block, **method})


@settings(max_examples=40)
@given(st.permutations(range(12)), st.permutations(range(30)), METHODS)
def test_order_of_bins_and_mocks_does_not_matter(bins, mocks, method):
    expected = log_like_on(list(range(12)), method)
    assert log_like_on(bins, method, mocks) == pytest.approx(expected, abs=1e-8)


@settings(max_examples=40)
@given(st.sets(st.integers(0, 11), min_size=4).map(sorted), METHODS)
def test_cutting_before_or_after_loading_is_the_same(bins, method):
    after = log_like_on(list(range(12)), method, select={"indices": bins})
    assert after == pytest.approx(log_like_on(bins, method), abs=1e-8)


@pytest.fixture
def data(in_tmp):
    k = np.array([0.05, 0.1, 0.15, 0.2], dtype="f4")
    np.save("data.npy", np.column_stack([k, k + 1, k + 2]))
    return {"file": "data.npy", "coordinate": 0}


@pytest.mark.parametrize(
    ("select", "kept"),
    [
        ({"min": 0.1, "max": 0.15}, [1, 2, 5, 6]),
        ({"max": [None, 0.1]}, [0, 1, 2, 3, 4, 5]),
        ({"max": [0.1, 0]}, [0, 1]),
        ({"indices": [6, 1]}, [1, 6]),
        ({"mask": [True, False] * 4, "max": 0.1}, [0, 4]),
        ({"mask": np.column_stack([range(8), [0, 1] * 4])}, [1, 3, 5, 7]),
    ],
)
def test_cuts(data, select, kept):
    assert observed_of(data=data, select=select).kept.tolist() == kept


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ({"max": 0.01}, "leaves none of the 8 bins, which run from 0.05 to 0.2"),
        ({"max": [1, 2, 3]}, "3 values, but `data` has 2 columns"),
        ({"max": "0.1"}, "must be a finite number"),
        ({"kmax": 1}, "Did you mean 'max'"),
        ({"indices": [8]}, "from 0 to 7"),
        ({"indices": [1, 1]}, "different numbers"),
        ({"indices": [True, False]}, "whole number"),
        ({"mask": [1, 0]}, "each of the 8 bins"),
    ],
)
def test_bad_cuts(data, select, message):
    with pytest.raises(InputError, match=message):
        observed_of(data=data, select=select)


def test_cut_needs_a_coordinate():
    with pytest.raises(InputError, match="`select.max` needs a coordinate"):
        observed_of(data=[1, 2], select={"max": 1})


def test_faults_count_only_in_kept_bins_and_go_by_the_index_in_the_file(in_tmp):
    case = toy()
    case.data[0], case.mocks[:, 1], case.mocks[:, 9] = np.nan, np.inf, 0
    np.savetxt("data.txt", case.data, header="a header")
    given = {"data": "data.txt", "mocks": case.mocks}
    with pytest.raises(InputError, match=r"holds nan in bin 0 \(.*data.txt, line 2"):
        load(**given)
    with pytest.raises(InputError, match=r"no variance .* in bin 9 \(.*data.txt, line 11"):
        load(**given, select={"indices": list(range(2, 12))})
    assert load(**given, select={"indices": list(range(2, 9))})[0].shrunk.sample.p == 7


def test_powers_are_for_each_column(data):
    mocks = toy(8).mocks
    nuisance = {"powers": [0, -1], "sigma": [None, 2, None, 3]}
    templates = load(data=data, mocks=mocks, linear_nuisance=nuisance)[0].templates
    first, inverse = np.repeat([1, 0], 4), np.tile([20, 10, 20 / 3, 5], 2)
    expected = [first, 1 - first, 2 * first * inverse, 3 * (1 - first) * inverse]
    np.testing.assert_allclose(templates.columns.T, expected, rtol=1e-6)
    assert templates.n_flat == 2
    with pytest.raises(InputError, match="2 values for 4 amplitudes"):
        load(data=data, mocks=mocks, linear_nuisance={"powers": [0, 1], "sigma": [1, 2]})
