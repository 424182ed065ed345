import re

import numpy as np
import pytest

from cobaya_shrinkage import InputError
from tests.helpers import load, toy

pytestmark = pytest.mark.usefixtures("in_tmp")
K = np.linspace(0.01, 0.06, 6)
DATA = {"file": "data.txt", "coordinate": 0, "columns": [1, 2]}
GLOB = {"file": "pk*.txt", "columns": [1, 2]}


def table(vector, k=K):
    return np.column_stack([k, *vector.reshape(2, -1)])


@pytest.fixture
def case(in_tmp):
    case = toy()
    np.savetxt("data.txt", table(case.data))
    for i, mock in enumerate(case.mocks, start=1):
        np.savetxt(f"pk{i}.txt", table(mock), header="k P0 P2")
        np.savetxt(f"bk{i}.txt", mock[:3] ** 2)
    return case


def test_glob_is_in_natural_order_and_limited(case):
    measurement, warnings = load(data=DATA, mocks={**GLOB, "limit": 15})
    np.testing.assert_allclose(measurement.shrunk.sample.dense(), np.cov(case.mocks[:15].T))
    assert warnings == []


def test_path_may_hold_glob_characters(case, in_tmp):
    (in_tmp / "run[1]").symlink_to(in_tmp)
    assert load(path="run[1]", data=DATA, mocks=GLOB)[0].shrunk.sample.n == 30


def test_stack_of_tables(case):
    np.save("stack.npy", [table(mock) for mock in case.mocks])
    sample = load(data=DATA, mocks={"file": "stack.npy", "columns": [1, 2]})[0].shrunk.sample
    np.testing.assert_allclose(sample.dense(), case.sample)


def test_joint_probes_keep_their_cross_terms(case):
    np.save("bk.npy", case.mocks[:, :3] ** 2)
    for second in ("bk*.txt", "bk.npy"):
        sample = load(data=[DATA, [1, 2, 3]], mocks=[GLOB, second])[0].shrunk.sample
        np.testing.assert_allclose(
            sample.dense(), np.cov(np.hstack([case.mocks, case.mocks[:, :3] ** 2]).T)
        )
    with pytest.raises(InputError, match="in the same order"):
        load(data=[DATA, [1, 2, 3]], mocks=["bk.npy", GLOB])


def test_misaligned_probes_are_refused(case, in_tmp):
    (in_tmp / "pk7.txt").unlink()
    (in_tmp / "bk9.txt").unlink()
    np.save("bk.npy", case.mocks[:, :3])
    cases = [
        ("bk*.txt", "different mock numbers: 7, 9"),
        ("bk.npy", "joins 29 mocks with 30"),
        ({"file": "bk.npy", "limit": 29}, "lacks mock 7"),
    ]
    for second, message in cases:
        with pytest.raises(InputError, match=message):
            load(data=[DATA, [1, 2, 3]], mocks=[GLOB, second])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[:-1], r"pk7.txt has shape \(5, 3\), but .*pk1.txt has \(6, 3\)"),
        (
            lambda t: t + np.array([0.005, 0, 0]),
            "pk7.txt has coordinate 0.015 in line 1, where `data` has 0.01",
        ),
        (lambda t: np.where(t == t[2, 2], np.nan, t), r"nan in mock 6 \(.*pk7.txt\).*bin 8 "),
    ],
)
def test_one_odd_file_is_named(case, change, message):
    np.savetxt("pk7.txt", change(table(case.mocks[6])))
    with pytest.raises(InputError, match=message):
        load(data=DATA, mocks=GLOB)


def test_slightly_different_bin_centres_are_accepted(case):
    np.savetxt("pk7.txt", table(case.mocks[6], K + 1e-4))
    assert load(data=DATA, mocks=GLOB)[0].shrunk.sample.n == 30


def test_columns_that_moved_in_one_file(case):
    np.savetxt("pk7.txt", table(case.mocks[6])[:, [0, 2, 1]], header="k P2 P0")
    sample = load(data=DATA, mocks={**GLOB, "columns": ["P0", "P2"]})[0].shrunk.sample
    np.testing.assert_allclose(sample.dense(), case.sample)
    with pytest.raises(InputError, match="pk7.txt stores its bins in another order.*by name"):
        load(data=DATA, mocks=GLOB)


def test_refusals(case, in_tmp):
    cases = [
        ({"mocks": "none*.txt"}, f"no file matches {in_tmp}/none"),
        ({"mocks": {**GLOB, "limit": 31}}, "`mocks.limit` is 31, but .* only 30"),
        ({"mocks": {**GLOB, "limt": 3}}, "no option 'limt'. Did you mean 'limit'"),
        ({"mocks": {**GLOB, "columns": [1]}}, "30 mocks of 6 bins .* 12 bins"),
        ({"mocks": "pk*.txt"}, "Say which columns"),
        ({"mocks": case.mocks.T}, "transposed"),
        ({"mocks": case.sample}, "symmetric matrix.*`covariance`"),
        ({"mocks": case.mocks[:2]}, "at least 3"),
        ({"mocks": GLOB, "n_sims": 100}, "`n_sims` is 100, but `mocks` holds 30"),
        ({"mocks": GLOB, "covariance": case.sample}, "not both"),
        ({"mocks": GLOB, "covariance_has_hartlap": True}, "not `mocks`"),
        (
            {"mocks": np.where(np.arange(12) == 8, 0.1, case.mocks)},
            r"no variance .* bin 8 \(.*data.txt, line 3",
        ),
        ({"mocks": case.mocks[:, [0, *range(11)]]}, "rank 11 on 12 bins.*bin 0 .*bin 1 "),
        ({"mocks": np.tile(case.mocks[:10], (3, 1))}, "rank 9 on 12 bins.*only 10 independent"),
    ]
    for given, message in cases:
        with pytest.raises(InputError, match=message):
            load(data=DATA, **given)


def test_warnings(case, rng):
    many = rng.standard_normal((400, 12))
    np.savetxt("pk3_south.txt", table(case.data + 1))
    cases = [
        (np.vstack([case.mocks, case.mocks[4]]), "1 duplicates.*mock 30 .* equals mock 4"),
        (np.vstack([case.mocks[:8], case.mocks[4]]), "1 duplicates"),
        (np.vstack([many, case.data]), "`data` equals mock 400"),
        (np.vstack([many[:50], 8 * many[50]]), "outliers.*mock 50 "),
        (
            np.column_stack([many[:, :11], np.exp(many[:, 11])]),
            "non-Gaussian in 1 bins, such as bin 11",
        ),
        (case.mocks[:12], "is square"),
        (GLOB, "differ in more than one number"),
        ({**GLOB, "columns": [2, 1]}, r"joins columns \[2, 1\]"),
    ]
    for mocks, message in cases:
        assert re.search(message, " ".join(load(data=DATA, mocks=mocks)[1]))


def test_gaussian_mocks_raise_no_warning():
    for seed in range(150):
        case = toy((2, 12, 100)[seed % 3], (20, 60, 500, 30, 2000)[seed % 5], seed)
        assert load(data=case.data, mocks=case.mocks)[1] == []
