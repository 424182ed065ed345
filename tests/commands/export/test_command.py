"""`cobaya-shrinkage export`: its files as other libraries read them, and its refusals."""

import gzip
import logging
import re
import resource
import signal
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sacc
import twopoint
from astropy.io import fits
from cobaya import run
from scipy import stats
from scipy.interpolate import CubicSpline

from cobaya_shrinkage import calibrated_covariance, fit_linear
from cobaya_shrinkage.cli import main
from tests.following import recommended
from tests.helpers import CLASS_NAME, THETA, boss_block, info_of, mcmc, toy, write_input
from tests.inputs.writers import IN_ORDER, X, Z, needs_sacc_for, write_cosmosis, write_sacc
from tests.predictions import angular_files
from tests.predictions.cosmologies import cosmology

pytestmark = pytest.mark.usefixtures("in_tmp")
CASE = toy(12, 40)
CALIBRATED = {"form": "calibrated", "target": "smooth"}
# A target that ignores the series, so that plain arrays give the same matrix as a survey's file.
DIAGONAL = {"form": "calibrated", "target": "diagonal"}
CURVE = {
    "kind": "function",
    "function": "tests.commands.export.test_command.curve",
    "params": list(THETA),
}
DATA = {"file": "data.txt", "coordinate": 0, "columns": [1]}


def curve(provider, theta0, theta1):
    return np.exp(theta0 + theta1 * CASE.z)


def derivatives_of_curve(theta0=0, theta1=1):
    return curve(None, theta0, theta1)[:, None] * CASE.design


def save_input(**changes):
    """Write the toy's files, and an input that reads them."""
    write_input(Path("in.yaml"), info_of(CASE.save(Path(), **changes)))


def expected(derivatives=CASE.design, **options):
    return calibrated_covariance(DATA, derivatives, mocks=CASE.mocks, **options)


def expected_of_survey(order):
    """Return the matrix of these bins of the toy, in this order."""
    return calibrated_covariance(
        CASE.data[order], CASE.design[order], mocks=CASE.mocks[:, order], target="diagonal"
    )


def save_survey_input(data, order=IN_ORDER, **changes):
    """Write an input whose `data` yields the toy's bins in this order."""
    np.save("mocks.npy", CASE.mocks[:, order])
    np.save("design.npy", CASE.design[order])
    prediction = {"kind": "linear", "design": "design.npy", "params": list(THETA)}
    block = {"data": data, "mocks": "mocks.npy", "prediction": prediction, **DIAGONAL, **changes}
    write_input(Path("in.yaml"), info_of(block))


@pytest.fixture
def export(capsys):
    def succeeding(*arguments):
        status, printed = main(["export", "in.yaml", *arguments]), capsys.readouterr()
        assert status == 0, printed.err
        return printed.out + printed.err

    return succeeding


@pytest.fixture
def refusal(capsys):
    def failing(*arguments):
        before = {file: file.read_bytes() for file in Path().iterdir()}
        assert main(["export", "in.yaml", *arguments]) == 1
        assert {file: file.read_bytes() for file in Path().iterdir()} == before
        return capsys.readouterr().err

    return failing


def test_text_and_npy_hold_the_matrix_of_the_function_and_say_what_for(export):
    options = {"select": {"min": -0.7}, "linear_nuisance": {"powers": [2], "sigma": 0.3}}
    save_input(**CALIBRATED, **options)
    printed = [export("new/folder/out.txt"), export("out.npy")]
    np.testing.assert_array_equal(np.loadtxt("new/folder/out.txt"), np.load("out.npy"))
    np.testing.assert_allclose(np.load("out.npy"), expected(**options), atol=1e-6)
    for text in (*printed, Path("new/folder/out.txt").read_text()):
        assert "no Hartlap factor" in text
        assert re.search(r"10 of the data's 12 bins.*\n.*y: 10 bins from -0.636364 to 1\.", text)
        assert "bins 2-11." in text
        assert "priors: theta0, theta1." in text
        assert re.search("must also vary.*the 1 of `linear_nuisance`", text)


