"""One histogram of redshifts, written in every way, is one sample."""

from pathlib import Path

import euclidlib
import numpy as np
import pytest
import sacc
import twopoint
from astropy.table import Table

from cobaya_shrinkage.common.errors import InputError, collected_warnings
from cobaya_shrinkage.inputs.options.data import load_observed
from cobaya_shrinkage.inputs.options.settings import parse_settings
from cobaya_shrinkage.predictions.parsing import parse_prediction
from cobaya_shrinkage.predictions.prediction import Prediction
from tests.predictions.cosmologies import blank

pytestmark = pytest.mark.usefixtures("in_tmp")
EDGES, COUNTS = np.linspace(0.4, 0.6, 5), np.array([3.0, 5, 9, 4])
LOW, HIGH, MID = EDGES[:-1], EDGES[1:], (EDGES[1:] + EDGES[:-1]) / 2
UNEVEN = np.array([0.4, 0.42, 0.5, 0.53, 0.6])


def understood(tracer, data=None, name="g"):
    """The share of the sample below each redshift, what `check` says of it, and the warnings."""
    settings = parse_settings(blank(np.array([50.0, 100]), 1) | ({"data": data} if data else {}))
    own = {"kind": "angular", "tracers": {name: tracer}}
    own |= {} if data else {"statistic": "cl", "pairs": "auto"}
    with collected_warnings() as warnings:
        parsed = parse_prediction(own, "shrink", None, False)
        kind = Prediction(parsed, load_observed(settings), settings.reader).kind
    z, below = kind.tracers[name].cumulative
    return lambda at: np.interp(at, z, below), kind.facts[f"n(z) of {name}"], " ".join(warnings)


def is_sample(below, edges=EDGES, counts=COUNTS):
    z = np.linspace(0, 1, 401)
    return np.allclose(
        below(z), np.interp(z, edges, np.r_[0, counts.cumsum()] / counts.sum()), atol=1e-5
    )


def text(header, *columns):
    np.savetxt("nz.txt", np.column_stack(columns), header=header)
    return "nz.txt"


def test_edges_without_counts_are_refused():
    rows = [f"{low},{high}," for low, high in zip(LOW, HIGH, strict=True)]
    Path("nz.csv").write_text("\n".join(["z_low,z_high,n", *rows]))
    with pytest.raises(InputError, match="n is missing or empty"):
        understood({"galaxies": "nz.csv"})


def test_edges_that_are_text_draw_a_warning():
    edges = {"Z_MIN": LOW.round(2).astype(str), "Z_MAX": HIGH.astype(str)}
    Table({"Z_MID": MID, "N": COUNTS, **edges}).write("nz.fits")
    tracer = {"galaxies": {"file": "nz.fits", "columns": ["Z_MID", "N"]}}
    assert "column Z_MIN of" in understood(tracer)[2] and "are text" in understood(tracer)[2]
    below, _, warnings = understood({**tracer, "edges": EDGES})
    assert is_sample(below) and not warnings


def fits_table():
    Table({"Z_MID": MID, "BIN1": COUNTS, "Z_MIN": LOW, "Z_MAX": HIGH}).write("nz.fits")
    return {"galaxies": {"file": "nz.fits", "columns": ["Z_MID", "BIN1"]}}


def archive():
    np.savez("nz.npz", counts=COUNTS, edges=EDGES)
    return {
        "galaxies": {"file": "nz.npz", "key": "counts"},
        "edges": {"file": "nz.npz", "key": "edges"},
    }


def euclid():
    euclidlib.phz.redshift_distributions.write("nz.fits", EDGES, [COUNTS[::-1], COUNTS], hist=True)
    return {"galaxies": "nz.fits", "bin": 2}


STATED = {
    "bare edges": lambda: {"galaxies": text("", LOW, HIGH, COUNTS)},
    "named edges": lambda: {"galaxies": text("nz z_high z_low", COUNTS, HIGH, LOW)},
    "with centres": lambda: {"galaxies": text("zmin zmid zmax n", LOW, MID, HIGH, COUNTS)},
    "lower edges": lambda: {"galaxies": text("binstart, density", LOW, COUNTS)},
    "upper edges": lambda: {"galaxies": text("z_max n", HIGH, COUNTS)},
    "last count blank": lambda: {"galaxies": text("z n", EDGES, np.r_[COUNTS, np.nan])},
    "np.histogram": lambda: {"galaxies": (COUNTS, EDGES)},
    "option": lambda: {"galaxies": text("z n", MID, COUNTS), "histogram": True},
    "option of edges": lambda: {"galaxies": text("", LOW, COUNTS), "edges": EDGES.tolist()},
    "FITS": fits_table,
    "npz": archive,
    "Euclid": euclid,
}


@pytest.mark.parametrize("form", STATED)
def test_stated_edges_are_used_without_a_warning(form):
    below, fact, warnings = understood(STATED[form]())
    assert is_sample(below) and not warnings
    assert fact.startswith("histogram from z = 0.4 to 0.6 (from the")


