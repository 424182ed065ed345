"""The kinds that need no Boltzmann code, windows, and bad options of every kind."""

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError
from cobaya.theory import Theory

from cobaya_shrinkage import ShrinkageLikelihood
from tests import reference
from tests.helpers import CLASS_NAME, POINT, THETA, log_like_of, model_of, prediction_at, toy

CASE = toy()
LINE = CASE.design @ list(POINT.values())


def line(provider, theta0, theta1):
    return theta0 + theta1 * CASE.z


def function(callable_, **more):
    return {"kind": "function", "function": callable_, "params": list(THETA), **more}


class Emulator(Theory):
    params = dict.fromkeys(THETA)

    def calculate(self, state, want_derived=True, **params):
        state["line"] = line(None, **params)

    def get_can_provide(self):
        return ["line"]

    def get_scaled(self, factor):
        return factor * self.current_state["line"]


@pytest.mark.parametrize(("n", "columns"), [(30, 5), (30, 100), (9, 2), (9, 5), (9, 100)])
@pytest.mark.parametrize("shrinkage", ["sample", 0.5])
@pytest.mark.parametrize("kind", ["linear", "function"])
def test_folded_and_unfolded_windows_equal_dense(n, columns, shrinkage, kind, rng):
    case, kept = toy(14, n), list(range(1, 13))
    window, design, offset = (
        rng.random((14, columns)) / columns,
        rng.random((columns, 2)),
        rng.random(columns),
    )
    prediction = {"kind": "linear", "design": design, "offset": offset, "params": list(THETA)}
    if kind == "function":
        prediction = function(lambda _, theta0, theta1: offset + design @ [theta0, theta1])
    block = case.block(
        prediction={**prediction, "window": window}, select={"indices": kept}, shrinkage=shrinkage
    )
    residual = (case.data - window @ (offset + design @ list(POINT.values())))[kept]
    sigma = reference.shrunk(np.cov(case.mocks[:, kept].T), "spherical", 0.5)
    found = log_like_of(block, 0.5 if shrinkage == "sample" else None)
    assert found == pytest.approx(
        reference.log_like("sellentin_heavens", residual, sigma, n), abs=1e-8
    )


@pytest.mark.parametrize(
    ("prediction", "factor"),
    [
        ({"kind": "provider", "product": "line"}, 1),
        ({"kind": "provider", "product": "scaled", "arguments": {"factor": 3}}, 3),
        (
            {
                "kind": "function",
                "function": lambda p: 2 * p.get_result("line"),
                "requires": ["line"],
            },
            2,
        ),
    ],
)
def test_products_of_a_theory(prediction, factor):
    block = CASE.block(prediction=prediction, shrinkage=0.5, select={"indices": [2, 3, 5]})
    model = model_of(block, theory={"emulator": Emulator})
    np.testing.assert_allclose(prediction_at(model, POINT), factor * LINE[[2, 3, 5]])


def test_function_by_name_beside_the_data(tmp_path):
    (tmp_path / "own_model.py").write_text(
        "def flat(provider, theta0, theta1):\n return [theta1] * 12"
    )
    model = model_of(CASE.save(tmp_path, prediction=function("own_model.flat"), shrinkage=0.5))
    np.testing.assert_array_equal(prediction_at(model, POINT), np.full(12, 0.7))


def test_required_parameter_is_followed_with_no_theory_block():
    prediction = {
        "kind": "function",
        "function": lambda p: line(p, *p.get_param(THETA)),
        "requires": list(THETA),
    }
    model = model_of(CASE.block(prediction=prediction, shrinkage=0.5))
    model.loglike([3, 3])
    assert model.loglike(POINT)[0] == pytest.approx(log_like_of(CASE.block(shrinkage=0.5)))


class WithParams(ShrinkageLikelihood):
    params = dict.fromkeys(THETA)

    def predict(self, theta0, theta1):
        return line(None, theta0, theta1)


class WithRequirements(ShrinkageLikelihood):
    def get_requirements(self):
        return {"line": None}

    def predict(self):
        return self.provider.get_result("line")


@pytest.mark.parametrize(
    ("subclass", "theory"), [(WithParams, False), (WithParams, True), (WithRequirements, True)]
)
def test_subclass(subclass, theory):
    block = {"external": subclass, "data": CASE.data, "mocks": CASE.mocks}
    info = {
        "likelihood": {"fit": block},
        "params": THETA,
        "theory": {"emulator": Emulator} if theory else None,
    }
    model = get_model(info)
    model.loglike([3, 3, 0.5])
    assert model.loglike({**POINT, "alpha_shrink": 0.5})[0] == pytest.approx(
        log_like_of(CASE.block(), 0.5)
    )


