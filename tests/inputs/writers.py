"""One toy survey of three spectra with four bins each, saved as each library saves it.

`order` lists the bins of the toy in the order in which a file is to store them.
"""

import h5py
import numpy as np
import pytest
import sacc
import twopoint
from astropy.io import fits
from astropy.table import Table

IN_ORDER = np.arange(12)
X = np.array([10.0, 20.0, 30.0, 40.0])
SPECTRA = [("cl_00", "a", "a"), ("cl_00", "a", "b"), ("cl_ee", "b", "b")]
NAMES = ["P0", "P2", "P4"]
PAIRS = [("xip", 1, 1), ("xip", 1, 2), ("xim", 1, 1)]
Z = np.linspace(0.05, 1.5, 8)


def by_series(series, rows):
    return np.array([4 * i + j for i in series for j in rows])


def write_sacc(file, vector, order=IN_ORDER, covariance=None, weights=None, ells=None):
    """`weights` has axes (spectrum, ell, band)."""
    content = sacc.Sacc()
    for i, name in enumerate("ab"):
        content.add_tracer("NZ", name, Z, Z + i)
    for i, spectrum in enumerate(SPECTRA):
        window = None
        if weights is not None:
            grid = np.arange(len(weights[i])) if ells is None else ells
            window = sacc.BandpowerWindow(grid, weights[i])
        content.add_ell_cl(*spectrum, X, vector[4 * i : 4 * i + 4], window=window)
    if covariance is not None:
        content.add_covariance(covariance)
    content.reorder(list(order))
    needs_sacc_for(file)
    (content.save_hdf5 if "hdf5" in file else content.save_fits)(file, overwrite=True)
    return file


def needs_sacc_for(file):
    if "hdf5" in file and not hasattr(sacc.Sacc, "save_hdf5"):
        pytest.skip("SACC files in HDF5 need sacc 2.1")


def write_cosmosis(file, vector, order=IN_ORDER, covariance=None):
    """Each statistic has a unit, so its bins stay together."""
    spectra, stored = [], []
    for name in dict.fromkeys(PAIRS[i // 4][0] for i in order):
        own = np.array([i for i in order if PAIRS[i // 4][0] == name])
        bins = np.array([PAIRS[i // 4][1:] for i in own]).T
        kind = twopoint.Types.lookup("G+R" if name == "xip" else "G-R")
        # Mean angles differ a little from pair to pair.
        angles = X[own % 4] + 0.01 * (own // 4)
        kernels = ("nz_source", "nz_source")
        spectra.append(
            twopoint.SpectrumMeasurement(
                name,
                bins,
                (kind, kind),
                kernels,
                "SAMPLE",
                own % 4,
                vector[own],
                angles,
                None,
                "arcmin",
            )
        )
        stored += list(own)
    info = None
    if covariance is not None:
        names, lengths = [s.name for s in spectra], [len(s) for s in spectra]
        info = twopoint.CovarianceMatrixInfo(
            "COVMAT", names, lengths, covariance[np.ix_(stored, stored)]
        )
    kernel = twopoint.NumberDensity("nz_source", Z - 0.1, Z, Z + 0.1, [Z, Z + 1])
    twopoint.TwoPointFile(spectra, [kernel], None, info).to_fits(file, overwrite=True)
    return file


def write_columns(file, vector, series=(0, 1, 2), rows=(0, 1, 2, 3), names=NAMES):
    """Named columns in text, FITS, a compound HDF5 table or an HDF5 group."""
    columns = {names[i]: vector[by_series([i], rows)] for i in series}
    table = Table({"k": X[list(rows)], **columns})
    if file.endswith(".txt"):
        np.savetxt(file, table.as_array().tolist(), header=" ".join(table.colnames))
    elif file.endswith(".h5"):
        with h5py.File(file, "w") as opened:
            opened.update({name: table[name] for name in table.colnames})
    else:
        table.write(file, overwrite=True, **({"path": "pk"} if file.endswith("hdf5") else {}))
    return file


def write_tree(group, vector, series=(0, 1, 2), rows=(0, 1, 2, 3), k=X):
    """The layout of lsstypes, which is not on PyPI: the multipoles of a power spectrum."""
    texts = h5py.string_dtype()
    group["name"], group["labels_names"] = "mesh2_spectrum_poles", "ells"
    group["labels_values"] = np.array([str(2 * i) for i in series], dtype=texts)
    for i in series:
        leaf, at = group.create_group(str(2 * i), track_order=True), k[list(rows)]
        leaf["k"], leaf["k_edges"] = at, np.column_stack([at - 5, at + 5])
        leaf["value"], leaf["nmodes"] = vector.reshape(3, -1)[i, list(rows)], at**2
        leaf["name"], leaf["coords_names"] = "mesh2_spectrum_pole", np.array(["k"], dtype=texts)
        leaf["values_names"] = np.array(["value", "nmodes"], dtype=texts)


def write_lsstypes(file, values, series=(0, 1, 2), rows=(0, 1, 2, 3), theory_k=None):
    """A vector, a covariance, or with `theory_k` a window from three multipoles."""
    order = by_series(series, rows)
    with h5py.File(file, "w") as opened:
        if values.ndim == 1:
            write_tree(opened, values, series, rows)
            return file
        write_tree(opened.create_group("observable"), np.zeros(12), series, rows)
        if theory_k is None:
            opened["name"], opened["value"] = "covariance_matrix", values[np.ix_(order, order)]
            return file
        size = len(theory_k)
        write_tree(opened.create_group("theory"), np.zeros(3 * size), series, range(size), theory_k)
        columns = [size * i + j for i in series for j in range(size)]
        opened["name"], opened["value"] = "window_matrix", values[np.ix_(order, columns)]
    return file


def write_euclid_covariance(file, covariance, entries, labels=(0, 2, 4)):
    """euclidlib reads this layout, but has no writer for it."""
    i, j = np.divmod(entries, 12)
    labels = np.array(labels)
    columns = {"KI": X[i % 4], "MULTIPOLE-I": labels[i // 4], "KJ": X[j % 4]}
    table = Table({**columns, "MULTIPOLE-J": labels[j // 4], "COVARIANCE": covariance[i, j]})
    unit = fits.table_to_hdu(table)
    unit.header.update(EXTNAME="COVARIANCE", Z_EFF=1.0)
    unit.writeto(file, overwrite=True)
    return file