def test_cosmosis_states_its_edges_and_sacc_does_not():
    kernel = twopoint.NumberDensity("nz_lens", LOW, MID, HIGH, [COUNTS])
    ones, kinds = np.ones(2, dtype=int), [twopoint.Types.galaxy_position_fourier] * 2
    spectrum = twopoint.SpectrumMeasurement(
        "cl",
        (ones, ones),
        kinds,
        ["nz_lens"] * 2,
        "SAMPLE",
        np.arange(2),
        0.0 * ones,
        angle=[50, 99],
    )
    twopoint.TwoPointFile([spectrum], [kernel], None, None).to_fits("2pt.fits")
    below, fact, warnings = understood({}, "2pt.fits", "nz_lens_1")
    assert is_sample(below) and "from the file" in fact and not warnings
    below, _, warnings = understood({"histogram": False}, "2pt.fits", "nz_lens_1")
    assert not is_sample(below) and "edges of its bins are ignored" in warnings

    content = sacc.Sacc()
    content.add_tracer("NZ", "g", MID, COUNTS)
    content.add_ell_cl("galaxy_density_cl", "g", "g", [50, 99], np.zeros(2))
    content.save_fits("sacc.fits")
    below, fact, warnings = understood({}, "sacc.fits")
    assert is_sample(below) and "inferred" in fact and "`histogram: true`" in warnings
    assert understood({"histogram": True}, "sacc.fits")[2] == ""


@pytest.mark.parametrize(
    ("edges", "counts"),
    [
        (EDGES, COUNTS),
        (np.linspace(0.4, 0.6, 21), np.ones(20)),
        (np.linspace(0.4, 0.6, 3), np.array([1.0, 2])),
        (np.linspace(0.05, 0.95, 10), np.eye(9)[4]),
        (np.linspace(0, 0.9, 10), np.array([0, 1, 2, 7, 20, 9, 2, 1, 0.0])),
    ],
)
def test_an_evident_histogram_is_taken_as_one_with_a_warning(edges, counts):
    below, fact, warnings = understood({"galaxies": np.c_[(edges[1:] + edges[:-1]) / 2, counts]})
    assert is_sample(below, edges, counts) and "inferred" in fact and "n(z) of g" in warnings


def test_points_on_a_round_grid_stay_a_curve():
    table = np.c_[EDGES, np.ones(5)]
    below, fact, warnings = understood({"galaxies": table})
    assert is_sample(below, counts=np.ones(4)) and "curve" in fact
    assert "`histogram: false`" in warnings
    assert understood({"galaxies": table, "histogram": False})[2] == ""
    z = np.linspace(0, 1, 101)
    assert understood({"galaxies": np.c_[z, np.exp(-(((z - 0.5) / 0.1) ** 2))]})[2] == ""


def test_uneven_bins_hold_counts_or_densities():
    columns, widths = (UNEVEN[:-1], UNEVEN[1:], COUNTS), np.diff(UNEVEN)
    below, _, warnings = understood({"galaxies": text("", *columns)})
    assert is_sample(below, UNEVEN, COUNTS * widths) and "`histogram: counts`" in warnings
    for header, more, counts in (
        ("", {"histogram": "counts"}, COUNTS),
        ("", {"histogram": "density"}, COUNTS * widths),
        ("z_lo z_hi counts", {}, COUNTS),
        ("z_lo z_hi dN/dz", {}, COUNTS * widths),
    ):
        below, _, warnings = understood({"galaxies": text(header, *columns), **more})
        assert is_sample(below, UNEVEN, counts) and not warnings


def test_one_bin_and_bins_with_a_gap():
    assert is_sample(understood({"galaxies": [[0.4, 0.6, 7]]})[0], counts=np.ones(4))
    below = understood({"galaxies": np.c_[LOW, HIGH, COUNTS][[0, 1, 3]]})[0]
    assert is_sample(below, counts=COUNTS * [1, 1, 0, 1])


def test_edges_that_contradict_the_table_win_and_unsound_ones_are_ignored():
    below, fact, warnings = understood(
        {"galaxies": text("", LOW, HIGH, COUNTS), "edges": EDGES + 0.2}
    )
    assert is_sample(below, EDGES + 0.2) and "from the input" in fact and "contradict" in warnings
    source = {"file": text("z z_low z_high n", MID, MID, MID, COUNTS), "columns": [0, 3]}
    assert "are ignored" in understood({"galaxies": source})[2]


@pytest.mark.parametrize(
    ("tracer", "message"),
    [
        ({"galaxies": [[0.5, 1.0]]}, "give a histogram its `edges`"),
        ({"galaxies": COUNTS, "edges": MID}, "must be 5 rising redshifts"),
        ({"galaxies": np.c_[MID, COUNTS, COUNTS]}, "needs two columns"),
        ({"galaxies": np.c_[MID, COUNTS], "bin": 1}, "Euclid's format"),
        ({"galaxies": np.c_[MID, COUNTS * [1, np.nan, 1, 1]]}, "not finite"),
        ({"galaxies": [[10, 100, 1]]}, "may end at 20"),
    ],
)
def test_refusals(tracer, message):
    with pytest.raises(InputError, match=message):
        understood(tracer)


def test_euclids_file_needs_a_bin():
    with pytest.raises(InputError, match="BIN_ID 1, 2. Choose one with `bin`"):
        understood({"galaxies": euclid()["galaxies"]})
