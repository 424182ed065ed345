"""Shifts and calibrations with a `covariance`, against SciPy's multivariate normal."""

import numpy as np
import pytest
from cobaya import post, run
from cobaya.log import LoggedError
from cobaya.theory import Theory
from scipy.stats import multivariate_normal

from cobaya_shrinkage import InputError
from cobaya_shrinkage.commands.check.command import check_input
from cobaya_shrinkage.model.building import load_instances, reference_point
from cobaya_shrinkage.model.linearised import linearise
from tests.helpers import info_of, mcmc, prediction_at, write_input
from tests.predictions.angular_files import Understood, write_sacc
from tests.predictions.cosmologies import blank
from tests.predictions.kinds.test_angular import table

MATRIX = np.array([[4, 3, -1], [3, 9, 2], [-1, 2, 16]]) * 1e-4
MEAN = [0.01, -0.02, 0.005]
TRACERS = {"a": {"shear": table("a")}, "g": {"galaxies": table("g")}, "b": {"shear": table("b")}}


class MatterOnly(Theory):
    """An instant theory: the Einstein-de Sitter universe, with a smooth spectrum."""

    count: int = 600
    params = {"omegam": None}  # noqa: RUF012

    def get_Pk_grid(self, nonlinear):
        k, z = np.geomspace(1e-4, 30, self.count), np.linspace(0, 5, 30)
        return k, z, 4e6 * k / (1 + (k / 0.017) ** 2) ** 1.6 / (1 + z[:, None]) ** 2

    def get_sigma8_z(self, z):
        return 0.8 / (1 + z)

    def get_Hubble(self, z):
        return 70 * (1 + z) ** 1.5

    def get_comoving_radial_distance(self, z):
        return 8565.5 * (1 - (1 + z) ** -0.5)

    def get_angular_diameter_distance(self, z):
        return np.atleast_1d(self.get_comoving_radial_distance(z) / (1 + z))


def input_with(params=(), block=(), own=(), **options):
    """The data say nothing, and their pairs meet the tracers in another order than `TRACERS`."""
    tracers = {name: {**each, **dict(own).get(name, {})} for name, each in TRACERS.items()}
    prediction = {"kind": "angular", "statistic": "cl", "tracers": tracers}
    prediction |= {"pairs": [["b", "b"], ["g", "a"]], "shift": {"covariance": MATRIX, "mean": MEAN}}
    block = {**blank([50, 100, 200], 2), "prediction": prediction | options, **dict(block)}
    return info_of(block, {"omegam": 1.0, **dict(params)}, theory={f"{__name__}.MatterOnly": None})


def model_from(*args, **options):
    return load_instances(input_with(*args, **options))[0].model


def assert_normal(model, names, mean, covariance):
    """The density of the sampled parameters, over the Jacobian, is that of `names`."""
    units, centre = [f"u_{x}" for x in names], reference_point(model)
    assert {x for x in centre if x.startswith(("u_dz", "u_m"))} >= set(units)

    def at(values):
        point = centre | dict(zip(units, values, strict=True))
        inputs = model.parameterization.to_input(point)
        return np.array([inputs[x] for x in names]), model.logprior(point)

    (origin, peak), wanted = at(np.zeros(len(names))), multivariate_normal(mean, covariance)
    jacobian = abs(np.linalg.det([at(axis)[0] - origin for axis in np.eye(len(names))]))
    assert (2 * np.pi) ** (-len(names) / 2) / jacobian == pytest.approx(wanted.pdf(mean), rel=1e-9)
    for values, log_prior in map(at, np.random.default_rng(0).normal(0, 2, (20, len(names)))):
        assert log_prior - peak == pytest.approx(wanted.logpdf(values) - wanted.logpdf(mean))


def test_the_prior_is_the_multivariate_normal_and_moves_the_prediction():
    model, names = model_from(), ["dz_a", "dz_g", "dz_b"]
    assert_normal(model, names, MEAN, MATRIX)
    with pytest.raises(AssertionError):
        assert_normal(model, names, MEAN, np.diag(MATRIX.diagonal()))
    point = {"b_g": 1.5, "u_dz_a": 1.0, "u_dz_g": -2.0, "u_dz_b": 0.5}
    found, inputs = prediction_at(model, point), model.parameterization.to_input(point)
    plain = model_from(shift=0.02)
    wanted = prediction_at(plain, {x: inputs[x] for x in plain.prior.params})
    np.testing.assert_allclose(found, wanted, rtol=1e-3)
    assert "shift_covariance" in model.likelihood["fit"].digest
    assert "shift_covariance" not in plain.likelihood["fit"].digest


def test_sources_only_with_new_names_and_calibrations():
    prior = {"covariance": MATRIX[:2, :2], "mean": 0.01}
    options = {"shift": prior, "calibration": {"covariance": MATRIX[1:, 1:]}}
    model = model_from(block={"own_nuisance": True}, rename={"dz_a": "near"}, **options)
    assert_normal(model, ["m_a_fit", "m_b_fit"], [0, 0], MATRIX[1:, 1:])
    assert model.prior.params == ["u_near", "u_dz_b_fit", "u_m_a_fit", "u_m_b_fit", "b_g_fit"]


