"""ln L does not depend on the order in which a labelled file stores its bins."""

import contextlib
import os
import sys
import tempfile

import h5py
import numpy as np
import pandas as pd
import pytest
import sacc
from astropy.io import fits
from cobaya import get_model, run
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from cobaya_shrinkage import InputError, fit_linear
from tests import reference
from tests.helpers import POINT, THETA, info_of, load, log_like_of, mcmc, shell, toy
from tests.inputs.writers import (
    IN_ORDER,
    NAMES,
    X,
    by_series,
    write_columns,
    write_cosmosis,
    write_euclid_covariance,
    write_lsstypes,
    write_sacc,
)

pytestmark = pytest.mark.usefixtures("in_tmp")
CASE = toy(12, 4)
SEEDS = st.integers(0, 2**32 - 1)
BY_NAME = {"coordinate": "k", "columns": NAMES}


@contextlib.contextmanager
def fresh_folder():
    before = os.getcwd()  # noqa: PTH109
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)


def expected(target="diagonal", prediction=None, sample=CASE.sample):
    residual = CASE.residual if prediction is None else CASE.data - prediction
    return reference.log_like("gaussian", residual, reference.shrunk(sample, target, 0.5), 4)


def found(**block):
    base = {"form": "gaussian", "shrinkage": 0.5, "target": "diagonal", "mocks": None}
    return log_like_of(CASE.block(**{**base, **block}))


def shuffled(rng):
    return rng.permutation(3), rng.permutation(4)


@settings(max_examples=4)
@given(SEEDS)
def test_any_order_of_sacc_files(seed):
    rng = np.random.default_rng(seed)
    weights, theory = rng.random((3, 5, 4)), rng.random((15, 2))
    window = block_diag(*weights.transpose(0, 2, 1))
    with fresh_folder():
        for i, mock in enumerate(CASE.mocks):
            write_sacc(f"mock{i}.fits", mock, rng.permutation(12))
        data = write_sacc("data.fits", CASE.data)
        sample = write_sacc("S.hdf5", CASE.data, rng.permutation(12), CASE.sample)
        other = write_sacc("T.fits", CASE.data, rng.permutation(12), CASE.analytic, weights)
        prediction = {"kind": "linear", "design": theory, "params": list(THETA), "window": other}
        right = expected(CASE.analytic, window @ theory @ list(POINT.values()))
        block = {"data": data, "target": other, "prediction": prediction}
        assert found(**block, mocks="mock*.fits") == pytest.approx(right, abs=1e-8)
        assert found(**block, covariance=sample, n_sims=4) == pytest.approx(right, abs=1e-8)


@settings(max_examples=4)
@given(SEEDS)
def test_any_order_of_cosmosis_files(seed):
    rng = np.random.default_rng(seed)
    with fresh_folder():
        for i, mock in enumerate(CASE.mocks):
            write_cosmosis(f"mock{i}.fits", mock, rng.permutation(12))
        data = write_cosmosis("data.fits", CASE.data)
        sample = write_cosmosis("S.fits", CASE.data, rng.permutation(12), CASE.sample)
        target = write_cosmosis("T.fits", CASE.data, rng.permutation(12), CASE.analytic)
        block = {"data": data, "target": {"file": target, "key": "covmat"}}
        right = expected(CASE.analytic)
        assert found(**block, mocks="mock*.fits") == pytest.approx(right, abs=1e-8)
        assert found(**block, covariance=sample, n_sims=4) == pytest.approx(right, abs=1e-8)


@settings(max_examples=25)
@given(
    SEEDS,
    st.sampled_from(["txt", "csv", "fits", "h5", "hdf5"]),
    st.sampled_from([{}, {"columns": ["P4", "p0", "P2"]}, {"coordinate": "k"}]),
)
def test_any_order_of_named_columns_and_of_rows(seed, suffix, choice):
    rng = np.random.default_rng(seed)
    with fresh_folder():
        for i, mock in enumerate(CASE.mocks):
            write_columns(f"mock{i}.{suffix}", mock, *shuffled(rng))
        data = {"file": write_columns("data.txt", CASE.data, rng.permutation(3)), **BY_NAME}
        mocks = {"file": f"mock*.{suffix}", **choice}
        assert found(data=data, mocks=mocks) == pytest.approx(expected(), abs=1e-8)


