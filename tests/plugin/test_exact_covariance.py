"""`n_sims: .inf`."""

import math

import numpy as np
import pytest
from astropy.io import fits
from cobaya import run
from cobaya.log import LoggedError
from scipy import stats

from cobaya_shrinkage import fit_linear, report
from cobaya_shrinkage.cli import main
from tests.helpers import POINT, info_of, log_like_of, mcmc, model_of, observed_of, toy, write_input

CASE = toy()
GAUSSIAN = stats.multivariate_normal(cov=CASE.analytic).logpdf(CASE.residual)


def exact(**changes):
    return CASE.block(**{"mocks": None, "covariance": CASE.analytic, "n_sims": math.inf, **changes})


@pytest.mark.parametrize("form", [None, "gaussian", "sellentin_heavens", "hartlap", "percival"])
def test_it_gives_a_plain_gaussian_with_no_alpha(form):
    model = model_of(exact(**({"form": form} if form else {})))
    assert model.prior.params == list(POINT)
    assert model.loglike(POINT, return_derived=False) == pytest.approx(GAUSSIAN, abs=1e-9)


def test_fit_linear_gives_least_squares():
    fit = fit_linear(
        CASE.data, CASE.design, covariance=CASE.analytic, n_sims=np.inf, covariance_scale=2
    )
    fisher = CASE.design.T @ np.linalg.solve(2 * CASE.analytic, CASE.design)
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(fisher))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"shrinkage": "sample"},
            "`shrinkage: sample` has no noise.*Remove `form` and `shrinkage`",
        ),
        ({"shrinkage": 0.5}, "`shrinkage: 0.5` has no noise"),
        ({"form": "calibrated"}, "`form: calibrated` has no noise"),
        ({"covariance_has_hartlap": True}, "remove the other key"),
        ({"covariance": np.ones((12, 12))}, "not positive definite"),
        ({"n_sims": 10**9}, "set `n_sims: .inf`"),
        ({"n_sims": "inf"}, "YAML writes infinity as `.inf`"),
        ({"n_sims": None}, "For an analytic one it is `.inf`"),
    ],
)
def test_what_contradicts_it_is_refused(changes, message):
    with pytest.raises(LoggedError, match=message):
        model_of(exact(**changes))


def test_it_may_hold_just_the_kept_bins():
    select = {"indices": [0, 2, 3, 7, 9]}
    cut = CASE.analytic[np.ix_(select["indices"], select["indices"])]
    assert log_like_of(exact(covariance=cut, select=select)) == log_like_of(exact(select=select))
    with pytest.raises(LoggedError, match="just the 4 bins that `select` keeps"):
        model_of(exact(covariance=cut, select={"indices": [0, 2, 3, 7]}))


def test_kids_needs_symmetrize_and_its_cut_export_serves_in_the_same_input(survey, in_tmp, rng):
    file = str(survey / "kids1000/xipm.fits")
    stored = np.load(survey / "tomographic/kids_xi.npz")
    design = np.zeros((270, 2))
    block = {"data": file, "select": {"min": {"xim": 4}}}
    kept = observed_of(**block).kept
    design[kept] = stored["derivatives"][:, :2]
    block["prediction"] = {"kind": "linear", "design": design, "params": list(POINT)}
    with pytest.raises(LoggedError, match="not symmetric.*symmetrize: true"):
        model_of({**block, "covariance": file, "n_sims": math.inf})
    published = {"covariance": {"file": file, "symmetrize": True}, "n_sims": math.inf}
    residual = observed_of(data=file).values[kept] - design[kept] @ list(POINT.values())
    matrix = fits.getdata(file, "COVMAT")[np.ix_(kept, kept)]
    quad = residual @ np.linalg.solve((matrix + matrix.T) / 2, residual)
    assert model_of(block | published).loglike(POINT)[1][-1] == pytest.approx(quad)
    mocks = np.zeros((25, 270))
    mocks[:, kept] = rng.standard_normal((25, 225)) @ np.linalg.cholesky(stored["covariance"]).T
    np.save("mocks.npy", mocks)
    np.save("design.npy", design)
    block["prediction"]["design"] = "design.npy"
    fitted = {"mocks": "mocks.npy", "form": "calibrated"}
    fitted["target"] = {"components": [file], "symmetrize": True}
    name = write_input(in_tmp / "in.yaml", info_of(block | fitted))
    assert main(["export", name, "out.txt"]) == main(["export", name, "out.fits"]) == 0
    quad = residual @ np.linalg.solve(np.loadtxt("out.txt"), residual)
    for exported in ("out.txt", "out.fits"):
        model = model_of({**block, "covariance": exported, "n_sims": math.inf})
        assert model.loglike(POINT)[1][-1] == pytest.approx(quad)


def test_with_mocks_it_is_refused_until_n_sims_is_removed():
    with pytest.raises(LoggedError, match="that of `mocks` is an estimate. Remove `n_sims`"):
        model_of(CASE.block(n_sims=math.inf))
    assert np.isfinite(log_like_of(CASE.block(), 0.5))


@pytest.mark.usefixtures("no_figures")
def test_the_commands_take_it_from_yaml(in_tmp, capsys):
    np.savetxt("exact.txt", CASE.analytic)
    block = CASE.save(in_tmp, mocks=None, covariance="exact.txt", n_sims=math.inf)
    file = write_input(
        in_tmp / "in.yaml", info_of(block, sampler=mcmc(max_samples=200), output="run")
    )
    assert "n_sims: .inf" in (in_tmp / "in.yaml").read_text()
    assert main(["check", file]) == 0
    output = capsys.readouterr().out
    assert "an exact covariance" in output and "WARNING" not in output
    assert main(["calibrate", file]) == 1 and "no noise" in capsys.readouterr().err
    run(file)
    run("run", override={"sampler": {"mcmc": {"max_samples": 210}}})
    assert len(np.loadtxt("run.1.txt")) == 210
    text = report("run").text
    assert "Form gaussian, shrinkage none; 12 bins, an exact covariance" in text
    assert "chi-square law" in text
