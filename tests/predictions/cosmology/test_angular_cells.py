"""The bins that a file states, against sums over multipoles and quadrature in angle."""

import h5py
import numpy as np
import pytest
import sacc
from astropy.io import fits
from cobaya import get_model
from cobaya.yaml import yaml_load
from scipy.special import jv

from cobaya_shrinkage import InputError
from cobaya_shrinkage.commands.check.command import check_input
from tests.helpers import CLASS_NAME, info_of, write_input
from tests.predictions.angular.test_angular_covariance import (
    assert_same_correlations,
    gaussian_part,
    summed,
)
from tests.predictions.angular_files import (
    ANNULI,
    BANDS,
    Understood,
    centres,
    write_cosmosis,
    write_sacc,
    write_treecorr,
)
from tests.predictions.cosmologies import blank_of, cosmology
from tests.predictions.kinds.test_angular import limber, table

pytestmark = pytest.mark.usefixtures("in_tmp")
CL, XI = [["galaxy_density_cl", "g", "g"]], {"xip": ["G+R"] * 2, "xim": ["G-R"] * 2}
SIGNS = [[f"galaxy_shear_xi_{sign}", "b", "b"] for sign in ("plus", "minus")]
OWN = {"tracers": {"b": {"shear": table("b")}}, "pairs": [["b", "b"]] * 2}


def spectrum(ell):
    """Peaks near l = 40, with wiggles of 3%, and falls fast enough for a plain sum to converge."""
    wiggles = 1 + 0.03 * np.sin(ell / 25) * np.exp(-((ell / 400) ** 2))
    return ell / (1 + (ell / 40) ** 2.2) * wiggles * np.exp(-ell / 3000)


def smooth(ell):
    return ell / (1 + (ell / 40) ** 2.2) * np.exp(-ell / 3000)


def band_means(power, of=spectrum):
    bands = map(np.arange, BANDS, BANDS[1:])
    return [np.average(of(ell), weights=ell ** float(power)) for ell in bands]


def annulus_means(order, power=1, edges=ANNULI, of=smooth):
    nodes, weights = np.polynomial.legendre.leggauss(10)
    theta = np.radians((edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2) / 60)
    nu = np.arange(2.5, 3e4, 2)
    values = jv(order, theta[..., None] * nu) @ (nu * of(nu - 0.5)) / np.pi
    return (values * theta**power) @ weights / (theta**power @ weights)


def assert_close(found, wanted, tolerance=2e-3):
    np.testing.assert_allclose(found, np.ravel(wanted), rtol=tolerance)


def top_hat(low, high):
    return {"window": sacc.TopHatWindow(low, high)}


def log_top_hat(low, high):
    return {"window": sacc.LogTopHatWindow(low, high)}


def with_last_multipole(low, high):
    return top_hat(low, high - 1)


def one_for_all(low, high):
    return {**top_hat(tuple(BANDS[:-1]), tuple(BANDS[1:])), "window_ind": list(BANDS).index(low)}


@pytest.mark.parametrize(
    ("tags", "power"), [(top_hat, 0), (log_top_hat, -1), (with_last_multipole, 0), (one_for_all, 0)]
)
def test_top_hats_in_multipole(tags, power):
    file = write_sacc("cl.fits", CL, tags=tags)
    for found in (Understood(file), Understood(file, window=file)):
        assert_close(found.binned(spectrum), band_means(power))
        assert not found.warnings
    bare = Understood(write_sacc("bare.fits", CL))
    assert np.abs(bare.binned(spectrum) / band_means(power) - 1).max() > 0.02
    assert "stated_angular_bins" in Understood(file).corrections - bare.corrections


def test_edges_of_multipoles_are_weighted_by_their_modes():
    nodes = np.linspace(BANDS[:-1], BANDS[1:], 4001)[1::2]
    wanted = np.average(spectrum(nodes), axis=0, weights=nodes)
    clustering, ends = {"cl": ["GPF"] * 2}, np.column_stack([BANDS[:-1], BANDS[1:]])
    no_edges = {"angle_min": None, "angle_max": None}
    for file in (
        write_sacc("a.fits", CL, tags=lambda low, high: {"ell_min": low, "ell_max": high}),
        write_cosmosis("b.fits", clustering),
        write_cosmosis("c.fits", clustering, windows="CLBP", angle=ends, **no_edges),
    ):
        assert_close(Understood(file).binned(spectrum), wanted)
    at_middle = Understood(write_cosmosis("d.fits", clustering, windows="LOG_MID"))
    assert_close(at_middle.binned(spectrum), spectrum(centres(BANDS)))


