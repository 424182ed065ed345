"""What `kind: angular` takes each series and tracer of a file to be, and what it refuses."""

import re

import numpy as np
import pytest
import yaml
from astropy.io import fits
from scipy.special import jv

from cobaya_shrinkage import InputError
from tests.helpers import prediction_at
from tests.predictions.angular_files import ANNULI, Understood, write_cosmosis, write_sacc
from tests.predictions.cosmologies import blank_of, model_with
from tests.predictions.kinds.test_angular import table

pytestmark = pytest.mark.usefixtures("in_tmp")
EE, GGL = "galaxy_shear_cl_ee", "galaxy_shearDensity_cl_e"
STATED = {"b": "galaxy_shear", "g": "galaxy_density"}
SOURCE_FIRST = ("shear", "galaxies")


def remedy_in(message):
    """Parse the YAML that a message tells the user to write."""
    return yaml.safe_load(re.search(r"`((?:select|tracers): \{.*?\})`", message)[1])


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "evidence", ["quantity", "one quantity", "others", "name", "type", "QUANT"]
)
def test_the_source_is_found_in_either_order(evidence, step):
    names = (["b_source", "g"] if evidence == "name" else ["b", "g"])[::step]
    data_type = {1: "cl_e0", -1: "cl_0e"}[step] if evidence == "type" else GGL
    quantities = {"quantity": STATED, "one quantity": {"g": STATED["g"]}}.get(evidence)
    others = [[EE, "b", "b"]] if evidence == "others" else []
    file = write_sacc("cl.fits", [[data_type, *names], *others], quantities)
    if evidence == "QUANT":
        file, data_type = write_cosmosis("cl.fits", {"ggl": ["GEF", "GPF"][::step]}), "ggl"
    found = Understood({"file": file, "data_types": [data_type]})
    assert found.fields == [SOURCE_FIRST[::step]] and not found.warnings
    assert [name[:3] for name in found.kind.params] == ["b_g"]
    assert ("tracer_order" in found.corrections) == (step == 1 and evidence != "type")
    basis = "inferred from the names" if evidence == "name" else "from the file"
    assert f"is shear ({basis})" in found.facts["tracers"]


def test_an_order_that_nothing_states_draws_a_warning_whose_remedy_works():
    file = write_sacc("cl.fits", [[GGL, "b", "g"]])
    guessed = Understood(file)
    assert guessed.fields == [SOURCE_FIRST[::-1]] and not guessed.corrections
    assert "b is galaxies (by default)" in guessed.facts["tracers"]
    told = Understood(file, **remedy_in(guessed.warnings))
    assert told.fields == [SOURCE_FIRST] and not told.warnings


def test_options_overrule_the_file_with_a_warning():
    file = write_sacc("cl.fits", [[GGL, "b", "g"], [EE, "a", "a"]], STATED)
    found = Understood(file, tracers={"b": {"galaxies": table("b")}})
    assert found.fields[0] == SOURCE_FIRST[::-1] and "b is taken for galaxies" in found.warnings
    tracers = {name: {"shear": table(name)} for name in "ab"}
    found = Understood(file, tracers=tracers, pairs=[["a", "b"], ["a", "a"]])
    assert found.fields[0] == ("shear", "shear") and "Remove `pairs`" in found.warnings
    found = Understood(file, statistic="xi")
    assert found.facts["statistic"] == "xi (from the input)"
    assert "Remove `statistic`" in found.warnings


def test_the_file_says_which_is_xi_minus_under_names_of_the_user():
    file = write_cosmosis("xi.fits", {"xim": ["G-R", "G-R"]})
    tracers = {"own": {"shear": table("b")}}
    found = Understood(file, tracers=tracers, pairs="all")
    assert found.kind.pairs[0].component == "minus" and "xi_components" in found.corrections
    assert "xi_components" not in Understood(file).corrections
    found = Understood(file, tracers=tracers, pairs=[["own", "own", "plus"]])
    assert found.kind.pairs[0].component == "plus" and "Remove the word" in found.warnings


@pytest.mark.parametrize(
    ("spectrum", "quantity", "fields"),
    [
        (["cl_00", "a", "a"], "galaxy_convergence", ("convergence", "convergence")),
        (["xi_00", "g", "a"], "galaxy_convergence", ("galaxies", "convergence")),
        (["xi_0e", "a", "b"], "galaxy_convergence", ("convergence", "shear")),
        (["galaxy_convergence_xi", "a", "a"], "generic", ("convergence", "convergence")),
        (["galaxy_convergenceDensity_cl", "a", "g"], "generic", ("convergence", "galaxies")),
        (["galaxy_shearConvergence_xi_t", "b", "b"], "generic", ("convergence", "shear")),
        (["cl_00", "a", "a"], "generic", ("galaxies", "galaxies")),
        (["cl_00", "a", "a"], "cluster_density", ("galaxies", "galaxies")),
    ],
)
def test_fields_of_spin_zero(spectrum, quantity, fields):
    found = Understood(
        write_sacc("cl.fits", [spectrum], {**STATED, "a": quantity}),
        edges=ANNULI if "xi" in spectrum[0] else None,
    )
    assert found.fields == [fields] and not found.warnings
    assert ("convergence" in found.corrections) == ("convergence" in fields)


def test_sources_of_spin_zero_are_convergence_unless_the_user_says_otherwise():
    file = write_sacc("cl.fits", [["cl_00", "b", "b"]], STATED)
    found = Understood(file)
    assert found.fields == [("convergence",) * 2]
    assert Understood(file, **remedy_in(found.warnings)).fields == [("galaxies",) * 2]


