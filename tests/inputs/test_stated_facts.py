"""What tables and trees state about their bins: units, edges, multipoles and branches."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table

from cobaya_shrinkage import InputError
from cobaya_shrinkage.inputs.bins.units import conversion, unit_in
from tests.helpers import load, observed_of, toy
from tests.inputs.writers import X, write_tree

pytestmark = pytest.mark.usefixtures("in_tmp")
CASE = toy()
EDGES = np.array([0.01, 0.02, 0.05, 0.06, 0.1])
K = np.array([0.016, 0.04, 0.055, 0.085])


@pytest.mark.parametrize(
    ("text", "wanted", "factor"),
    [
        ("k [1/Mpc]", "h/Mpc", 2),
        ("Effective k [h/Mpc]", "h/Mpc", 1),
        ("h Mpc-1", "h/Mpc", 1),
        (r"$h\,\mathrm{Mpc}^{-1}$", "1/Mpc", 0.5),
        ("Mpc**(-1)", "1/Mpc", 1),
        ("P0(k) [(Mpc/h)^3]", "Mpc^3", 8),
        ("(Mpc/h)³", "h^-3 Mpc^3", 1),
        ("Mpc3 / littleh3", "(Mpc/h)^3", 1),
        ("r(kpc/h)", "Mpc/h", 1e-3),
        ("theta(degrees)", "arcmin", 60),
        ("theta_arcsec", "arcmin", 1 / 60),
        ("D_l [µK^2]", "K^2", 1e-12),
        ("mK2", "uK^2", 1e6),
    ],
)
def test_spellings_of_units(text, wanted, factor):
    assert conversion(unit_in(text), wanted, h=0.5) == pytest.approx(factor, rel=1e-12, abs=0)


@pytest.mark.parametrize("text", ["k", "s", "K", "P0(k)", "corr2(s)", "Cl(KK)", "k2", "grad", ""])
def test_a_name_is_no_unit(text):
    assert unit_in(text) == ""


def layouts():
    """The same bins, in 1/Mpc."""
    rows = np.column_stack([K, EDGES[:-1], EDGES[1:], X])
    for header, mark in [
        ("k [1/Mpc] k_min k_max P [Mpc^3]", " "),
        ("k[Mpc^-1] klo khi P[Mpc^3]", "\t"),
        ("k (1/Mpc),lower,upper,P (Mpc^3)", ","),
        ("k [1/Mpc];K Min;K Max;P [Mpc^3]", ";"),
        ("k kmin kmax P\n1/Mpc 1/Mpc 1/Mpc Mpc^3", " "),
    ]:
        np.savetxt("t.txt", rows, header=header, delimiter=mark)
        yield "t.txt"
    table = Table(rows, names=["k", "k_low", "k_high", "P"], units=["1/Mpc"] * 3 + ["Mpc3"])
    yield table
    for name in ("t.fits", "t.ecsv"):
        table.write(name)
        yield name
    for edges in (EDGES, rows[:, 1:3]):
        with h5py.File("t.h5", "w") as file:
            file.update(k=K, P=X, k_edges=edges)
            file["k"].attrs["units"], file["P"].attrs["unit"] = "1/Mpc", np.bytes_("Mpc^3")
        yield "t.h5"


def test_units_and_edges_in_every_layout():
    for file in layouts():
        bins = observed_of(data={"file": file, "coordinate": "k", "columns": ["P"]}).bins
        np.testing.assert_allclose([bins.low, bins.high], [EDGES[:-1], EDGES[1:]])
        assert conversion(bins.series[0].coordinate_unit, "1/Mpc") == 1
        assert conversion(bins.series[0].value_unit, "Mpc^3") == 1


@pytest.mark.parametrize("edges", [np.linspace(0, 40, 5), np.geomspace(1, 40, 5)])
def test_pycorrs_centres_give_the_edges(edges):
    mean = 0.4 * edges[:-1] + 0.6 * edges[1:]
    rows = np.column_stack([(edges[1:] + edges[:-1]) / 2, mean, X])
    np.savetxt("w.txt", rows, header="mode = theta\nthetamid thetaavg corr(theta)")
    bins = observed_of(data={"file": "w.txt", "coordinate": 1, "columns": [2]}).bins
    np.testing.assert_allclose([bins.low, bins.high], [edges[:-1], edges[1:]], atol=1e-12)
    assert bins.series[0].coordinate_unit == "deg"


def test_other_columns_are_no_edges():
    table = {"k": K, "mu_min": 0 * K, "mu_max": 0 * K + 1, "P": X}
    given = {"coordinate": "k", "columns": ["P"]}
    assert np.isnan(observed_of(data={"file": table, **given}).bins.low).all()
    table |= {"kmin": 0 * K, "kmax": 0 * K + 0.1}
    with pytest.warns(UserWarning, match="do not give each k a bin of its own"):
        assert np.isnan(observed_of(data={"file": table, **given}).bins.low).all()


def save_mocks(header, angle=1.0, value=1.0):
    for i, mock in enumerate(CASE.mocks):
        np.savetxt(f"m{i}.txt", np.column_stack([angle * CASE.z, value * mock]), header=header)
    np.savetxt("d.txt", np.column_stack([CASE.z, CASE.data]), header="theta(deg) y [uK^2]")
    return load(data={"file": "d.txt", "coordinate": 0, "columns": [1]}, mocks=MOCKS)


MOCKS = {"file": "m*.txt", "coordinate": 0, "columns": [1]}


def test_mocks_in_other_units_are_converted():
    found, warnings = save_mocks("theta(arcmin) y [K^2]", 60, 1e-12)
    np.testing.assert_allclose(found.shrunk.sample.dense(), CASE.sample)
    assert not warnings
    with pytest.raises(InputError, match="same bins and units"):
        save_mocks("theta y", 60)
    _, warnings = save_mocks("theta(arcmin) y [Mpc^3]")
    assert "calls them arcmin and not deg" in warnings[0] and "no fixed factor" in warnings[1]


def test_covariance_in_another_unit():
    with h5py.File("S.h5", "w") as file:
        file["S"] = 1e-12 * CASE.sample
        file["S"].attrs["units"] = "mK^4"
    data = {"file": Table([CASE.data], names=["y"], units=["uK2"]), "columns": ["y"]}
    found, _ = load(data=data, covariance="S.h5", n_sims=30)
    np.testing.assert_allclose(found.shrunk.sample.dense(), CASE.sample)


def write_tracers(group, tracers):
    """A tree of each tracer's monopole, which is its error. `bao` is a tree of one parameter."""
    group["labels_values"] = np.array(list(tracers), dtype=h5py.string_dtype())
    for name, error in tracers.items():
        branch = group.create_group(name)
        if name == "bao":
            branch.update({"labels_values": ["qiso"], "qiso/value": error})
            branch["qiso/values_names"] = ["value"]
        else:
            write_tree(branch, np.full(12, error), series=[0])


