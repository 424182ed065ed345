"""Windows as they are published, the grids that they state, and `offset`."""

import camb
import numpy as np
import pytest
from astropy.io import fits
from cobaya.log import LoggedError
from cobaya.theory import Theory
from euclidlib.le3 import pk_gc
from scipy.linalg import block_diag

from cobaya_shrinkage import ShrinkageLikelihood
from tests.helpers import POINT, THETA, model_of, prediction_at
from tests.inputs.writers import NAMES, X, write_columns, write_lsstypes, write_sacc
from tests.predictions.kinds.test_cosmology import FIXED, THEORIES, model_for

pytestmark = pytest.mark.usefixtures("in_tmp")
ELL = np.arange(3000.0)
SPECTRA = {"tt": ELL, "ee": 100 + ELL**2}
WEIGHTS = np.random.default_rng(0).random((3, 9, 4))
WINDOW = WEIGHTS[0].T
CL = {"kind": "cl", "spectra": ["tt"], "ell_factor": False}


class Spectra(Theory):
    params = dict.fromkeys(THETA)

    def get_Cl(self, ell_factor=False, units=None):
        return SPECTRA


def predicted(prediction, data=None, size=4, **more):
    data = np.zeros(size) if data is None else data
    block = {"data": data, "covariance": np.eye(size), "n_sims": 99, "shrinkage": "none", **more}
    model = model_of({**block, "prediction": prediction}, theory={"spectra": Spectra})
    return prediction_at(model, POINT)


@pytest.mark.parametrize("limits", [{}, {"lmin": 0, "lmax": 8}, {"lmax": 8}, {"lmax": 10}])
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_sacc_window_sets_the_multipoles(limits, shuffled, rng, caplog):
    order = rng.permutation(12) if shuffled else np.arange(12)
    file = write_sacc("cls.fits", np.zeros(12), order, weights=WEIGHTS)
    found = predicted({**CL, "spectra": ["tt", "tt", "ee"], "window": file, **limits}, file, 12)
    right = [SPECTRA[name][:9] @ w for name, w in zip(["tt", "tt", "ee"], WEIGHTS, strict=True)]
    np.testing.assert_allclose(found, np.concatenate(right)[order])
    assert ("states its own grid" in caplog.text) == ("lmax" in limits and "lmin" not in limits)


def test_a_sacc_window_of_more_spectra_and_between_multipoles():
    ells = np.geomspace(2.5, 40, 9)
    file = write_sacc("cls.fits", np.zeros(12), weights=WEIGHTS, ells=ells)
    found = predicted({**CL, "window": file}, {"file": file, "tracers": ["a", "b"]})
    np.testing.assert_allclose(found, ells @ WEIGHTS[1])


def test_bands_follow_the_labels_of_the_data(rng):
    order = rng.permutation(12)
    file = write_sacc("cls.fits", np.zeros(12), order)
    bands = {**CL, "spectra": ["tt", "tt", "ee"], "edges": [5, 15, 25, 35, 45]}
    right = [SPECTRA[name][5:45].reshape(4, 10).mean(axis=1) for name in ("tt", "tt", "ee")]
    np.testing.assert_allclose(predicted(bands, file, 12), np.concatenate(right)[order])


def test_a_prediction_by_position_is_warned_of_an_unsorted_file(caplog):
    file = write_sacc("cls.fits", np.zeros(12), np.arange(12).reshape(3, 4).T.ravel())
    predicted({"kind": "linear", "design": np.ones((12, 2)), "params": list(THETA)}, file, 12)
    assert "keeps the order of the file" in caplog.text


