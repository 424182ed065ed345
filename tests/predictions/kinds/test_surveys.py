"""The kinds on BOSS and CFHTLenS, against the truth of the mocks and against separate codes."""

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.yaml import yaml_load_file
from scipy import linalg, optimize
from scipy.special import logsumexp

from cobaya_shrinkage.cli import main
from cobaya_shrinkage.model.building import load_instances
from cobaya_shrinkage.model.chains import load_chain
from cobaya_shrinkage.stats.forms import hartlap_factor
from tests.helpers import ROOT, info_of, mcmc, write_input

TRUE_GROWTH = 0.477


def example(name, **changes):
    info = yaml_load_file(str(ROOT / "yaml_examples" / f"{name}.yaml"))
    next(iter(info["likelihood"].values())).update(changes)
    return info


def boss(patchy, table, **prediction):
    """boss_eft.yaml, with mocks that were read already."""
    data, mocks = {"file": table, "coordinate": 0}, {"file": patchy[1], "columns": [1, 2, 3]}
    info = example("boss_eft", data=data, mocks=mocks)
    info["likelihood"]["boss"]["prediction"].update(prediction)
    return load_instances(info)[0]


def growth_of(instance):
    return instance.likelihood.current_derived["fsigma8_shrink"]


def least_squares(instance, data):
    """f sigma_8, its Fisher error, and q with the priors' penalty."""
    covariance = instance.measurement.shrunk.sample.dense() / hartlap_factor(2048, len(data))
    root = linalg.cholesky(covariance, lower=True)

    def residuals(x):
        point = dict(zip(("scale", "b1", "b2", "bs"), x[:4], strict=True))
        mean = instance.predict(point) + instance.templates_at(point).columns @ x[4:]
        return np.concatenate(
            [linalg.solve_triangular(root, data - mean, lower=True), x[2:4] / 5, x[4:]]
        )

    start = np.append([1, 2], np.full(9, 0.1))
    best = optimize.least_squares(residuals, start, diff_step=1e-3, ftol=1e-6)
    residuals(best.x)
    error = np.linalg.inv(best.jac.T @ best.jac)[0, 0] ** 0.5 / best.x[0]
    return growth_of(instance), error * growth_of(instance), 2 * best.cost


@pytest.mark.eft
def test_eft_gives_the_reference_fit(patchy):
    """Of velocileptors called by hand, with priors on the unscaled parameters.

    That fit took the library's split of the wiggles as it is, which is worth 0.1 sigma.
    """
    instance, kept = boss(patchy, patchy[0], scaled=False), patchy[0][:, 0] < 0.2
    growth, error, quad = least_squares(instance, patchy[0][kept, 1:].T.ravel())
    assert growth == pytest.approx(0.444, abs=0.15 * error) and error == pytest.approx(
        0.051, abs=0.003
    )
    assert quad == pytest.approx(96, abs=1)
    growth, error, _ = least_squares(instance, patchy[1].mean(axis=0)[kept, 1:].T.ravel())
    assert growth == pytest.approx(0.479, abs=0.15 * error) and error == pytest.approx(
        0.051, abs=0.003
    )


def growth_posterior(instance):
    """Its mean and deviation, by a Gaussian on a grid in all four sampled parameters."""
    root = linalg.cholesky(instance.measurement.shrunk.sample.dense(), lower=True)
    b2, bs = (each.ravel() for each in np.meshgrid(*[np.linspace(-16, 16, 65)] * 2))
    # The prediction is a quadratic in b2 and bs, which six points fix.
    knots = np.array([[0, 0], [5, 0], [-5, 0], [0, 5], [0, -5], [5, 5]])
    powers = [np.array([x**0, x, y, x * x, x * y, y * y]) for x, y in (knots.T, (b2, bs))]
    weights, growth, log_posterior = np.linalg.solve(*powers), [], []
    for scale in np.linspace(0.6, 1.5, 13):
        terms = []
        for b1 in np.linspace(1.7, 2.5, 33) / scale:
            points = [{"scale": scale, "b1": b1, "b2": x, "bs": y} for x, y in knots]
            residuals = instance.setup.observed.data - [instance.predict(at) for at in points]
            columns = np.column_stack([instance.templates_at(points[0]).columns, residuals.T])
            columns = linalg.solve_triangular(root, columns, lower=True)
            triangle = np.linalg.qr(np.vstack([columns, np.eye(7, 13)]), mode="r")
            quads = ((triangle[7:, 7:] @ weights) ** 2).sum(axis=0) + (b2**2 + bs**2) / 25
            terms.append(logsumexp(-quads / 2) - np.log(np.abs(triangle.diagonal()[:7])).sum())
        growth.append(growth_of(instance))
        log_posterior.append(logsumexp(terms) - np.log(scale))
    density = np.exp(log_posterior - logsumexp(log_posterior))
    return density @ growth, np.cov(growth, aweights=density, ddof=0) ** 0.5