def test_exported_text_as_an_exact_covariance_gives_the_calibrated_fit(export):
    save_input(**CALIBRATED)
    export("out.txt")
    plain = fit_linear(DATA, CASE.design, covariance="out.txt", n_sims=np.inf)
    calibrated = fit_linear(DATA, CASE.design, mocks=CASE.mocks, **CALIBRATED)
    np.testing.assert_allclose(plain.mean, calibrated.mean)
    np.testing.assert_allclose(plain.covariance, calibrated.covariance, atol=1e-6)


def test_a_sampled_parameter_with_a_gaussian_prior_is_like_a_linear_term(export):
    params = {**THETA, "theta0": {"prior": {"dist": "norm", "loc": 0, "scale": 0.1}}}
    write_input(Path("in.yaml"), info_of(CASE.save(Path(), **CALIBRATED), params))
    export("out.npy")
    nuisance = {"templates": CASE.design[:, 0], "sigma": 0.1}
    np.testing.assert_allclose(
        np.load("out.npy"), expected(CASE.design[:, 1:], linear_nuisance=nuisance), atol=1e-4
    )


def test_an_exact_covariance_needs_no_export(refusal):
    save_input(mocks=None, covariance=CASE.analytic.tolist(), n_sims=np.inf)
    assert "to your pipeline as it is" in refusal("out.txt")


def test_a_fixed_parameter_is_left_out(export):
    params = {**THETA, "theta0": 0.0}
    write_input(Path("in.yaml"), info_of(CASE.save(Path(), **CALIBRATED), params))
    assert "priors: theta1." in export("out.npy")
    np.testing.assert_allclose(np.load("out.npy"), expected(CASE.design[:, 1:]), atol=1e-6)


@pytest.mark.parametrize("named", [None, "J.npz"])
def test_missing_derivatives_are_computed_and_not_kept(export, named):
    save_input(**CALIBRATED, prediction=CURVE, derivatives=named)
    assert "centre of `ref`: theta0 = 0, theta1 = 1." in export("out.npy")
    np.testing.assert_allclose(np.load("out.npy"), expected(derivatives_of_curve()), atol=1e-4)
    assert not list(Path().glob("*.npz"))


def test_derivatives_come_from_the_file_unless_a_chain_is_given(export):
    block = CASE.save(Path(), **CALIBRATED, prediction=CURVE, derivatives="J.npz")
    elsewhere = {**THETA, "theta1": {**THETA["theta1"], "ref": -1}}
    main(["derivatives", write_input(Path("in.yaml"), info_of(block, elsewhere))])
    write_input(Path("in.yaml"), info_of(block))
    assert "those of J.npz: theta0 = 0, theta1 = -1." in export("file.npy")
    np.testing.assert_allclose(
        np.load("file.npy"), expected(derivatives_of_curve(0, -1)), atol=1e-4
    )
    run(info_of(block, sampler=mcmc(max_samples=100), output="chains/run"))
    assert "best fit of chains/run" in export("chain.npy", "--chain", "chains/run")
    main(["derivatives", "in.yaml", "--chain", "chains/run", "--force"])
    export("both.npy")
    np.testing.assert_array_equal(np.load("chain.npy"), np.load("both.npy"))
    assert not np.allclose(np.load("chain.npy"), np.load("file.npy"), atol=1e-3)


def test_outdated_derivatives_and_doubtful_errors_are_warned_of(export):
    save_input(**DIAGONAL, derivatives="J.npz", mocks={"file": "mocks.txt", "limit": 9})
    main(["derivatives", "in.yaml"])
    np.savetxt("design.txt", 2 * CASE.design)
    printed = export("out.txt")
    assert re.search("WARNING: .*the prediction has changed", printed)
    assert "WARNING: 9 mocks calibrate 2 parameters" in printed


