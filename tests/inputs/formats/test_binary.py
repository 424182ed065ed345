import gzip
import sys

import h5py
import numpy as np
import pytest
import sacc
from astropy.io import fits
from astropy.table import Table

from cobaya_shrinkage import InputError
from cobaya_shrinkage.inputs.formats import registry
from cobaya_shrinkage.inputs.formats.memory import table_of
from cobaya_shrinkage.inputs.tables import limits
from tests import reference
from tests.helpers import ROOT, load, log_like_of, model_of, observed_of, toy
from tests.inputs.writers import needs_sacc_for

pytestmark = pytest.mark.usefixtures("in_tmp")


def save_npy(name, array):
    np.save(name, array.astype(">f8"))
    return f"{name}.npy"


def save_npz(name, array):
    np.savez_compressed(name, other=[1, 2], wanted=np.asfortranarray(array))
    return {"file": f"{name}.npz", "key": "wanted"}


def save_hdf5(name, array):
    with h5py.File(f"{name}.h5", "w") as file:
        file["group/wanted"], file["other"] = array, [1, 2]
    return {"file": f"{name}.h5", "key": "group/wanted"}


def save_fits(name, array):
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(array, name="X")]).writeto(f"{name}.fits.gz")
    return f"{name}.fits.gz"


def save_csv(name, array):
    np.savetxt(f"{name}.csv.gz", array, delimiter=",")
    return f"{name}.csv.gz"


@pytest.mark.parametrize("save", [save_npy, save_npz, save_hdf5, save_fits, save_csv])
@pytest.mark.parametrize("sample", ["mocks", "covariance"])
def test_every_role_in_every_format(save, sample):
    case, window = toy(), np.eye(12) + 0.1

    def block(source):
        given = {"mocks": case.mocks, "covariance": case.sample}
        prediction = {**case.block()["prediction"], "design": source("X", case.design)}
        return {
            "data": source("x", case.data),
            sample: source("S", given[sample]),
            "n_sims": 30,
            "target": source("T", case.analytic),
            "linear_nuisance": {"templates": source("t", np.vander(case.z, 4)[:, :2])},
            "prediction": {**prediction, "window": source("W", window)},
        }

    assert log_like_of(block(save), 0.5) == pytest.approx(
        log_like_of(block(lambda _, a: a), 0.5), abs=1e-10
    )


@pytest.mark.parametrize("dtype", ["<i2", ">u4", "f4", ">f4"])
def test_narrow_types_are_widened_before_any_arithmetic(dtype):
    mocks = (toy().mocks * 1000 + 20_000).astype(dtype)
    np.save("mocks.npy", mocks)
    sample = load(data=np.zeros(12), mocks="mocks.npy")[0].shrunk.sample
    np.testing.assert_allclose(sample.dense(), np.cov(mocks.astype(float).T), rtol=1e-12)


@pytest.mark.parametrize("file", ["table.fits", "table.npy", "table.h5", "group.h5"])
def test_tables_with_named_columns(file):
    case = toy()
    table = Table({"k": case.z[:6], "P0": case.data[:6], "P2": case.data[6:]})
    table.write("table.fits")
    np.save("table.npy", table.as_array())
    with h5py.File("table.h5", "w") as one, h5py.File("group.h5", "w") as other:
        one["pk"] = table.as_array()
        for name in table.colnames:
            other[f"pk/{name}"] = table[name]
    source = {
        "file": file,
        "coordinate": "k",
        "columns": ["P0", "P2"],
        "key": "pk" if "group" in file else None,
    }
    observed = load(data=source, mocks=case.mocks)[0].observed
    np.testing.assert_array_equal(observed.data, case.data)
    np.testing.assert_array_equal(observed.bins.coordinates, np.tile(case.z[:6], 2))


def test_a_file_of_sacc_2_is_read_or_asks_for_that_version():
    file = str(ROOT / "tests/stored/release_0_2_angular_files/order.fits.gz")
    if hasattr(sacc.Sacc, "load_hdf5"):
        assert np.isfinite(observed_of(data=file).data).all()
    else:
        with pytest.raises(InputError, match='later version of sacc: pip install "sacc>=2.1"'):
            observed_of(data=file)


def write_sacc(file, vector, covariance, weights):
    content = sacc.Sacc()
    for name in "ab":
        content.add_tracer("Misc", name)
    spectra = [("cl_00", "a", "a"), ("cl_00", "a", "b"), ("cl_ee", "b", "b")]
    for i, spectrum in enumerate(spectra):
        window = sacc.BandpowerWindow(np.arange(7), weights[i])
        content.add_ell_cl(*spectrum, [10, 20, 30, 40], vector[4 * i : 4 * i + 4], window=window)
    content.add_covariance(covariance)
    needs_sacc_for(file)
    (content.save_hdf5 if file.endswith("hdf5") else content.save_fits)(file)