@settings(max_examples=8)
@given(SEEDS)
def test_any_order_of_lsstypes_and_euclid_files(seed):
    rng = np.random.default_rng(seed)
    with fresh_folder():
        for i, mock in enumerate(CASE.mocks):
            write_lsstypes(f"mock{i}.h5", mock, *shuffled(rng))
        write_lsstypes("data.h5", CASE.data, rng.permutation(3))
        tree = [
            {"file": "data.h5", "key": ell, "coordinate": "k", "columns": ["value"]}
            for ell in "024"
        ]
        table = {"file": write_columns("data.fits", CASE.data), **BY_NAME}
        samples = [
            {"mocks": "mock*.h5"},
            {"covariance": write_lsstypes("S.h5", CASE.sample, *shuffled(rng))},
            {"covariance": write_euclid_covariance("S.fits", CASE.sample, rng.permutation(144))},
        ]
        for data in (tree, table):
            for sample in samples:
                assert found(data=data, n_sims=4, **sample) == pytest.approx(expected(), abs=1e-8)


@settings(max_examples=10)
@given(st.permutations(range(12)), st.permutations(range(12)))
def test_any_order_of_bins_that_pandas_names(rows, columns):
    names = [f"stat_{letter}" for letter in "abcdefghijkl"]
    data, mocks = pd.Series(CASE.data, names), pd.DataFrame(CASE.mocks, columns=names)
    with fresh_folder():
        data.to_csv("data.csv")
        mocks.iloc[:, rows].to_csv("mocks.csv", index=False)
        mocks.cov().iloc[rows, columns].to_csv("S.csv")
        design = pd.DataFrame(CASE.design, names, list(THETA)).iloc[rows, ::-1]
        design.to_csv("X.csv")
        prediction = {"kind": "linear", "design": "X.csv", "params": list(THETA)}
        for sample in ({"mocks": "mocks.csv"}, {"covariance": "S.csv", "n_sims": 4}):
            value = found(data="data.csv", prediction=prediction, **sample)
            assert value == pytest.approx(expected(), abs=1e-8)
    assert found(data=data, mocks=mocks.iloc[:, rows]) == pytest.approx(expected(), abs=1e-8)


def test_a_chain_of_pandas_tables_keeps_their_names():
    names = list("abcdefghijkl")
    data, mocks = pd.Series(CASE.data, names), pd.DataFrame(CASE.mocks, columns=names)
    block = CASE.block(data=data, mocks=mocks.iloc[:, ::-1], form="gaussian", shrinkage=0.5)
    run(info_of({**block, "target": "diagonal"}, sampler=mcmc(max_samples=5), output="run"))
    assert get_model("run.updated.yaml").loglike(POINT)[0] == pytest.approx(expected())


def test_the_counter_that_pandas_writes_is_no_bin():
    pd.Series(CASE.data).to_csv("data.csv")
    pd.DataFrame(CASE.mocks).to_csv("mocks.csv")
    assert found(data="data.csv", mocks="mocks.csv") == pytest.approx(expected())


def test_pairing_by_position_would_fail_those_tests():
    order = by_series([2, 0, 1], range(4))
    sample = {"file": write_sacc("S.fits", CASE.data, order, CASE.sample), "align": False}
    value = found(data=write_sacc("data.fits", CASE.data), covariance=sample, n_sims=4)
    assert value == pytest.approx(expected(sample=CASE.sample[np.ix_(order, order)]))
    assert abs(value - expected()) > 0.1


@pytest.mark.parametrize(
    ("choice", "bins"),
    [
        ([{"key": "xim"}, {"key": "XIP", "columns": ["value"]}], by_series([2, 0, 1], range(4))),
        ([{"key": "xim"}], by_series([2], range(4))),
        ([{"data_types": ["xip"], "tracers": [[1, 2], [1, 1]]}], by_series([1, 0], range(4))),
    ],
)
def test_the_block_that_the_chosen_data_need(choice, bins):
    file = write_cosmosis("2pt.fits", CASE.data, covariance=CASE.analytic)
    data = [{"file": file, **each} for each in choice]
    measurement, warnings = load(
        data=data, covariance=file, n_sims=100, covariance_has_hartlap=True
    )
    np.testing.assert_array_equal(measurement.observed.data, CASE.data[bins])
    whole_file = (100 - 12 - 2) / 99
    right = whole_file * CASE.analytic[np.ix_(bins, bins)]
    np.testing.assert_allclose(measurement.shrunk.sample.dense(), right)
    assert warnings == []