def write_covariance(group, tracers):
    write_tracers(group.create_group("observable"), tracers)
    sizes = [1 if name == "bao" else 4 for name in tracers]
    group["value"] = np.diag(np.repeat(list(tracers.values()), sizes) ** 2)


@pytest.mark.parametrize("key", [None, "observable", "run/final"])
def test_a_tree_is_paired_by_its_labels_wherever_it_hangs(key, rng):
    errors = {"LRG": 3.0, "ELG": 1.0, "QSO": 2.0, "bao": 0.5}
    for _ in range(3):
        one, other = ({str(x): errors[x] for x in rng.permutation(list(errors))} for _ in "ab")
        with h5py.File("all.h5", "w") as file:
            write_tracers(file.create_group(key or "observable"), one)
            write_covariance(file.create_group("covariance"), other)
        data = {"file": "all.h5", "key": key}
        covariance = {"file": "all.h5", "key": key and "covariance"}
        found, warnings = load(data=data, covariance=covariance, n_sims=99)
        np.testing.assert_allclose(found.shrunk.sample.variances, observed_of(data=data).data ** 2)
        assert not warnings


def test_leaves_are_paired_by_their_branches_and_another_tracer_is_named():
    with h5py.File("d.h5", "w") as data, h5py.File("S.h5", "w") as covariance:
        write_tracers(data.create_group("observable"), {"LRG": 3.0, "ELG": 1.0})
        write_covariance(covariance, {"ELG": 1.0, "LRG": 3.0})
        write_covariance(covariance.create_group("other"), {"QSO": 2.0})
    leaves = [{"file": "d.h5", "key": f"observable/{name}/0"} for name in ("LRG", "ELG")]
    found, _ = load(data=leaves, covariance="S.h5", n_sims=99)
    np.testing.assert_allclose(found.shrunk.sample.variances, np.repeat([9, 1], 4))
    _, warnings = load(data=leaves[0], covariance={"file": "S.h5", "key": "other"}, n_sims=99)
    assert "no branch observable/LRG/0, and gives QSO/0" in warnings[0]


@pytest.mark.parametrize("filled", [1, 2])
def test_a_last_column_that_is_filled_only_at_the_top(filled):
    def save(empty):
        rows = [f"{k},{x},{0.5 if i < filled else empty}" for i, (k, x) in enumerate(np.c_[K, X])]
        Path("t.csv").write_text("\n".join(["k,P,z", *rows]))
        return {"file": "t.csv", "columns": ["P"]}

    with pytest.raises(InputError, match=f"last column is filled in line {filled + 1}.* with nan"):
        observed_of(data=save(""))
    np.testing.assert_array_equal(observed_of(data=save("nan")).data, X)