@pytest.mark.parametrize("file", ["survey.sacc", "survey.hdf5"])
@pytest.mark.parametrize(
    ("choice", "spectra"),
    [
        ({}, [0, 1, 2]),
        ({"data_types": ["cl_00"]}, [0, 1]),
        ({"tracers": [["a", "a"], ["b", "b"]]}, [0, 2]),
    ],
)
def test_sacc_data_covariance_and_windows(file, choice, spectra, rng):
    case, weights = toy(), rng.random((3, 7, 4))
    write_sacc(file, case.data, case.sample, weights)
    source, theory = {"file": file, **choice}, rng.random((len(spectra), 7))
    block = {
        "data": {**source, "coordinate": "ell"},
        "covariance": source,
        "n_sims": 30,
        "select": {"max": [30] * len(spectra)},
        "shrinkage": "none",
        "prediction": {
            "kind": "linear",
            "design": theory.ravel(),
            "params": ["a"],
            "window": source,
        },
    }
    rows = [4 * i + j for i in spectra for j in range(3)]
    prediction = np.concatenate(
        [(t @ weights[i])[:3] for t, i in zip(theory, spectra, strict=True)]
    )
    sample = case.sample[np.ix_(rows, rows)]
    expected = reference.log_like("sellentin_heavens", case.data[rows] - prediction, sample, 30)
    found = model_of(block, {"a": {"prior": [0, 2]}}).loglike({"a": 1}, return_derived=False)
    assert found == pytest.approx(expected, abs=1e-8)


def test_sacc_mocks_and_bad_choices(rng):
    case = toy(12, 5)
    for i, mock in enumerate(case.mocks):
        write_sacc(f"mock{i}.fits", mock, np.eye(12), rng.random((3, 7, 4)))
    sample = load(data=case.data, mocks="mock*.fits")[0].shrunk.sample
    np.testing.assert_allclose(sample.dense(), case.sample)
    with pytest.raises(InputError, match="each once: cl_00, cl_ee. It lacks cl_bb"):
        load(data={"file": "mock0.fits", "data_types": ["cl_bb"]}, mocks=case.mocks)
    in_the_order_asked = observed_of(data={"file": "mock0.fits", "data_types": ["cl_ee", "cl_00"]})
    np.testing.assert_array_equal(in_the_order_asked.data, np.roll(case.mocks[0], 4))


def test_messages(in_tmp):
    np.save("objects.npy", np.array([{}, {}]))
    np.save("complex.npy", np.full(3, 1 + 1j))
    np.savez("two.npz", first=[1], second=[2])
    save_fits("whole", np.ones((50, 50)))
    (in_tmp / "cut.npy").write_bytes((in_tmp / "complex.npy").read_bytes()[:-9])
    (in_tmp / "cut.fits").write_bytes(
        gzip.decompress((in_tmp / "whole.fits.gz").read_bytes())[:9000]
    )
    cases = [
        ("objects.npy", "pickled objects"),
        ("complex.npy", "is complex.*`part: real`"),
        ("two.npz", "several arrays. Set `key` to one of: first, second"),
        ({"file": "two.npz", "key": "third"}, "no array 'third'"),
        ({"file": "complex.npy", "key": "x"}, "`key` has no meaning"),
        ("cut.npy", "cut.npy cannot be read as npy"),
        ("cut.fits", "cut.fits cannot be read as FITS"),
        ("absent.txt", f"no file {in_tmp / 'absent.txt'}"),
        (".", "cannot read"),
    ]
    for source, message in cases:
        with pytest.raises(InputError, match=message):
            load(data=source)


@pytest.mark.parametrize(("save", "module"), [(save_hdf5, "h5py"), (save_fits, "astropy.io.fits")])
def test_missing_extra_gets_its_install_command(save, module, monkeypatch):
    source = save("x", np.ones(3))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {module.split('.')[0]}"):
        load(data=source)


def test_limits_are_met_from_the_header(in_tmp):
    """None of these files holds what it declares, so reading it would fail in another way."""
    shape = (200_000, 200_000)
    with (in_tmp / "huge.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("S", shape, float, chunks=True)
    header = fits.PrimaryHDU(np.ones((2, 2))).header
    header["NAXIS1"] = header["NAXIS2"] = shape[0]
    header.tofile("huge.fits")
    with (in_tmp / "huge.txt").open("wb") as stream:
        stream.truncate(limits.MOST_TEXT_BYTES + 1)
    for name in ("huge.npy", "huge.h5", "huge.fits", "huge.txt"):
        with pytest.raises(InputError, match=f"{name}.*the limit"):
            load(data=[1, 2], covariance=name, n_sims=10)
    with pytest.raises(InputError, match="100,001 bins, above the limit"):
        load(data=np.zeros(100_001))
    with pytest.raises(InputError, match="above the limit of 1,000,000"):
        load(data=[1, 2], covariance=np.eye(2), n_sims=10**7)


def test_gzip_is_measured_before_it_is_kept(in_tmp, monkeypatch):
    monkeypatch.setattr(limits, "MOST_TEXT_BYTES", 10_000)
    (in_tmp / "big.gz").write_bytes(gzip.compress(b"1\n" * 10_000))
    with pytest.raises(InputError, match="more than 10,000 bytes"):
        load(data="big.gz")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_new_format_needs_only_its_entry(pack, tmp_path, monkeypatch):
    signature, file = b"A TOY FORMAT OF RAW DOUBLES", tmp_path / "data.toy"

    def read(path, origin, source):
        return table_of(np.fromfile(path, offset=len(signature)), origin)

    monkeypatch.setattr("cobaya_shrinkage.inputs.formats.memory.read_toy", read, raising=False)
    monkeypatch.setitem(registry.FORMATS, "toy", registry.Format(signature, "memory:read_toy"))
    file.write_bytes(pack(signature + np.arange(4.0).tobytes()))
    assert observed_of(data=file).values.tolist() == [0, 1, 2, 3]
    with pytest.raises(InputError, match="`key` has no meaning for .*, which is toy"):
        observed_of(data={"file": file, "key": "a"})