def test_covariance_cards_beside_plain_tables():
    covariance = fits.ImageHDU(np.diag(np.repeat([1.0, 100.0], 3)), name="COVMAT")
    covariance.header.update(NAME_0="xip", STRT_0=0, NAME_1="xim", STRT_1=3)
    covariance.writeto("S.fits")
    np.savez("data.npz", xip=[1.0, 2, 3], xim=[50.0, 60, 70])
    data = [{"file": "data.npz", "key": key} for key in ("xim", "xip")]
    fit = fit_linear(
        data, np.ones(6), covariance="S.fits", n_sims=99, form="gaussian", shrinkage="none"
    )
    assert fit.mean[0] == pytest.approx((6 + 1.8) / 3.03)


def test_sources_that_are_listed_in_another_order():
    np.savez("data.npz", pk=CASE.data[:6], bk=CASE.data[6:])
    np.savez("mocks.npz", pk=CASE.mocks[:, :6], bk=CASE.mocks[:, 6:])
    data = [{"file": "data.npz", "key": key} for key in ("pk", "bk")]
    mocks = [{"file": "mocks.npz", "key": key} for key in ("bk", "pk")]
    assert found(data=data, mocks=mocks) == pytest.approx(expected())


def test_mocks_with_a_vector_for_each_spectrum():
    with h5py.File("mocks.h5", "w") as file:
        file["k"] = X[::-1]
        for name, i in zip(NAMES, (0, 4, 8), strict=True):
            file[name] = CASE.mocks[:3, i : i + 4][:, ::-1]
    data = {"file": write_columns("data.txt", CASE.data), **BY_NAME}
    mocks = {"file": "mocks.h5", "coordinate": "k", "columns": ["P2", "P4", "P0"]}
    sample = load(data=data, mocks=mocks)[0].shrunk.sample
    np.testing.assert_allclose(sample.dense(), np.cov(CASE.mocks[:3].T))


def test_rows_that_several_columns_identify(rng):
    """Triangles of a bispectrum, and BAO rows that share a redshift."""
    sides = np.array([(a, b, c) for a in (1, 2) for b in (1, 2, 3) for c in (4, 5)]) / 100
    words = np.tile(["DM_over_rs", "DH_over_rs"], 6)
    for labels in (
        dict(zip(("k1", "k2", "k3"), sides.T, strict=True)),
        {"z": IN_ORDER // 2, "type": words},
    ):
        for i, vector in enumerate([CASE.data, *CASE.mocks]):
            table = pd.DataFrame({**labels, "B": vector}).iloc[
                rng.permutation(12) if i else IN_ORDER
            ]
            table.to_csv(f"mock{i}.csv" if i else "data.csv", index=False)
        data = {"file": "data.csv", "coordinate": 0, "columns": ["B"]}
        assert found(data=data, mocks="mock*.csv") == pytest.approx(expected())


def test_sacc_mocks_from_jobs_that_order_their_tags_differently(in_tmp):
    code = (
        "import numpy as np, sys; from tests.inputs.writers import write_sacc; "
        "mock = np.load('mocks.npy')[int(sys.argv[1])]; "
        "write_sacc(f'mock{sys.argv[1]}.fits', mock, weights=np.ones((3, 5, 4)))"
    )
    np.save("mocks.npy", CASE.mocks)
    for job in (0, 1):
        assert shell(sys.executable, "-c", code, job, PYTHONHASHSEED=str(job + 1))[0] == 0
    tags = [list(sacc.Sacc.load_fits(f"mock{job}.fits").data[0].tags) for job in (0, 1)]
    assert tags[0] != tags[1]
    for i in (2, 3):
        write_sacc(f"mock{i}.fits", CASE.mocks[i])
    data = {"file": write_sacc("data.fits", CASE.data), "coordinate": "ell"}
    for choice in ({}, {"coordinate": "ell"}, {"coordinate": False}):
        assert found(data=data, mocks={"file": "mock*.fits", **choice}) == pytest.approx(expected())


def other_sacc(change):
    content = sacc.Sacc.load_fits(write_sacc("S.fits", CASE.data, covariance=CASE.sample))
    change(content)
    content.save_fits("S.fits", overwrite=True)
    return "S.fits"


def shift_ells(content):
    for point in content.data:
        point.tags["ell"] += 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.rename_tracer("b", "c"), "has nothing for the data's cl_00 a x b"),
        (
            lambda s: [s.rename_tracer(n, n * 2) for n in "ab"],
            "has nothing for the data's cl_00 a x a",
        ),
        (shift_ells, "has ell 14 in row 0, where `data` has 10"),
    ],
)
def test_what_cannot_be_matched_is_refused_and_the_remedy_works(change, message):
    block = {"data": write_sacc("data.fits", CASE.data), "n_sims": 4}
    with pytest.raises(InputError, match=f"{message}.*`align: false`"):
        load(**block, covariance=other_sacc(change))
    by_position = {"file": "S.fits", "align": False}
    assert found(**block, covariance=by_position) == pytest.approx(expected())