def published():
    """Each with the grid that it leaves to the user. The multipoles are 3 to 11."""
    ells, own = ELL[3:12], {"lmin": 3, "lmax": 11}
    np.savetxt("act.txt", np.column_stack([ells, WINDOW.T]))
    yield {"file": "act.txt", "transpose": True, "coordinate": 0}, {}
    yield {"file": "act.txt", "transpose": True, "columns": [1, 2, 3, 4]}, own
    yield {"file": "act.txt", "transpose": True}, {}
    yield {"file": WINDOW.T, "transpose": True}, own
    np.savetxt("flat.txt", WINDOW.ravel())
    yield "flat.txt", own
    yield {"file": WINDOW.ravel(order="F"), "transpose": True}, own
    mixing = np.random.default_rng(1).random((4, 4))
    rest = np.linalg.solve(mixing, WINDOW)
    yield {"product": [{"file": mixing.ravel()}, {"file": rest.ravel()}]}, own
    turned = {"file": np.column_stack([ells, rest.T]), "transpose": True, "coordinate": 0}
    yield {"product": [mixing, turned]}, {}
    yield [{"product": [mixing, rest]}], own


def test_published_layouts():
    for window, grid in published():
        found = predicted({**CL, "window": window, **grid})
        np.testing.assert_allclose(found, WINDOW @ ELL[3:12], err_msg=str(window))


def test_a_file_for_each_band():
    bands = [(np.arange(2 + 3 * i, 7 + 3 * i), np.linspace(0.1, 1, 5) * i) for i in range(11)]
    for i, band in enumerate(bands, start=1):
        np.savetxt(f"window{i}.dat", np.column_stack(band))
    found = predicted({**CL, "spectra": ["ee", "tt"], "window": ["window*.dat"] * 2}, size=22)
    right = [SPECTRA[name][ells] @ weights for name in ("ee", "tt") for ells, weights in bands]
    np.testing.assert_allclose(found, right)


def test_a_first_column_that_may_only_count_rows():
    np.savetxt("W.txt", np.column_stack([np.arange(9), WINDOW.T]))
    window = {"file": "W.txt", "transpose": True, "columns": [1, 2, 3, 4]}
    with pytest.raises(LoggedError, match="give the window `coordinate: false`"):
        predicted({**CL, "window": window, "lmax": 10})
    found = predicted({**CL, "window": {**window, "coordinate": False}, "lmax": 10})
    np.testing.assert_allclose(found, WINDOW @ ELL[2:11])


@pytest.mark.parametrize(
    ("window", "message"),
    [
        (WINDOW.T, "needs 4 rows.*`transpose: true`"),
        ([WINDOW, np.eye(9)], r"write `\{product: \[W, M\]\}`"),
        ({"product": [np.eye(9), WINDOW]}, r"cannot multiply the shapes \(9, 9\) and \(4, 9\)"),
        ({"product": "W.txt"}, "must list matrices"),
        ("none*.dat", "no file matches"),
    ],
)
def test_bad_windows(window, message):
    with pytest.raises(LoggedError, match=message):
        predicted({**CL, "window": window, "lmax": 10})


def write_euclid_window(matrix, k):
    blocks = matrix.reshape(3, 4, 3, len(k))
    cells = {f"W{2 * i}{2 * j}": blocks[i, :, j][None] for i in range(3) for j in range(3)}
    units = {"BINS_OUTPUT": {"k": X}, "BINS_INPUT": {f"kp{ell}": k for ell in (0, 2, 4)}}
    file = fits.HDUList([fits.PrimaryHDU()])
    for name, columns in {**units, "MIXING_MATRIX": cells}.items():
        types = [(key, "f8", each.shape[1:]) for key, each in columns.items()]
        file.append(fits.BinTableHDU(np.rec.fromarrays(list(columns.values()), types), name=name))
    file[-1].header["Z_EFF"] = 0.6
    file.writeto("W.fits")
    mixing = pk_gc.power_spectrum_multipole_mixing_matrix("W.fits")["SPE", "SPE", 0, 0].mixing
    np.testing.assert_array_equal(mixing["ELL_0-2"], blocks[0, :, 1])
    return "W.fits"