def test_a_very_broad_band_of_the_option_follows_the_wiggles():
    own = {"statistic": "cl", "tracers": {"g": {"galaxies": table("g")}}, "pairs": "auto"}
    data, nodes = {"file": [[60, 0]], "coordinate": 0}, np.linspace(30, 1000, 4001)[1::2]
    found, narrow = (Understood(data, edges=[30, high], **own) for high in (1000, 100))
    assert_close(found.binned(spectrum), np.average(spectrum(nodes), weights=nodes), 1e-3)
    assert found.corrections - narrow.corrections == {"broad_bands"}


def test_broad_bins_with_no_edges_draw_a_warning_that_gives_them():
    file = write_sacc("xi.fits", SIGNS)
    bare = Understood(file)
    edges = yaml_load(next(x for x in bare.warnings.split("`") if x.startswith("edges:")))
    found, wanted = Understood(file, **edges), [annulus_means(0), annulus_means(4)]
    assert_close(found.binned(smooth), wanted)
    assert np.abs(bare.binned(smooth) / np.ravel(wanted) - 1).max() > 0.05
    assert not found.warnings and not Understood(file, grid=centres(ANNULI)).warnings
    narrow = {"file": np.column_stack([[10, 11, 12], np.zeros((3, 2))]), "coordinate": 0}
    assert not Understood(narrow, statistic="xi", **OWN).warnings


def test_a_very_broad_band_follows_the_wiggles():
    ends = {"angle": np.full(3, 200), "angle_min": [30, 20, 0], "angle_max": [1000, 400, 600]}
    nodes = np.linspace(ends["angle_min"], ends["angle_max"], 4001)[1::2]
    found = Understood(write_cosmosis("cl.fits", {"cl": ["GPF"] * 2}, **ends))
    assert_close(found.binned(spectrum), np.average(spectrum(nodes), axis=0, weights=nodes))


@pytest.mark.parametrize(
    ("tags", "power"),
    [(top_hat, 0), (log_top_hat, -1), (lambda low, high: {"theta_min": low, "theta_max": high}, 1)],
)
def test_extents_in_angle(tags, power):
    found = Understood(write_sacc("xi.fits", SIGNS, tags=tags))
    assert_close(found.binned(smooth), [annulus_means(order, power) for order in (0, 4)])
    assert np.abs(found.binned(smooth)[:3] / annulus_means(0, power + 1) - 1).max() > 0.02


def test_plain_windows_are_summed_or_integrated_as_their_weights_show():
    def windows(norm):
        def tags(low, high):
            ell = np.linspace(low, high, 300)
            weights = np.sin(np.pi * (ell - low) / (high - low)) ** 2
            return {"window": sacc.Window(ell, weights / norm(weights, ell))}

        file = write_sacc("cl.fits", CL, tags=tags)
        return Understood(file, window=file)

    sums = windows(lambda weights, ell: weights.sum())
    areas = windows(lambda weights, ell: weights.sum() * (ell[1] - ell[0]))
    assert_close(areas.binned(spectrum), sums.binned(spectrum), 1e-9)
    assert "window_density" in areas.corrections - sums.corrections
    assert "divide each by its sum" in windows(lambda *_: 1).warnings and not sums.warnings


@pytest.mark.parametrize("name", ["gg.txt", "gg.fits", "gg.h5"])
@pytest.mark.parametrize("write", [{}, {"write_cov": True}])
def test_treecorr_states_its_unit_edges_and_columns(name, write):
    config = {"min_sep": 4 / 60, "max_sep": 64 / 60, "sep_units": "degrees"}
    data = write_treecorr(name, columns=["xim", "xip"], write=write, **config)
    found = Understood(data, **OWN)
    wanted = Understood(write_cosmosis("xi.fits", dict(reversed(XI.items()))))
    assert_close(found.binned(smooth), wanted.binned(smooth), 1e-6)
    assert found.corrections >= {"angle_unit", "stated_angular_bins", "xi_components"}
    assert found.facts["angles"] == "in deg (from the file)" and not found.warnings