@pytest.mark.eft
def test_eft_recovers_the_growth_of_the_mocks(patchy):
    mean, error = growth_posterior(boss(patchy, patchy[1].mean(axis=0)))
    assert abs(mean - TRUE_GROWTH) < 0.3 * error and 0.04 < error < 0.06
    # The priors' form matters: on the plain parameters they favour a low amplitude.
    mean, error = growth_posterior(boss(patchy, patchy[1].mean(axis=0), scaled=False))
    assert TRUE_GROWTH - mean > 0.3 * error


@pytest.mark.eft
def test_bao_scale_of_the_mocks(survey):
    mocks = np.load(survey / "sdss_xi/boss_dr12_z061_ngc_postrecon.npy").astype(float)
    mocks = np.delete(mocks, 594, axis=0)  # a gross outlier
    block = {"data": {"file": mocks.mean(axis=0), "coordinate": 0}, "form": "hartlap"}
    block |= {"mocks": {"file": mocks, "columns": [1]}, "select": {"min": 50, "max": 150}}
    block["linear_nuisance"] = {"powers": [0, -1, -2]}
    block["prediction"] = {"kind": "bao_template", "statistic": "xi", "z": 0.61, "ells": [0]}
    block["prediction"]["reconstruction"] = {"smoothing": 15}
    patchy = example("boss_eft")
    params = {name: patchy["params"][name] for name in ("H0", "ombh2", "omch2", "ns", "mnu")}
    (instance,) = load_instances(info_of(block, params, theory=patchy["theory"]))
    alphas, biases, rng = (
        np.linspace(0.8, 1.2, 101),
        np.linspace(0.1, 4, 60),
        np.random.default_rng(0),
    )
    vectors = np.vstack([instance.setup.observed.data, mocks[:, instance.setup.observed.kept, 1]])
    root = linalg.cholesky(instance.measurement.shrunk.sample.dense(), lower=True)
    whiten = np.linalg.inv(root)
    whiten = linalg.null_space((whiten @ instance.measurement.templates.columns).T).T @ whiten
    density = np.zeros((len(vectors), len(alphas)))
    for sigmas in rng.normal([6, 3, 2], [2, 1, 2], (24, 3)):
        point = dict(zip(("sigma_par", "sigma_perp", "sigma_s"), sigmas, strict=True), b_bao=1)
        shapes = [instance.predict({**point, "alpha_iso": x}) for x in alphas] @ whiten.T
        overlap, norms = vectors @ whiten.T @ shapes.T, (shapes**2).sum(axis=1)
        density += sum(np.exp(b**2 * overlap - b**4 * norms / 2) for b in biases)
    density /= density.sum(axis=1, keepdims=True)
    means = density @ alphas
    errors = (density @ alphas**2 - means**2) ** 0.5
    assert means[0] == pytest.approx(1.002, abs=0.003)
    assert errors[0] == pytest.approx(0.014, abs=0.002)
    assert ((means[1:] - means[1:].mean()) / errors[1:]).std() == pytest.approx(1, abs=0.08)


def test_cfhtlens_agrees_with_a_separate_limber_code(survey):
    info = example("cfhtlens", path=str(survey / "cfhtlens"))
    model = get_model(info)
    results = (model.loglikes([log_a], as_dict=True) for log_a in (2.96, 3.03, 3.1))
    sigma8, values = np.transpose([(d["sigma8"], each["cfhtlens"]) for each, d in results])
    curvature, slope, _ = np.polyfit(sigma8, values, 2)
    assert -slope / curvature / 2 == pytest.approx(0.772, abs=0.005)
    assert (-2 * curvature) ** -0.5 == pytest.approx(0.028, abs=0.0015)
    _, sampler = run(info, no_mpi=True, output=False, override={"sampler": mcmc(max_samples=5)})
    assert len(sampler.samples()) == 5


@pytest.mark.usefixtures("no_figures")
@pytest.mark.slow
@pytest.mark.eft
def test_boss_with_57_mocks(survey, in_tmp):
    """Its errors are those of 2048 mocks, within the noise of one set of 57."""
    path = str(survey / "Spectra-Without-Windows/pk/data")
    info = example("boss_eft_57", path=path, derivatives=str(in_tmp / "J.npz"))
    info["sampler"]["mcmc"] |= {"seed": 1, "max_samples": 2000}
    assert main(["fit", write_input(in_tmp / "input.yaml", info), "--workers", "1"]) == 0
    samples = load_chain("chains/boss_eft_57").samples
    assert abs(samples.mean("fsigma8_shrink") - 0.441) < 0.05
    assert 0.03 < samples.std("fsigma8_shrink") < 0.075