def test_a_tracer_with_its_own_prior_leaves_the_others_their_marginal():
    model = model_from({"dz_g": {"prior": [-0.1, 0.1]}}, own={"g": {"shift": 0.1}})
    assert_normal(model, ["dz_a", "dz_b"], MEAN[::2], MATRIX[::2, ::2])
    assert "dz_g" in model.prior.params


@pytest.mark.parametrize("entry", [0, {"prior": [-1, 1]}, {"ref": 0.01}, "lambda dz_a: dz_a"])
def test_an_entry_in_params_is_refused(entry):
    with pytest.raises(InputError, match=r"dz_b follows from the `covariance`.*own `shift`"):
        model_from({"dz_b": entry})


def test_rows_follow_their_names_or_the_file_of_the_data(in_tmp):
    np.savetxt("named.txt", MATRIX, header="b a g")
    model = model_from({"dz_a": {"latex": "x"}}, shift={"covariance": "named.txt"})
    assert_normal(model, ["dz_b", "dz_a", "dz_g"], [0] * 3, MATRIX)
    data = write_sacc("cl.fits", [("galaxy_shear_cl_ee", "a", "b")])
    given = {"pairs": [["b", "a"]], "tracers": {"b": {"histogram": False}}}
    found = Understood(data, shift={"covariance": MATRIX[:2, :2]}, **given)
    assert found.facts["shift covariance"].startswith("row 1 is a, with dz_a = 0 +- 0.02; row 2")


@pytest.mark.parametrize(
    ("shift", "message"),
    [
        ({"covariance": np.eye(4)}, "is 4 x 4.*each of a, g, b, or only for a, b"),
        ({"covariance": np.tril(MATRIX)}, "not symmetric: the entries between a and g"),
        ({"covariance": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"covariance": [[1, 0], [0, 0]]}, "variances above 0"),
        ({"covariance": MATRIX, "mean": [0, 0]}, "3 rows, but its `mean` has 2"),
        ({"covariance": MATRIX, "sigma": 1}, "no option 'sigma'"),
        ({"cov": MATRIX}, "no option 'cov'.*covariance"),
    ],
)
def test_a_bad_matrix_is_refused(shift, message):
    with pytest.raises(InputError, match=message):
        model_from(shift=shift)


def test_the_remedy_for_asymmetry_gives_the_mean_with_the_transpose():
    skewed = MATRIX + 1e-5 * (np.eye(3, k=1) - np.eye(3, k=-1))
    model = model_from(shift={"covariance": {"file": skewed, "symmetrize": True}})
    assert_normal(model, ["dz_a", "dz_g", "dz_b"], [0] * 3, MATRIX)


def test_parts_of_a_list_share_the_prior_or_are_refused():
    info = input_with(pairs=[["a", "b"]], shift={"covariance": MATRIX[:2, :2]})
    block = info["likelihood"]["fit"]
    block["prediction"] = [block["prediction"], dict(block["prediction"])]
    assert_normal(load_instances(info)[0].model, ["dz_a", "dz_b"], [0, 0], MATRIX[:2, :2])
    block["prediction"][1]["shift"] = 0.02
    with pytest.raises(InputError, match="another prior in an earlier part"):
        load_instances(info)


def test_check_names_the_rows_and_forecasts_with_the_whole_prior(in_tmp):
    np.savetxt("shifts.txt", MATRIX)
    info = input_with({"b_g": 1.5}, shift={"covariance": "shifts.txt"})
    assert "row 3 is b, with dz_b = 0 +- 0.04" in check_input(write_input(in_tmp / "a.yaml", info))
    instances = load_instances(info)
    linear = linearise(instances, reference_point(instances[0].model))["fit"].model
    np.testing.assert_allclose(linear.readout @ linear.readout.T, np.eye(3), atol=1e-5)


def test_a_chain_resumes_and_is_post_processed_under_the_same_matrix_only(in_tmp):
    np.savetxt("shifts.txt", MATRIX)
    info = input_with({"b_g": 1.5}, shift={"covariance": "shifts.txt"}) | {"output": "chain"}
    for length in (5, 10):
        samples = run({**info, "sampler": mcmc(max_samples=length)}, resume=True)[1].collection
    shifts = samples[["dz_a", "dz_g", "dz_b"]].to_numpy()
    wanted = multivariate_normal(cov=MATRIX).logpdf(shifts) + np.linalg.slogdet(MATRIX)[1] / 2
    np.testing.assert_allclose(-samples["minuslogprior"], wanted, atol=1e-5)
    assert len(shifts) == 10
    blocks = {"remove": {"likelihood": "fit"}, "add": {"likelihood": info["likelihood"]}}
    again = {"output": "chain", "post": {"suffix": "again", **blocks}}
    post(again)
    after = np.genfromtxt("chain.post.again.1.txt", names=True)
    np.testing.assert_allclose(after["dz_b"], shifts[:, 2], atol=1e-7)
    np.testing.assert_allclose(-after["minuslogprior"], wanted, atol=1e-5)
    np.savetxt("shifts.txt", 2 * MATRIX)
    with pytest.raises((InputError, LoggedError), match="`post` cannot change"):
        post({**again, "force": True})
    with pytest.raises((InputError, LoggedError), match="differ .* in: shift_covariance"):
        run({**info, "sampler": mcmc(max_samples=20)}, resume=True)