@pytest.mark.parametrize("shrinkage", ["marginalize", 0.5])
@pytest.mark.parametrize("nuisance", [None, {"templates": CASE.z**2, "sigma": 1}])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.where(np.arange(12) == 4, np.nan, LINE), "prediction is nan in bin 4"),
        (np.where(np.arange(12) == 4, -np.inf, LINE), "prediction is -inf in bin 4"),
        (np.where(np.arange(12) == 4, 1e200, LINE), r"prediction is 1e\+200 in bin 4"),
        (LINE[:5], r"shape \(5,\), but `data` has 12 bins"),
        (LINE.reshape(2, 6), r"shape \(2, 6\)"),
        (1.0, r"shape \(\)"),
        (None, "must be real numbers"),
        (LINE + 1j, "must be real numbers"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_bad_prediction_names_the_parameters(values, message, shrinkage, nuisance):
    block = CASE.block(
        prediction=function(lambda _, **params: values),
        shrinkage=shrinkage,
        linear_nuisance=nuisance,
    )
    with pytest.raises(LoggedError, match=f"(?s){message}.* at theta0 = 0.2, theta1 = 0.7"):
        log_like_of(block)


@pytest.mark.parametrize("theory", [None, {"emulator": Emulator}])
def test_an_exception_stops_the_run(theory, caplog):
    model = model_of(CASE.block(prediction=function(lambda _, **params: 1 / 0)), theory=theory)
    with pytest.raises(ZeroDivisionError):
        model.loglike([0.2, 0.7, 0.5])
    assert "failed at theta0 = 0.2" in caplog.text


GALAXY = {"kind": "galaxy_pk", "z": 0.5, "ells": [0, 2], "k": np.linspace(0.01, 0.1, 6)}
CL = {"kind": "cl", "spectra": ["tt"], "ell_factor": True}


@pytest.mark.parametrize(
    ("prediction", "message"),
    [
        (None, "must be a mapping with a `kind`"),
        ({"kind": "galaxy"}, "Did you mean 'galaxy_pk'"),
        ({"kind": "linear", "design": CASE.design}, "needs `params`"),
        ({"kind": "linear", "design": CASE.design, "params": ["a"]}, "2 columns, but .* names 1"),
        (
            {"kind": "linear", "design": CASE.design, "params": ["a", "a"]},
            "different parameter names",
        ),
        ({"kind": "linear", "design": CASE.design[:9], "params": ["a", "b"]}, "needs 12 rows"),
        (function("no_such_module.f"), "cannot import no_such_module"),
        (function("lambda x: x"), "must be `module.name`"),
        (
            function(lambda provider, a: a),
            r"cannot be called as function\(provider, theta0, theta1\)",
        ),
        (function(line, window=np.ones((20, 12))), "needs 12 rows.*transposed"),
        (function(line, window=np.full((12, 12), np.nan)), "holds nan"),
        ({"kind": "bao", "z": np.ones(12)}, "needs `observables`"),
        (
            {"kind": "bao", "z": np.ones(12), "observables": "DV_over_rd"},
            "Did you mean 'DV_over_rs'",
        ),
        ({**CL, "edges": [2, 10, 20]}, "gives 2 values, but `data` has 12"),
        ({**CL, "edges": [20, 10]}, "must rise"),
        (CL, "either `edges`"),
        ({"kind": "matter_pk", "z": 0}, "needs `nonlinear` and `h_units`"),
        ({**GALAXY, "ells": [0, 1]}, "among 0, 2 and 4"),
        ({**GALAXY, "k": None}, "needs a coordinate"),
        ({**GALAXY, "k": np.arange(6)}, "k = 0"),
        ({**GALAXY, "k": None, "window": np.eye(12)}, "needs `k`"),
        ({**GALAXY, "fiducial": {"Om": 0.3}}, "no option 'Om'"),
        (GALAXY, "Requirement Pk_grid of fit is not provided"),
    ],
)
def test_bad_options(prediction, message):
    with pytest.raises(LoggedError, match=message):
        get_model(
            {"likelihood": {"fit": {"class": CLASS_NAME, **CASE.block(prediction=prediction)}}}
        )
