import re
import shutil

import numpy as np
import pytest
from cobaya import run
from scipy import stats

from cobaya_shrinkage import InputError, fit_linear, report
from cobaya_shrinkage.cli import main
from tests.helpers import CLASS_NAME, THETA, info_of, mcmc, toy

CASE = toy(20, 40)
RUNS = {
    "sample": {},
    "marginalize": {"shrinkage": "marginalize"},
    "percival": {"form": "percival", "n_params": 2},
}


def numbers(pattern, text):
    return [float(group) for group in re.search(pattern, text).groups()]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, changes in RUNS.items():
        sampler = mcmc(max_samples=6000, Rminus1_stop=0)
        run(info_of(CASE.save(folder, **changes), sampler=sampler, output=str(folder / name)))
    return folder


@pytest.mark.parametrize("name", ["sample", "marginalize"])
def test_figures_of_the_report_match_the_closed_form(folder, name, tmp_path):
    result = report(folder / name, output=tmp_path, beta_priors=[(6, 2), (1, 60)], evaluations=1000)
    exact, other = (
        fit_linear(CASE.data, CASE.design, mocks=CASE.mocks, beta_prior=b) for b in [(2, 2), (6, 2)]
    )
    errors = [np.sqrt(posterior.covariance[1, 1]) for posterior in (exact, other)]
    assert numbers(r"theta1 +\| (\S+) \+- (\S+)", result.text) == pytest.approx(
        [exact.mean[1], errors[0]], abs=0.05
    )
    alphas = exact.to_getdist()["alpha_shrink"]
    assert numbers(r"alpha = (\S+) \+- (\S+)\.", result.text) == pytest.approx(
        [alphas.mean(), alphas.std()], abs=0.02
    )
    shift = (other.mean[1] - exact.mean[1]) / errors[0]
    found = numbers(r"theta1 +\| (\S+) sigma, sd x (\S+)", result.text)
    assert found == pytest.approx([shift, errors[1] / errors[0]], abs=0.03)
    if name == "sample":
        (warning,) = result.warnings
        assert "Too few samples carry the weight under Beta(1, 60)" in warning
    stems = ["shrink_alpha", "shrink_eigenvalues", "shrink_fit", "triangle"]
    expected = {
        "report.txt",
        "constraints.tex",
        *(f"{s}.{e}" for s in stems for e in ("pdf", "png")),
    }
    assert {file.name for file in tmp_path.iterdir()} == expected


def test_goodness_of_fit_is_hotellings_with_and_without_the_data(folder, tmp_path):
    fit = fit_linear(CASE.data, CASE.design, mocks=CASE.mocks, shrinkage="none")
    residual = CASE.data - CASE.design @ fit.mean
    quad = residual @ np.linalg.solve(CASE.sample, residual)
    expected = [quad, stats.f.sf(quad * 22 / (39 * 18), 18, 22)]
    for path in (None, tmp_path):
        text = report(folder / "percival", output=tmp_path / "out", path=path, force=True).text
        assert numbers(r"and (\S+) at its least, on 18 .* p = (\S+) ", text) == pytest.approx(
            expected, abs=0.02
        )
        assert ("Left out" in text) == (path is not None)


@pytest.mark.slow
def test_chain_moved_without_its_data(folder, tmp_path):
    for file in folder.glob("sample.*"):
        shutil.copy(file, tmp_path)
    updated = tmp_path / "sample.updated.yaml"
    updated.write_text(updated.read_text().replace(str(folder), "elsewhere"))
    result = report(tmp_path / "sample")
    assert re.search(
        "Left out: the eigenvalues, the plot of the fit, the p-value.*--path.*no file", result.text
    )
    assert (result.folder / "shrink_alpha.png").exists() and "Under other priors" in result.text
    assert "Left out" not in report(tmp_path / "sample", path=folder, force=True).text


@pytest.mark.slow
def test_overlay_from_the_command_line_overwrites_only_when_told(folder, tmp_path, capsys):
    command = [
        "report",
        *(str(folder / name) for name in RUNS),
        "-o",
        str(tmp_path),
        "--labels",
        "a_1",
        "b",
        "c",
    ]
    (tmp_path / "report.txt").write_text("mine")
    assert main(command) == 1 and "--force" in capsys.readouterr().err
    assert (tmp_path / "report.txt").read_text() == "mine"
    assert main([*command, "--force"]) == 0
    table = (tmp_path / "constraints.tex").read_text()
    assert r"Parameter & a\_1 & b & c" in table
    assert re.search(r"\$theta0\$( & \$[^&]+\$){3}", table)
    assert (tmp_path / "c_shrink_fit.png").exists() and not (
        tmp_path / "c_shrink_alpha.png"
    ).exists()


