"""Files as the surveys' own libraries write them, and valid files in unusual layouts."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest
import treecorr
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from cosmolib.data import PowerSpectrumMultipoles
from euclidlib.le3 import pk_gc

from cobaya_shrinkage import InputError
from cobaya_shrinkage.inputs.reading.reader import Reader
from cobaya_shrinkage.inputs.reading.redshifts import stored_redshifts
from tests.helpers import load, observed_of, toy
from tests.inputs.writers import (
    X,
    Z,
    write_cosmosis,
    write_euclid_covariance,
    write_lsstypes,
    write_sacc,
)

pytestmark = pytest.mark.usefixtures("in_tmp")
CASE = toy()
V = np.array([1.0, 2.0, 3.0])


def sample_of(**given):
    return load(n_sims=30, **given)[0].shrunk.sample.dense()


def test_cosmosis_series_and_short_cuts():
    file = write_cosmosis("2pt.fits", CASE.data, covariance=CASE.sample)
    observed = observed_of(data=file, select={"min": {"xip": [15, 25], "xim": 35}})
    assert observed.kept.tolist() == [1, 2, 3, 6, 7, 11]
    assert [series.name for series in observed.bins.series] == ["xip 1 1", "xip 1 2", "xim 1 1"]
    cross = observed.bins.series[1]
    assert (cross.data_type, cross.coordinate_unit) == ("galaxy_shear_xi_plus", "arcmin")
    stored = stored_redshifts(observed.sources[0], Reader(Path()))
    found = [[stored[name].z, stored[name].n] for name in cross.tracers]
    np.testing.assert_array_equal(found, [[Z, Z], [Z, Z + 1]])


def test_sacc_redshift_distributions():
    observed = observed_of(data=write_sacc("cls.fits", CASE.data))
    stored = stored_redshifts(observed.sources[0], Reader(Path()))["b"]
    np.testing.assert_array_equal([stored.z, stored.n], [Z, Z + 1])
    assert stored.bounds is None


def test_cosmosis_file_that_was_cut_without_its_covariance():
    with fits.open(write_cosmosis("2pt.fits", CASE.data, covariance=CASE.sample)) as file:
        file["xip"].data = file["xip"].data[1:]
        file.writeto("cut.fits")
    with pytest.raises(InputError, match="cards give xip the rows from 0 to 7"):
        sample_of(data="cut.fits", covariance="cut.fits")


@pytest.mark.parametrize("labels", [(0, 2, 4), (0.0, 2.0, 4.0), ("0", "2", "4")])
def test_euclid_spectrum_and_covariance_rows(labels, rng):
    multipoles = np.zeros((5, 4))
    multipoles[::2] = CASE.data.reshape(3, 4)
    cosmology = {"H0": 67.0, "OMEGA_M": 0.3, "OMEGA_B": 0.05}
    spectrum = PowerSpectrumMultipoles(X, X + 25 / X, X, multipoles, cosmology, 1, 1e-3, 1e3)
    pk_gc.power_spectrum_multipoles.write({("SPE", "SPE", 0, 0): spectrum}, "pk.fits")
    file = write_euclid_covariance("S.fits", CASE.sample, rng.permutation(144), labels)
    blocks = pk_gc.power_spectrum_multipole_covariance(file)["SPE", "SPE", 0, 0].covariance
    right = np.block([[blocks[f"{i}-{j}"] for j in (4, 0)] for i in (4, 0)])
    data = {"file": "pk.fits", "coordinate": "k_eff", "columns": ["pk4", "pk0"]}
    np.testing.assert_array_equal(sample_of(data=data, covariance=file), right)
    with pytest.raises(InputError, match="has nothing for the data's PK1"):
        sample_of(data={**data, "columns": ["PK0", "PK1"]}, covariance=file)
    with pytest.raises(InputError, match=r"lacks the entry \(ell = 4 at 40, ell = 4 at 40\)"):
        sample_of(
            data=data, covariance=write_euclid_covariance("S.fits", CASE.sample, np.arange(143))
        )


@pytest.fixture(scope="module")
def shear():
    rng = np.random.default_rng(0)
    columns = {name: rng.random(1500) for name in ("x", "y", "g1", "g2")}
    catalogue = treecorr.Catalog(**columns, npatch=10, rng=rng)
    correlation = treecorr.GGCorrelation(min_sep=0.05, max_sep=0.3, nbins=3, precision=12)
    correlation.process(catalogue, num_threads=1)
    return correlation


@pytest.mark.parametrize("suffix", ["txt", "h5", "fits"])
@pytest.mark.parametrize(
    "more", [{}, {"write_cov": True}, {"write_cov": True, "write_patch_results": True}]
)
def test_treecorr(shear, suffix, more):
    shear.write(file := f"gg.{suffix}", **more)
    data = {"file": file, "coordinate": "meanr", "columns": ["xim", "xip"]}
    np.testing.assert_allclose(observed_of(data=data).data, np.append(shear.xim, shear.xip))
    if more:
        variances = np.append(shear.varxim, shear.varxip)
        np.testing.assert_allclose(sample_of(data=data, covariance=file), np.diag(variances))


def test_lsstypes_tree_leaf_and_branch():
    file = write_lsstypes("pk.h5", CASE.data)
    observed = observed_of(data=file, select={"max": {"ell = 4": 20}})
    np.testing.assert_array_equal(observed.data, CASE.data[:10])
    leaf = {"file": file, "key": 2, "coordinate": "k", "columns": ["value"]}
    covariance = write_lsstypes("S.h5", CASE.sample, (2, 0, 1))
    np.testing.assert_array_equal(
        sample_of(data=leaf, covariance=covariance), CASE.sample[4:8, 4:8]
    )
    branch = {"file": covariance, "key": "observable/4"}
    np.testing.assert_array_equal(sample_of(data=X, covariance=branch), CASE.sample[8:, 8:])


def hdf5_layouts():
    with h5py.File("user.h5", "w", userblock_size=1024) as file:
        file["v"] = V
    with h5py.File("many.h5", "w") as file:
        file["v"], file["null"] = V, h5py.Empty("f")
        file["hard"], file["soft"] = file["v"], h5py.SoftLink("/v")
        file["outside"] = h5py.ExternalLink("user.h5", "/v")
        file.update({"g/k": V / 10, "g/P": V, "g/noise": 5.0, "g/edges": np.ones(4)})
        file["g/type"] = ["DM_over_rs"] * 3
    Path("user.h5.gz").write_bytes(gzip.compress(Path("many.h5").read_bytes()))
    yield "user.h5"
    for key in ("v", "hard", "soft", "outside"):
        yield {"file": "many.h5", "key": key}
    yield {"file": "user.h5.gz", "key": "v"}
    yield {"file": "many.h5", "key": "g", "coordinate": "k"}
    yield {"file": "many.h5", "columns": ["P"]}


def fits_layouts():
    def table(*columns, kind=fits.BinTableHDU):
        kind.from_columns([fits.Column(*each[:2], array=each[2]) for each in columns]).writeto(
            "t.fits", overwrite=True
        )
        return "t.fits"

    yield {"file": table(("VALUE", "D", V)), "columns": ["value"]}
    yield {
        "file": table(("K", "3D", [V / 9]), ("P", "3D", [V])),
        "coordinate": "K",
        "columns": ["P"],
    }
    yield {"file": table(("P", "D", V), ("W", "PD()", [V[:1], V[:2], V])), "columns": ["P"]}
    yield table(("P", "E15.7", V), kind=fits.TableHDU)
    fits.setval(table(("P", "I", [2, 4, 6])), "TSCAL1", value=0.5, ext=1)
    yield "t.fits"
    Table({"P": V.astype("u2")}).write("t.fits", overwrite=True)
    yield "t.fits"
    lower = fits.ImageHDU(V)
    lower.header["EXTNAME"] = "xi_plus"
    packed = fits.CompImageHDU(V[None], name="Z", compression_type="GZIP_1", quantize_level=0)
    twins = [fits.ImageHDU(i * V, name="A", ver=i) for i in (2, 1)]
    fits.HDUList([fits.PrimaryHDU(), lower, packed, *twins]).writeto("units.fits")
    for key in ("xi_plus", "XI_PLUS", "z", 4):
        yield {"file": "units.fits", "key": key}


@pytest.mark.parametrize("layouts", [hdf5_layouts, fits_layouts])
def test_valid_layouts(layouts):
    for source in layouts():
        np.testing.assert_array_equal(observed_of(data=source).data, V, err_msg=str(source))


def test_words_in_hdf5_are_text():
    source = list(hdf5_layouts())[-2]
    assert observed_of(data=source).bins.words.tolist() == ["DM_over_rs"] * 3


@pytest.mark.parametrize("name", ["x.sacc.gz", "x.hdf5.gz"])
def test_gzipped_sacc(name):
    Path(name).write_bytes(gzip.compress(Path(write_sacc("x.hdf5", CASE.data)).read_bytes()))
    np.testing.assert_array_equal(observed_of(data=name).data, CASE.data)


def nulls():
    for dtype, null in (("i8", None), ("i2", 99), ("u2", 99), ("f8", None)):
        table = Table({"N": MaskedColumn([1, 2, 3], mask=[0, 1, 0], dtype=dtype, fill_value=null)})
        table.write("n.fits", overwrite=True)
        yield "n.fits"
    table.write("n.h5", path="t", serialize_meta=True)
    yield "n.h5"
    for blank in (-99, 0):
        image = fits.PrimaryHDU(np.array([1, blank, 3], "i2"))
        image.header["BLANK"] = blank
        image.writeto("n.fits", overwrite=True)
        yield "n.fits"
    column = fits.Column("N", "I5", null="-99", array=[1, -99, 3])
    fits.TableHDU.from_columns([column]).writeto("n.fits", overwrite=True)
    yield "n.fits"
    yield np.ma.masked_equal([1, 2, 3], 2)
    yield Table({"N": MaskedColumn([1, 2, 3], mask=[0, 1, 0])})


def test_a_null_is_no_number_and_can_be_cut():
    for source in nulls():
        with pytest.raises(InputError, match="holds nan in bin 1 .* `select`"):
            observed_of(data=source)
        assert observed_of(data=source, select={"indices": [0, 2]}).data.tolist() == [1, 3]


def test_pypower_text_with_complex_columns_and_an_empty_bin():
    rows = [(0, 0.005, np.nan, np.nan + 0j, np.nan + 0j)]
    rows += [(9, k, k + 0.001, 100 * v + 1e-9j, -v * 1j) for k, v in zip(V / 100, V, strict=True)]
    lines = [f"{n} {a} {b} {c:.6e} {d:.6e}" for n, a, b, c, d in rows]
    Path("pk.txt").write_text("# nmodes kmid kavg P0(k) P1(k)\n" + "\n".join(lines))
    data, select = {"file": "pk.txt", "coordinate": "kavg", "columns": ["P0(k)"]}, {"max": 1}
    np.testing.assert_array_equal(observed_of(data=data, select=select).data, 100 * V)
    data["columns"] = ["P0(k)", "P1(k)"]
    with pytest.raises(InputError, match=r"P1\(k\) .* is complex.*a list with one for each"):
        observed_of(data=data, select=select)
    both = observed_of(data={**data, "part": ["real", "imag"]}, select=select)
    np.testing.assert_array_equal(both.data, np.append(100 * V, -V))


@pytest.mark.parametrize("save", [np.savetxt, np.save])
def test_complex_arrays(save):
    save("v.npy", V + 0j)
    np.testing.assert_array_equal(observed_of(data="v.npy").data, V)
    save("v.npy", V - 2j * V)
    np.testing.assert_array_equal(observed_of(data={"file": "v.npy", "part": "imag"}).data, -2 * V)