@pytest.mark.parametrize(
    ("others", "name"),
    [
        ([["galaxy_shear_cl_bb", "b", "b"], ["cl_0b", "g", "b"]], "B modes"),
        ([["galaxy_shear_cosebi_ee", "b", "b"]], "COSEBIs"),
        ([["galaxy_shearDensity_xi_x", "b", "g"]], "cross shear"),
        ([["galaxy_shear_xi_imagPlus", "b", "b"], ["xi_minus_im", "b", "b"]], "an imaginary part"),
        ([["cl_00", "ck", "g"], ["cl_0e", "ck", "b"]], "CMB lensing"),
        ([["cmbGalaxy_convergenceShear_cl_e", "a", "b"]], "CMB lensing"),
        ([["cl_00", "g", "y"]], "a map of the CMB"),
        ([["cluster_counts", "a"]], "a statistic of clusters"),
        ([["clusterGalaxy_densityShear_cl_e", "a", "b"]], "a correlation of clusters"),
        ({"bb": ["GBF", "GBF"]}, "B modes"),
        ({"gammax": ["GPR", "G-R"]}, "cross shear"),
        ({"galaxy_cmbkappa": ["GPR", "CKR"]}, "CMB lensing"),
        ({"En": ["GEF", "GEF"]}, "COSEBIs"),
        ({"PeeE": ["GEF", "GEF"]}, "band powers of KiDS"),
    ],
)
def test_other_statistics_are_refused_by_name_until_they_are_cut(others, name):
    if isinstance(others, dict):
        plain = {"ee": ["GEF", "GEF"], "gg": ["GPF", "GPF"]}
        file, alone = write_cosmosis("all.fits", others | plain), write_cosmosis("few.fits", plain)
    else:
        plain = [[EE, "b", "b"], ["cl_00", "g", "g"]]
        file = write_sacc("all.fits", others + plain, {"ck": "cmb_convergence", "y": "cmb_tSZ"})
        alone = write_sacc("few.fits", plain)
    with pytest.raises(InputError, match=f"no model of {name}.*`kind: function`") as refusal:
        Understood(file)
    cut, wanted = Understood(file, **remedy_in(str(refusal.value))), Understood(alone)
    np.testing.assert_array_equal(cut.binned(np.sqrt), wanted.binned(np.sqrt))
    assert cut.facts == wanted.facts and cut.kind.params == wanted.kind.params


def test_listed_pairs_make_clusters_galaxies_but_no_b_mode_an_e_mode():
    own = {"tracers": {"a": {"galaxies": table("a")}}, "pairs": "all", "statistic": "cl"}
    clusters = Understood(write_sacc("cl.fits", [["cluster_density_cl", "a", "a"]]), **own)
    assert clusters.fields == [("galaxies",) * 2]
    with pytest.raises(InputError, match="B modes"):
        Understood(write_sacc("cl.fits", [["cl_bb", "a", "a"]]), **own)


def test_numbers_of_modes_are_no_multipoles_and_multipoles_no_angles():
    edges = {"angle_min": None, "angle_max": None}
    with pytest.raises(InputError, match="COSEBIs"):
        Understood(write_cosmosis("a.fits", {"e": ["GEF"] * 2}, angle=[1, 2, 3], **edges))
    found = Understood(write_cosmosis("a.fits", {"e": ["GEF"] * 2}, angle_unit="arcmin"))
    assert "taken for multipoles" in found.warnings
    wanted = Understood(write_cosmosis("a.fits", {"e": ["GEF"] * 2}))
    np.testing.assert_array_equal(found.binned(np.sqrt), wanted.binned(np.sqrt))


def kids_filters(ells, orders):
    """Give the weights of C_l in eight bands, from apodised correlations in 0.5 to 300 arcmin."""
    logs, step = np.linspace(np.log(0.5) - 0.25, np.log(300) + 0.25, 900, retstep=True)
    rise = np.minimum(logs - logs[0], logs[-1] - logs).clip(max=0.5)
    theta, bands = np.radians(np.exp(logs) / 60), np.geomspace(100, 1500, 9)
    inside = np.linspace(bands[:-1], bands[1:], 60, axis=1)
    weights = 0
    for order in orders:
        kernels = inside * jv(order, theta[:, None, None] * inside)
        bands_of_theta = (kernels[..., 1:] + kernels[..., :-1]).sum(axis=2) * np.diff(bands) / 118
        measure = np.sin(np.pi * rise) ** 2 * theta**2 * step
        weights = weights + (bands_of_theta.T * measure) @ jv(order, np.outer(theta, ells))
    return weights * ells * np.gradient(ells) / len(orders) / np.diff(np.log(bands))[:, None]


def test_kids_band_powers_are_refused_and_fit_through_their_filters(survey):
    file, ells = str(survey / "kids1000/bp.fits"), np.geomspace(10, 6000, 500)
    with pytest.raises(InputError, match="band powers of KiDS.*`prediction.window`.*`grid`"):
        Understood(file)
    own = {
        "kind": "angular",
        "grid": ells,
        "window": [kids_filters(ells, [0, 4])] * 15,
        "k_max": 10,
    }
    block = {**blank_of({"file": file, "data_types": ["PeeE"]}, 120), "prediction": own}
    # Omega_m = 0.29 and S8 = 0.76, with no alignments.
    found = prediction_at(model_with(block, H0=70, As=1.8e-9), {})
    data, weights = fits.getdata(file, "PeeE")["VALUE"], np.linalg.inv(fits.getdata(file)[80:, 80:])
    amplitude = found @ weights @ data / (found @ weights @ found)
    residual = data - amplitude * found
    assert 0.9 < amplitude < 1.1
    assert residual @ weights @ residual < 170 and data @ weights @ data > 400