@pytest.mark.parametrize(
    ("config", "edges"),
    [
        ({"max_sep": None, "bin_size": 0.5}, 4 * np.exp(0.5 * np.arange(4))),
        ({"nbins": None, "bin_size": 1.5}, np.geomspace(4, 64, 3)),
        ({"nbins": 1}, np.array([4, 64])),
        ({"bin_type": "Linear", "min_sep": 0, "max_sep": 30}, np.arange(0, 31, 10)),
        ({"sep_units": None, "min_sep": 0.001, "max_sep": 0.008}, 10.8 / np.pi * 2 ** np.arange(4)),
    ],
)
@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:treecorr")
def test_every_way_in_which_treecorr_sets_its_bins(config, edges):
    found = Understood(write_treecorr("gg.txt", **config), **OWN)
    assert_close(found.binned(smooth), [annulus_means(order, 1, edges) for order in (0, 4)])


def test_joined_bins_are_the_mean_of_their_parts():
    data, fine = write_treecorr("gg.txt", columns=["xip"], nbins=6), np.geomspace(4, 64, 7)
    parts = annulus_means(0, 1, fine).reshape(2, 3)
    pairs = np.loadtxt("gg.txt")[:, -1].reshape(2, 3)
    for weights, shares in ((None, np.ones((2, 3))), ("npairs", pairs)):
        joined = {**data, "rebin": {"factor": 3, "weights": weights}}
        found = Understood(joined, **{**OWN, "pairs": "all"})
        assert_close(found.binned(smooth), np.average(parts, axis=1, weights=shares))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"columns": ["xip", "xim_im"]}, "no model of an imaginary part.*select"),
        ({"columns": ["xip", "sigma_xip"]}, "no model of TreeCorr's column sigma_xip"),
        ({"letters": "NG", "columns": ["gamT", "gamX"]}, "no model of cross shear"),
        ({"letters": "VV"}, "no model of TreeCorr's VV correlation"),
        ({"flat": "3d", "sep_units": None}, "no model of separations that are distances"),
    ],
)
def test_other_measurements_of_treecorr_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        Understood(write_treecorr("any.txt", **given), **OWN)


def test_treecorrs_letters_and_coordinate_are_checked():
    own = {**OWN, "pairs": "all"}
    assert Understood(write_treecorr("kk.txt", "KK", ["xi"]), **own).fields == [
        ("convergence",) * 2
    ]
    assert "has galaxies where b" in Understood(write_treecorr("a", "NN", ["xi"]), **own).warnings
    with pytest.raises(InputError, match="no unit of angle. Name the column"):
        Understood({**write_treecorr("gg.txt"), "coordinate": "meanlogr"}, **OWN)


def test_options_overrule_the_bins_of_the_file_with_a_warning():
    file, other = write_cosmosis("xi.fits", XI), ANNULI * [1.2, 1, 1, 1]
    same = Understood(file, edges=ANNULI, angle_unit="arcmin")
    assert not same.warnings and "stated_angular_bins" not in same.corrections
    found = Understood(file, edges=other)
    assert_close(found.binned(smooth)[:3], annulus_means(0, 1, other))
    assert "Remove `edges`" in found.warnings
    assert "Remove `grid`" in Understood(file, grid=centres(ANNULI)).warnings
    assert "Remove `angle_unit`" in Understood(file, angle_unit="arcsec").warnings


def test_edges_in_another_unit_are_converted_or_draw_a_warning():
    wanted = Understood(write_cosmosis("xi.fits", XI)).binned(smooth)
    file = write_cosmosis("xi.fits", XI, angle_min=ANNULI[:-1] / 60, angle_max=ANNULI[1:] / 60)
    assert "or give `prediction.edges`" in Understood(file).warnings
    assert_close(Understood(file, edges=ANNULI).binned(smooth), wanted, 1e-9)
    for name in XI:
        for card in ("TUNIT5", "TUNIT6"):
            fits.setval(file, card, value="deg", extname=name)
    assert_close(Understood(file).binned(smooth), wanted, 1e-9)