@pytest.mark.parametrize("other", [{}, {**CALIBRATED, "prediction": CURVE}])
def test_one_of_several_blocks_is_chosen(export, refusal, other):
    info = info_of(CASE.save(Path(), **CALIBRATED))
    first = {"class": CLASS_NAME, **CASE.save(Path(), tag="first", **other)}
    info["likelihood"] = {"first": first, **info["likelihood"]}
    write_input(Path("in.yaml"), info)
    for arguments in ([], ["--likelihood", "typo"]):
        assert "--likelihood one of: first, fit." in refusal("out.npy", *arguments)
    export("out.npy", "--likelihood", "fit")
    np.testing.assert_allclose(np.load("out.npy"), expected(), atol=1e-6)


@pytest.mark.parametrize("form", ["sellentin_heavens", "gaussian", "hartlap", "percival"])
def test_other_forms_are_refused_with_a_remedy_that_works(export, refusal, form):
    block = {"form": form, "n_params": 2}
    save_input(**block)
    message = refusal("out.txt")
    assert f"`form: {form}`" in message
    save_input(**block | recommended(message))
    export("out.txt")


@pytest.mark.parametrize("name", ["out.csv", "out", "out.txt.gz", "out.fits", "out.sacc"])
def test_formats_that_cannot_be_written_are_refused_with_a_remedy_that_works(export, refusal, name):
    save_input(**CALIBRATED)
    for suffix in re.search(r"in (\.\w+) or (\.\w+)", refusal(name)).groups():
        export(f"out{suffix}")


def test_nothing_is_overwritten_without_force_and_no_input_even_with_it(export, refusal):
    save_input(**CALIBRATED)
    Path("out.txt").write_text("mine")
    assert "--force" in refusal("out.txt")
    export("out.txt", "--force")
    assert np.loadtxt("out.txt").shape == (12, 12)
    assert "is the input's `mocks`" in refusal("mocks.txt", "--force")
    np.save("T.npy", CASE.analytic)
    save_input(form="calibrated", target={"components": ["T.npy"]})
    assert "is the input's `target`" in refusal("T.npy", "--force")


def test_derivatives_far_from_the_fit_are_warned_of_until_ref_is_moved(capsys):
    block = CASE.save(Path(), prediction=CURVE, **CALIBRATED)
    for ref, is_far in ((3, True), (-1, False)):
        params = {**THETA, "theta0": {**THETA["theta0"], "ref": ref}}
        write_input(Path("in.yaml"), info_of(block, params))
        assert main(["export", "in.yaml", "out.txt", "--force"]) == 0
        assert ("sigma from the best fit" in capsys.readouterr().err) == is_far