@pytest.mark.slow
def test_two_instances_a_poor_fit_and_no_convergence(in_tmp):
    info = info_of(CASE.block(tag="a", linear_nuisance={"templates": CASE.z**2, "sigma": 1}))
    wrong = CASE.block(
        tag="b", data=CASE.data + 2 * (-1) ** np.arange(20), mocks=CASE.mocks[:15], shrinkage=0.5
    )
    info["likelihood"]["wrong"] = {"class": CLASS_NAME, **wrong}
    run({**info, "sampler": mcmc(max_samples=100), "output": "run"})
    result = report("run")
    warnings = "\n".join(result.warnings)
    assert "run has not converged" in warnings
    assert "wrong: The fit is poor" in warnings and "fit: The fit is poor" not in warnings
    assert "alpha is fixed at 0.50" in result.text and "on 17 degrees of freedom" in result.text
    assert {file.stem for file in result.folder.glob("*_fit.png")} == {"a_fit", "b_fit"}


def test_bad_requests(folder, tmp_path):
    cases = [
        (tmp_path / "none", {}, "no chain at"),
        (folder / "sample", {"burn_in": 30}, "is a fraction"),
        (folder / "sample", {"params": ["theta2"]}, "Did you mean"),
        (folder / "sample", {"labels": ["a", "b"]}, "one for each"),
    ]
    for prefix, keywords, message in cases:
        with pytest.raises(InputError, match=message):
            report(prefix, output=tmp_path, **keywords)


def test_users_text_and_small_numbers(in_tmp, typeset):
    np.savetxt("data.txt", np.column_stack([CASE.z, CASE.data + 20.7]), header=r"$k$ $\bm{P}_0_a$")
    names = ["A_s_ngc", "b__1"]
    params = {
        names[0]: {"prior": [0, 1e-8], "ref": 2e-9, "proposal": 3e-11},
        names[1]: THETA["theta1"],
    }
    params["odd"] = {"derived": "lambda b__1: b__1**2", "latex": r"\Msun & 5%"}
    prediction = {"kind": "linear", "design": CASE.design * [1e10, 1], "params": names}
    block = CASE.block(
        data={"file": "data.txt", "coordinate": 0}, prediction=prediction, shrinkage=0.5
    )
    run(info_of(block, params, sampler=mcmc(max_samples=200), output="run"))
    for file in list(in_tmp.glob("run.*")):
        shutil.copy(file, file.name.replace("run", "plain"))
    (in_tmp / "plain.updated.yaml").write_text(
        (in_tmp / "run.updated.yaml").read_text().replace("data.txt", "gone.txt")
    )
    labels = [r"$\Lambda$CDM, k<0.2 h^-1", r"_$\what$ 5% Ω"]
    result = report(["run", "plain"], labels=labels, params=[*params], truth={names[0]: 2.07e-9})
    assert re.search(r"A_s_ngc +\| (1\.9|2\.0)\d\de-9 \+- 0\.0\d+e-9 .* 2\.070e-9", result.text)
    assert "| b__1" in result.text
    typeset((result.folder / "constraints.tex").read_text(encoding="utf-8"))


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.usefixtures("no_figures")
def test_alpha_as_a_function_of_another_parameter(in_tmp, stored):
    params = {**THETA, "u": {"prior": [-2, 2], "ref": 0, "proposal": 1, "drop": True}}
    params["alpha_shrink"] = {"value": "lambda u: 1 / (1 + np.exp(-u))", "derived": stored}
    run(info_of(CASE.block(), params, sampler=mcmc(max_samples=200), output="run"))
    result = report("run", params=["u"])
    samples = result.samples["run"]
    alpha = 1 / (1 + np.exp(-samples["u"]))
    expected = [samples.mean(alpha), samples.std(alpha)]
    assert numbers(r"alpha = (\S+) \+- (\S+)\.", result.text) == pytest.approx(expected, abs=0.006)
    assert "is fixed" not in result.text


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_too_few_evaluations_are_not_blamed_on_the_prior(folder, tmp_path):
    keywords = {"output": tmp_path, "beta_priors": [(1, 1)], "params": ["theta0"], "force": True}
    (warning,) = report(folder / "marginalize", evaluations=30, **keywords).warnings
    assert "that prior" not in warning
    (more,) = numbers(r"Raise --evaluations to (\d+)", warning)
    assert report(folder / "marginalize", evaluations=int(more), **keywords).warnings == []


def test_lensing_chains_get_a_figure_of_their_own_under_any_usual_names(in_tmp):
    for output, matter, s8 in (("one", "omegam", "S8"), ("other", "Omega_m", "S_8")):
        params = {name: {"prior": [0, 1], "ref": 0.5, "proposal": 0.05} for name in (matter, "x")}
        params[s8] = {"derived": f"lambda {matter}, x: x * ({matter} / 0.3) ** 0.5"}
        bell = f"lambda {matter}, x: -200 * (({matter} - 0.3) ** 2 + (x - 0.8) ** 2)"
        sampler = mcmc(max_samples=300)
        run({"likelihood": {"bell": bell}, "params": params, "sampler": sampler, "output": output})
    result = report(["one", "other"], output="both", truth={"S8": 0.8})
    assert all(f"| {name} " in result.text for name in ("omegam", "S8", "Omega_m", "S_8"))
    assert (result.folder / "omegam_S8.pdf").exists()