def test_the_analytic_target_has_the_covariance_of_the_top_hats():
    found = Understood(write_sacc("cl.fits", [["cl_ee", "b", "b"]], tags=top_hat), {"min": 50})
    ells = np.arange(60.0, 480)
    inside = (ells >= BANDS[1:-1, None]) & (ells < BANDS[2:, None])
    wanted = summed([inside / inside.sum(axis=1, keepdims=True)], [["b", "b"]], ells)
    assert_same_correlations(gaussian_part(found.kind.covariance_components()), wanted, 0.03)
    by_modes = inside * ells / (inside @ ells)[:, None]
    assert wanted[1, 1] / summed([by_modes], [["b", "b"]], ells)[1, 1] > 1.2


def test_one_measurement_has_one_likelihood_in_any_unit_order_or_format(rng):
    tags = {"tags": lambda low, high: {"theta_min": low, "theta_max": high}}
    lensing = {"b": "galaxy_shear", "g": "galaxy_density"}
    names = {"tracers": {"b": {"shear": table("b")}, "g": {"galaxies": table("g")}}}
    listed = {**names, "pairs": [["g", "b"]]}
    inputs = [(write_treecorr("ng.h5", "NG", ["gamT"]), listed)]
    for step, (unit, scale) in zip((1, -1), [("deg", 1 / 60), ("arcsec", 60)], strict=True):
        pair, cards = ["b", "g"][::step], {"gammat": ["G+R", "GPR"][::step]}
        file = write_sacc(f"{unit}.sacc", [["galaxy_shearDensity_xi_t", *pair]], lensing, **tags)
        inputs += [(file, {}), (write_cosmosis(f"{unit}.fits", cards, unit, scale), listed)]
    offset, blocks = 1e-4 * rng.random(3), {}
    for i, (data, own) in enumerate(inputs):
        prediction = {"kind": "angular", "k_max": 5, "offset": offset, **own}
        block = {**blank_of(data, 3), "covariance": 1e-9 * np.eye(3), "prediction": prediction}
        blocks[f"fit{i}"] = {"class": CLASS_NAME, "tag": f"fit{i}", **block}
    # TreeCorr measured something, whereas the others hold zeros.
    with h5py.File("ng.h5", "r+") as file:
        file["gamT"][:] = 0
    kappa = write_sacc("k.fits", [["cl_00", "b", "b"]], {"b": "galaxy_convergence"}, top_hat)
    block = {**blank_of(kappa, 3), "prediction": {"kind": "angular", "alignments": "nla_z"}}
    blocks["kappa"] = {"class": CLASS_NAME, **block}
    model = get_model({"likelihood": blocks, **cosmology(H0=60, A_IA=1.5, eta_IA=-1.0)})
    log_likes = model.loglikes({"b_g": 1.7}, return_derived=False)[:-1]
    assert np.ptp(log_likes) < 1e-6 and abs(model.loglikes({"b_g": 1.6})[0][0] - log_likes[0]) > 1

    def convergence(ell):
        """The reference is for shear, with a calibration of 4%."""
        return limber(0.6, "b", "b")(ell) / 1.04**2 * ell * (ell + 1) / (ell + 2) / (ell - 1)

    assert_close(model.likelihood["kappa"].current_prediction(), band_means(0, convergence))


def test_check_says_what_was_understood_and_from_where(in_tmp):
    block = blank_of(write_cosmosis("xi.fits", XI, "deg", 1 / 60), 6)
    block |= {"prediction": {"kind": "angular", "nonlinear": False, "k_max": 1}, "n_sims": np.inf}
    text = check_input(write_input(in_tmp / "in.yaml", info_of(block, **cosmology())))
    for line in (
        "scales in deg, edges from 0.0666667 to 1.06667 (from the file)",
        "xi (from the file)",
        "b_1 x b_1 plus, b_1 x b_1 minus (from the file)",
        "b_1 is shear (from the file)",
        "6 of 6 averaged between their edges, with weight theta (from the file)",
    ):
        assert line in text
