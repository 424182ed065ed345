import numpy as np
import pytest

from cobaya_shrinkage import InputError
from tests.helpers import load, toy

pytestmark = pytest.mark.usefixtures("in_tmp")
CASE = toy()


def loaded(matrix, n_sims=30, **more):
    size = more.pop("size", 12)
    return load(data=np.zeros(size), covariance=matrix, n_sims=n_sims, **more)[
        0
    ].shrunk.sample.dense()


def entries(matrix, keep=lambda i, j: True, base=0):
    return np.array([[i + base, j + base, x] for (i, j), x in np.ndenumerate(matrix) if keep(i, j)])


def changed(matrix, i, j, value):
    matrix = matrix.copy()
    matrix[i, j] = value
    return matrix


@pytest.mark.parametrize("p", [1, 2, 3, 12])
@pytest.mark.parametrize(
    "layout",
    [
        lambda m: m,
        np.ravel,
        entries,
        lambda m: entries(m, lambda i, j: i <= j, base=1),
        lambda m: entries(m, lambda i, j: i >= j)[::-1],
    ],
)
def test_layouts(layout, p):
    matrix = CASE.sample[:p, :p]
    np.savetxt("S.txt", layout(matrix))
    np.testing.assert_allclose(loaded("S.txt", size=p), matrix, rtol=1e-15)


def test_three_by_three_of_whole_numbers_is_dense():
    for matrix in (np.eye(3), np.array([[2, 1, 0], [1, 2, 1], [0, 1, 2]])):
        np.testing.assert_array_equal(loaded(matrix, size=3), matrix)


def test_entries_among_other_columns():
    rows = entries(CASE.sample)
    np.savetxt("S.txt", np.column_stack([rows[:, :2], np.ones(144), rows[:, 2]]))
    np.testing.assert_allclose(loaded({"file": "S.txt", "columns": [0, 1, 3]}), CASE.sample)


@pytest.mark.parametrize("units", [1, np.logspace(-9, 9, 12)])
@pytest.mark.parametrize(
    ("matrix", "n_sims", "message"),
    [
        (changed(CASE.sample, 2, 5, np.inf), 30, "holds inf between bin 2 .* and bin 5"),
        (-np.eye(12), 30, "negative variance .* in bin 0"),
        (changed(CASE.sample, 0, 0, 0), 30, "no variance"),
        (changed(CASE.sample, 0, 1, 0), 30, "not symmetric.*bin 0 .* and bin 1"),
        (np.triu(CASE.sample), 30, "not symmetric"),
        (changed(changed(CASE.sample, 0, 1, 3), 1, 0, 3), 30, "indefinite"),
        (CASE.sample, 10, "rank 12, but 10 simulations give at most 9"),
        (toy(12, 8).sample, 30, "rank 7 on 12 bins.*only 8 independent"),
        (toy(12, 8).sample, 10, "rank 7 on 12 bins"),
        (CASE.sample, None, "needs `n_sims`"),
        (CASE.sample, 30.5, "`n_sims` must be a whole number"),
    ],
)
def test_faults_are_found_in_any_units(matrix, n_sims, message, units):
    with pytest.raises(InputError, match=message):
        loaded(matrix * np.outer(units, units), n_sims)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (CASE.sample[:10, :10], "is 10 x 10 .* 12 bins"),
        (CASE.mocks, r"shape \(30, 12\).*square"),
        (entries(CASE.sample, lambda i, j: i <= j)[:-2], r"lacks the entry \(10, 11\)"),
        (np.vstack([entries(CASE.sample), [3, 4, 0.1]]), r"repeats the entry \(3, 4\)"),
        (entries(CASE.sample, base=2), "start at 0 or 1"),
    ],
)
def test_bad_layouts(matrix, message):
    with pytest.raises(InputError, match=message):
        loaded(matrix)


def test_rounding_in_a_text_file():
    np.savetxt("S.txt", CASE.sample + np.triu(CASE.sample, 1) * 3e-5, fmt="%.4e")
    mended = loaded("S.txt")
    np.testing.assert_array_equal(mended, mended.T)
    np.testing.assert_allclose(mended, CASE.sample, rtol=1e-4)
    np.savetxt("singular.txt", toy(12, 8).sample, fmt="%.5e")
    assert load(data=CASE.data, covariance="singular.txt", n_sims=8)[0].shrunk.sample.rank == 7
    with pytest.raises(InputError, match="rank 7 on 12 bins"):
        loaded("singular.txt", 200)


def test_a_null_direction_hidden_by_rounding_is_never_silent():
    for seed in range(20):
        np.savetxt("S.txt", toy(12, 12, seed).sample, fmt="%.5e")
        try:
            messages = load(data=CASE.data, covariance="S.txt", n_sims=200)[1]
        except InputError as error:
            messages = [str(error)]
        assert "nearly singular" in messages[0] or "rank 11" in messages[0]


def test_hartlap_factor_of_the_full_size_is_undone_before_the_cuts():
    found = loaded(
        CASE.sample * 29 / 16,
        covariance_has_hartlap=True,
        covariance_scale=3,
        select={"indices": [1, 4]},
    )
    np.testing.assert_allclose(found, 3 * CASE.sample[np.ix_([1, 4], [1, 4])])
    with pytest.raises(InputError, match="at least 15 simulations"):
        loaded(CASE.sample, 14, covariance_has_hartlap=True)


def test_target_is_mended_only_when_told_and_says_how():
    lopsided = CASE.analytic + 0.05 * np.triu(np.outer(*[np.sqrt(np.diag(CASE.analytic))] * 2), 1)
    indefinite = changed(changed(CASE.analytic, 0, 1, 0.6), 1, 0, 0.6)
    np.savetxt("lopsided.txt", lopsided)
    np.savetxt("indefinite.txt", indefinite)
    given = {"data": CASE.data, "mocks": CASE.mocks}
    with pytest.raises(InputError, match="differ by 0.05 .*symmetrize: true"):
        load(**given, target="lopsided.txt")
    with pytest.raises(InputError, match="not positive definite.*clip: true"):
        load(**given, target="indefinite.txt")
    with pytest.raises(InputError, match="Did you mean 'diagonal'"):
        load(**given, target="diagonl")
    measurement, (warning,) = load(**given, target={"file": "lopsided.txt", "symmetrize": True})
    np.testing.assert_allclose(measurement.shrunk.dense(0), (lopsided + lopsided.T) / 2)
    assert "by up to 0.025" in warning
    measurement, (warning,) = load(**given, target={"file": "indefinite.txt", "clip": True})
    clipped = measurement.shrunk.dense(0)
    np.testing.assert_allclose(np.diag(clipped), np.diag(indefinite))
    assert np.linalg.eigvalsh(clipped)[0] > 1e-3
    assert "raised 1 eigenvalues" in warning