def test_galaxy_windows_and_columns_in_any_order(rng):
    k, galaxy = np.linspace(0.01, 0.1, 5), {"kind": "galaxy_pk", "z": 0.6, "ells": [0, 2, 4]}
    matrix = rng.random((12, 15))
    theory = prediction_at(model_for({**galaxy, "k": k}, 15), {"H0": 68})
    data = {"file": write_columns("pk.txt", np.zeros(12)), "coordinate": "k", "columns": NAMES}
    desi = write_lsstypes("W.h5", matrix, (2, 0, 1), (3, 1, 0, 2), k)
    for window in (desi, write_euclid_window(matrix, k)):
        model = model_for({**galaxy, "window": window}, 12, data=data)
        np.testing.assert_allclose(prediction_at(model, {"H0": 68}), matrix @ theory, rtol=1e-10)
    with pytest.raises(LoggedError, match=r"the window's multipoles, \[4, 0, 2\]"):
        model_for({**galaxy, "ells": [0, 2], "window": desi}, 12, data=data)
    np.savetxt("turned.txt", np.column_stack([k, np.zeros((5, 3))]), header="k P4 P0 P2")
    model = model_for(galaxy, 15, data={"file": "turned.txt", "coordinate": "k"})
    np.testing.assert_allclose(prediction_at(model, {"H0": 68}), np.roll(theory, 5), rtol=1e-10)


class Line(ShrinkageLikelihood):
    params = dict.fromkeys(THETA)

    def predict(self, theta0, theta1):
        return ELL[2:11]


def test_offset_comes_after_the_window_except_for_linear():
    shift, base = np.array([1.0, np.nan, 3, 4]), {"window": WINDOW, "lmax": 10}
    select = {"indices": [0, 2, 3]}
    right = (WINDOW @ ELL[2:11] + shift)[select["indices"]]
    np.testing.assert_allclose(predicted({**CL, **base, "offset": shift}, select=select), right)
    subclass = {"class": f"{__name__}.Line", "select": select}
    np.testing.assert_allclose(predicted({"window": WINDOW, "offset": shift}, **subclass), right)
    np.testing.assert_allclose(predicted({**CL, **base, "offset": 2}), WINDOW @ ELL[2:11] + 2)
    linear = {
        "kind": "linear",
        "design": np.zeros((9, 2)),
        "params": list(THETA),
        "offset": ELL[:9],
    }
    np.testing.assert_allclose(predicted({**linear, "window": WINDOW}), WINDOW @ ELL[:9])
    with pytest.raises(LoggedError, match="has 9 values, but `data` has 4 bins"):
        predicted({**CL, **base, "offset": ELL[:9]})
    with pytest.raises(LoggedError, match="holds nan for the data's bin 1"):
        predicted({**CL, **base, "offset": shift})


def test_offset_is_aligned_by_its_labels():
    data = {"file": write_columns("pk.txt", np.zeros(12)), "coordinate": "k"}
    offset = {"file": write_columns("shift.txt", np.arange(12.0), (2, 0, 1)), "columns": [1, 2, 3]}
    window = block_diag(*np.zeros((3, 4, 3)))
    found = predicted({**CL, "window": window, "lmax": 10, "offset": offset}, data, 12)
    np.testing.assert_array_equal(found, np.arange(12))


@pytest.mark.parametrize("ell_factor", [False, True])
def test_convergence_against_camb(ell_factor):
    ells = np.array([10, 100, 400])
    window = {"file": np.column_stack([ells, np.eye(3)]), "transpose": True, "coordinate": 0}
    model = model_for({**CL, "spectra": ["kk"], "ell_factor": ell_factor, "window": window}, 3)
    found = prediction_at(model, {"H0": 68})
    accuracy = {"lmax": 1000, "lens_potential_accuracy": 1}
    parameters = camb.set_params(H0=68, mnu=0, **FIXED, **THEORIES["camb"], **accuracy)
    potential = camb.get_results(parameters).get_lens_potential_cls(500, raw_cl=True)[ells, 0]
    right = (ells * (ells + 1.0)) ** 2 * potential / 4
    factor = ells * (ells + 1) / (2 * np.pi) if ell_factor else 1
    np.testing.assert_allclose(found, factor * right, rtol=2e-4)