@pytest.mark.parametrize("name", ["out.txt", "out.npy", "out.fits"])
def test_a_full_disc_leaves_the_old_file_and_no_part_of_the_new(export, refusal, name):
    save_survey_input(write_cosmosis("2pt.fits", CASE.data))
    export(name)
    room = Path(name).stat().st_size - 10
    Path(name).write_text("mine")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        refusal(name, "--force")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(
    ("original", "name", "load"),
    [
        ("s.fits", "out.fits", "load_fits"),
        ("s.fits", "out.hdf5", "load_hdf5"),
        ("s.hdf5", "out.sacc", "load_hdf5"),
        ("s.fits.gz", "out.sacc", "load_fits"),
    ],
)
def test_sacc_reads_the_copy(export, original, name, load, rng):
    """The file interleaves its spectra, and the input asks for them in yet another order."""
    needs_sacc_for(name)
    stored, weights = IN_ORDER.reshape(3, 4).T.ravel(), rng.random((3, 50, 4))
    plain = write_sacc(original.removesuffix(".gz"), CASE.data, stored, CASE.analytic, weights)
    if plain != original:
        Path(original).write_bytes(gzip.compress(Path(plain).read_bytes()))
    data = {"file": original, "tracers": [["b", "b"], ["a", "a"]]}
    save_survey_input(data, np.r_[8:12, 0:4], select={"min": 15})
    export(name)
    copy, kept = getattr(sacc.Sacc, load)(name), np.array([1, 9, 2, 10, 3, 11])
    np.testing.assert_array_equal(copy.mean, CASE.data[kept])
    np.testing.assert_allclose(copy.covariance.dense, expected_of_survey(kept), atol=1e-6)
    for point, index in zip(copy.data, kept, strict=True):
        assert point["ell"] == X[index % 4]
        band = point["window"].weight[:, point["window_ind"]]
        np.testing.assert_array_equal(band, weights[index // 4, :, index % 4])
    np.testing.assert_array_equal(copy.tracers["b"].nz, Z + 1)
    assert re.search("no Hartlap.*6 of.*theta0, theta1", copy.metadata["cobaya_shrinkage"])


@pytest.mark.parametrize("covariance", [None, CASE.analytic])
@pytest.mark.parametrize(
    ("keys", "order", "kept"),
    [
        ([None], IN_ORDER, [1, 2, 3, 5, 6, 7, 9, 10, 11]),
        (["xim", "xip"], np.r_[8:12, 0:8], [1, 2, 3, 5, 6, 7, 9, 10, 11]),
        (["xim"], np.r_[8:12], [9, 10, 11]),
    ],
)
def test_twopoint_reads_the_copy(export, covariance, keys, order, kept):
    file = write_cosmosis("2pt.fits", CASE.data, covariance=covariance)
    save_survey_input([{"file": file, "key": key} for key in keys], order, select={"min": 15})
    export("out.fits")
    copy = twopoint.TwoPointFile.from_fits("out.fits")
    np.testing.assert_array_equal(np.hstack([s.value for s in copy.spectra]), CASE.data[kept])
    np.testing.assert_allclose(copy.covmat, expected_of_survey(kept), atol=1e-6)
    assert copy.covmat_info.names == [spectrum.name for spectrum in copy.spectra]
    assert copy.covmat_info.lengths == [len(spectrum) for spectrum in copy.spectra]
    assert {spectrum.angle_unit for spectrum in copy.spectra} == {"arcmin"}
    np.testing.assert_array_equal(copy.get_kernel("nz_source").nzs, [Z, Z + 1])
    comments = " ".join(fits.getheader("out.fits", "COVMAT")["COMMENT"])
    assert re.search("no Hartlap.*xim 1 1: 3 bins from 20.*theta0, theta1", comments)


def test_copies_that_would_not_match_the_matrix_are_refused(export, refusal):
    one, other = (write_cosmosis(name, CASE.data) for name in ("one.fits", "other.fits"))
    save_survey_input([{"file": one, "key": "xip"}, {"file": other, "key": "xim"}])
    assert "joins 2. End the output's name in .txt" in refusal("out.fits")
    export("joined.txt")
    save_survey_input({"file": one, "rebin": 2}, IN_ORDER[::2])
    assert re.search("`rebin`.* in .txt", refusal("out.fits"))
    export("rebinned.txt")
    save_survey_input(one)
    assert "name in .fits" in refusal("out.hdf5")
    assert "is the input's `data`" in refusal(one, "--force")
    export("out.fits")


def test_copy_of_the_kids_file_with_the_cuts_of_the_survey(export, survey, rng):
    file = str(survey / "kids1000/xipm.fits")
    published = twopoint.TwoPointFile.from_fits(file)
    angles = np.hstack([spectrum.angle for spectrum in published.spectra])
    kept = (np.arange(270) < 135) | (angles > 4)
    mocks = rng.standard_normal((50, 270)) @ np.linalg.cholesky(published.covmat).T
    np.save("mocks.npy", mocks)
    np.save("design.npy", 1e-5 * angles[:, None] ** np.array([-1, -0.5]))
    prediction = {"kind": "linear", "design": "design.npy", "params": list(THETA)}
    block = {"data": file, "mocks": "mocks.npy", "select": {"min": {"xiM": 4}}}
    write_input(Path("in.yaml"), info_of({**block, **CALIBRATED, "prediction": prediction}))
    export("out.fits")
    export("out.npy")
    copy = twopoint.TwoPointFile.from_fits("out.fits")
    assert copy.covmat_info.lengths == [135, 90]
    np.testing.assert_array_equal(copy.covmat, np.load("out.npy"))
    for column in ("value", "angle", "bin1", "bin2"):
        ours, theirs = ([getattr(s, column) for s in each.spectra] for each in (copy, published))
        np.testing.assert_array_equal(np.hstack(ours), np.hstack(theirs)[kept])


@cache
def mean_of_patchy(file):
    table = np.load(file)
    return table[:, 0], CubicSpline(table[:, 0], table[:, 1:])


def boss_multipoles(provider, A0, A2, dilation):
    """Return P0 and P2 as the mocks' mean, rescaled and dilated."""
    k, spline = mean_of_patchy(Path("mean.npy").absolute())
    return (spline(dilation * k) * [A0, A2]).T.ravel()


@pytest.mark.slow
def test_chain_under_scipys_gaussian_matches_ours_on_boss(survey, patchy):
    """There are 38 mocks for 76 bins. `pytest -s` prints the means and errors of the chains."""
    (table, mocks), names = patchy, ["A0", "A2", "dilation"]
    np.save("mean.npy", mocks[..., :3].mean(axis=0))
    function = "tests.commands.export.test_command.boss_multipoles"
    block = boss_block(survey, 0.2, limit=38) | CALIBRATED
    block["prediction"] = {"kind": "function", "function": function, "params": names}
    block["derivatives"] = str(Path("J.npz").absolute())
    entry = {"prior": [0.3, 1.7], "ref": [1, 0.01], "proposal": 0.02}
    info = info_of(block, dict.fromkeys(names, entry))
    write_input(Path("in.yaml"), info)
    assert main(["export", "in.yaml", "out.txt"]) == main(["derivatives", "in.yaml"]) == 0

    def scipy_under(matrix):
        kept = np.tile(table[:, 0] <= 0.2, 2)
        law = stats.multivariate_normal(table[:, 1:3].T.ravel()[kept], matrix)

        def log_like(A0, A2, dilation):
            return law.logpdf(boss_multipoles(None, A0, A2, dilation)[kept])

        return {"scipy": log_like}

    def means_and_errors(likelihood):
        sampler = mcmc(max_samples=20_000, Rminus1_stop=0)
        chain = run({**info, "likelihood": likelihood, "sampler": sampler}, debug=logging.ERROR)[1]
        samples = chain.samples(skip_samples=0.1, to_getdist=True)
        return np.array([[samples.mean(name), samples.std(name)] for name in names])

    matrix = np.loadtxt("out.txt")
    ours, theirs, control = map(
        means_and_errors,
        (info["likelihood"], scipy_under(matrix), scipy_under(np.diag(matrix.diagonal()))),
    )
    print(f"ours:\n{ours}\nSciPy's Gaussian:\n{theirs}")
    assert (abs(theirs - ours) / ours[:, 1:]).max() < 0.07
    assert (abs(control - ours) / ours[:, 1:]).max() > 0.2


@pytest.mark.parametrize("name", ["top_hats.sacc", "edges.fits"])
def test_a_copy_keeps_the_bins_and_tracers_that_its_file_states(export, name, rng):
    if name == "edges.fits":
        angular_files.write_cosmosis(name, {"ee": ["GEF", "GEF"], "bb": ["GBF", "GBF"]})
    else:
        spectra = [["cl_00", "b", "b"], ["cl_bb", "b", "b"]]
        quantity = {"b": "galaxy_convergence"}
        tags = {"tags": lambda low, high: {"window": sacc.TopHatWindow(low, high)}}
        angular_files.write_sacc(name, spectra, quantity, **tags)
    select = {"min": 60, "max": {"*bb": 0}}
    prediction = {"kind": "angular", "nonlinear": False, "k_max": 1, "calibration": 0.1}
    block = {"data": name, "mocks": 1e-9 * rng.standard_normal((60, 6)), "select": select}
    block |= {"form": "calibrated", "target": "analytic", "prediction": prediction}
    write_input(Path("in.yaml"), info_of(block, **cosmology()))
    export(f"copy_{name}")
    copy, cut = angular_files.Understood(f"copy_{name}"), angular_files.Understood(name, select)
    np.testing.assert_array_equal(copy.binned(np.sqrt), cut.binned(np.sqrt))
    assert copy.facts == cut.facts and "2 of 2 averaged" in copy.facts["bins"]