def test_a_missing_bin_and_finer_bins_are_refused():
    data = write_sacc("data.fits", CASE.data)
    with pytest.raises(InputError, match="has 3 bins of cl_00 a x b, where `data` has 4"):
        load(data=data, covariance=other_sacc(lambda s: s.remove_indices([5])), n_sims=4)
    fine = sacc.Sacc()
    fine.add_tracer("Misc", "a")
    fine.add_ell_cl("cl_00", "a", "a", np.arange(2, 14) * 10 / 3, np.zeros(12))
    fine.add_covariance(np.eye(12))
    fine.save_fits("fine.fits")
    with pytest.raises(InputError, match="has 12 bins .* `rebin`"):
        load(data={"file": data, "tracers": ["a", "a"]}, covariance="fine.fits", n_sims=50)


@pytest.mark.parametrize(
    ("names", "columns", "message"),
    [
        (["P0", "P4", "P2"], [1, 2], "has nothing for the data's P2: it holds P0, P4"),
        (["P4", "P0", "P2"], [1], "takes P4 .* also has the data's P0. Give `columns` by name"),
    ],
)
def test_columns_with_other_names_are_refused(names, columns, message):
    for i, mock in enumerate(CASE.mocks):
        series = [NAMES.index(name) for name in names]
        write_columns(f"mock{i}.txt", mock, series)
    data = {"file": write_columns("data.txt", CASE.data), "coordinate": 0, "columns": columns}
    with pytest.raises(InputError, match=message):
        load(data=data, mocks={"file": "mock*.txt", "columns": columns})
    by_name = load(data=data, mocks={"file": "mock*.txt", "columns": NAMES[: len(columns)]})[0]
    bins = slice(4 * len(columns))
    np.testing.assert_allclose(by_name.shrunk.sample.dense(), CASE.sample[bins, bins])


@pytest.mark.parametrize(
    "headers",
    [
        ("k P0 P2 P4", "k mono quad hexa"),
        ("BOSS DR12 power spectrum", "Patchy power spectrum multipoles"),
        ("col1 col2 col3 col4", "col0 col1 col2 col3"),
    ],
)
def test_headers_that_share_no_names_leave_position_to_decide(headers):
    for i, vector in enumerate([CASE.data, *CASE.mocks]):
        table = np.column_stack([X, *vector.reshape(3, 4)])
        np.savetxt(f"mock{i}.txt" if i else "data.txt", table, header=headers[i > 0])
    data, mocks = {"file": "data.txt", "coordinate": 0}, {"file": "mock*.txt", "columns": [1, 2, 3]}
    measurement, warnings = load(data=data, mocks=mocks)
    np.testing.assert_allclose(measurement.shrunk.sample.dense(), CASE.sample)
    assert warnings == []


def test_labelled_mocks_in_several_orders_need_labelled_data():
    for i, mock in enumerate(CASE.mocks):
        write_sacc(f"mock{i}.fits", mock, IN_ORDER[::-1] if i == 2 else IN_ORDER)
    with pytest.raises(InputError, match="mock2.fits stores its bins in another order"):
        load(data=CASE.data, mocks="mock*.fits")


def test_the_order_of_a_group_is_never_guessed():
    file = write_columns("data.h5", CASE.data, names=["mono", "quad", "hexa"])
    for choice in ({"coordinate": "k"}, {"key": "/", "columns": [0, 2, 3]}):
        with pytest.raises(InputError, match="no order. Give `columns` .* hexa, k, mono, quad"):
            load(data={"file": file, **choice})
    data = {"file": file, "coordinate": "k", "columns": ["mono", "quad", "hexa"]}
    assert found(data=data, mocks=CASE.mocks) == pytest.approx(expected())


@pytest.mark.parametrize(
    ("last", "columns"), [("P4_mock", [1, 2, 3]), ("hexa", ["P0", "P2", "hexa"])]
)
def test_a_column_that_the_mocks_call_otherwise_is_paired_with_a_warning(last, columns, caplog):
    for i, mock in enumerate(CASE.mocks):
        write_columns(f"mock{i}.txt", mock, names=["P0", "P2", last])
    data = {"file": write_columns("data.txt", CASE.data), **BY_NAME}
    mocks = {"file": "mock*.txt", "columns": columns}
    assert found(data=data, mocks=mocks) == pytest.approx(expected())
    assert f"gives {last.lower()} for the data's p4" in caplog.text
