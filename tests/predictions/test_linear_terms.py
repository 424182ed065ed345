"""Templates that vary with the parameters, from a function or a subclass, under every form."""

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from scipy.special import logsumexp

from cobaya_shrinkage import ShrinkageLikelihood, report
from cobaya_shrinkage.cli import main
from cobaya_shrinkage.model.building import load_instances
from cobaya_shrinkage.model.differences import differentiate
from tests.helpers import POINT, THETA, info_of, mcmc, model_of, toy, write_input

Z = toy().z
TERMS = {"bump": {"mean": 0.3, "sigma": 0.8}, "wave": "flat"}
METHODS = [
    {"shrinkage": "sample"},
    {"shrinkage": "marginalize"},
    {"shrinkage": "none"},
    {"shrinkage": 0.6, "form": "gaussian"},
    {"form": "hartlap"},
    {"form": "percival", "n_params": 5},
    {"form": "calibrated"},
    {"form": "calibrated", "target": "smooth"},
]
SINGULAR = [
    {**method, "form": method.get("form", "gaussian")} for method in METHODS[:2] + METHODS[-2:]
]


def with_templates(provider, theta0, theta1):
    bump, wave = np.exp(-(((Z - theta0) / 0.4) ** 2)), (1 + theta1**2) * np.sin(4 * Z + theta1)
    return theta0 + theta1 * Z, {"wave": wave, "bump": bump}


def prediction(function=with_templates, terms=TERMS, **more):
    own = {"function": function, "params": list(THETA), "linear_terms": terms, **more}
    return {"kind": "function", **own}


@pytest.mark.parametrize("terms", [TERMS, {"bump": 0.8, "wave": 2}])
@pytest.mark.parametrize(
    ("n", "method"), [*((30, m) for m in METHODS), *((10, m) for m in SINGULAR)]
)
def test_likelihood_is_the_integral_over_the_amplitudes(tmp_path, n, method, terms):
    """Against a grid of the same form's plain ln L, away from the point of the derivatives."""
    problem = toy(n=n)
    block = problem.block(prediction=prediction(terms=terms), target="diagonal")
    if method.get("form") == "calibrated":
        (instance,) = load_instances(info_of({**block, "form": "gaussian"}))
        differentiate(instance, {**POINT, "theta0": -0.1, "alpha_shrink": 0.5}).save(tmp_path / "J")
        block["derivatives"] = str(tmp_path / "J")
    model = model_of({**block, **method})
    point = {**POINT, "alpha_shrink": 0.7} if "alpha_shrink" in model.prior.params else POINT
    model.loglike({**point, "theta1": -1.0})
    found, derived = model.loglike(point)
    plain, (line, templates) = (
        model.likelihood["fit"]._predictor.setup.likelihood,
        with_templates(0, **POINT),
    )
    mean, sigma = (0.3, np.inf) if terms is TERMS else (0, 2)
    bumps, waves = np.linspace(-4.5, 4.5, 41), 0.4 * np.sinh(np.linspace(-4, 4, 49))
    values = [
        plain(
            plain.basis.rotate(problem.data - line - a * templates["bump"] - b * templates["wave"]),
            0.7,
        )[0]
        for a in bumps
        for b in waves
    ]
    log_prior = -(((bumps[:, None] - mean) / 0.8) ** 2 + (waves / sigma) ** 2) / 2
    log_prior -= np.log(
        0.8 * (2 * np.pi) ** 0.5 * (1 if terms is TERMS else 2 * (2 * np.pi) ** 0.5)
    )
    measure = 9 / 40 * np.hypot(0.4, waves) * 8 / 48
    assert found == pytest.approx(
        logsumexp(np.reshape(values, (41, 49)) + log_prior, b=measure), abs=2e-3
    )
    assert derived[-1] > 0


@pytest.mark.parametrize("method", METHODS[:6])
def test_constant_templates_are_linear_nuisance(rng, method):
    """Also in q, and through a window and cuts, beside other fixed terms."""
    window, columns, problem = rng.random((12, 7)), rng.standard_normal((7, 3)), toy()
    data = {"file": np.column_stack([Z, problem.data]), "coordinate": 0}
    shared = problem.block(data=data, select={"min": -0.9}, **method)

    def line(provider, theta0, theta1):
        return theta0 + theta1 * np.arange(7)

    def both(provider, theta0, theta1):
        return line(provider, theta0, theta1), dict(zip("abc", columns.T, strict=True))

    varying = prediction(both, {"a": 0.5, "b": "flat", "c": 3}, window=window)
    fixed = {"templates": window @ columns, "powers": [2, 3], "sigma": [0.5, None, 3, None, 2]}
    models = [
        model_of(
            {
                **shared,
                "prediction": varying,
                "linear_nuisance": {"powers": [2, 3], "sigma": [None, 2]},
            }
        ),
        model_of(
            {
                **shared,
                "prediction": prediction(line, None, window=window),
                "linear_nuisance": fixed,
            }
        ),
    ]
    results = [model.loglike([0.2, 0.1, 0.7][: model.prior.d()]) for model in models]
    np.testing.assert_allclose(np.hstack(results[0]), np.hstack(results[1]), rtol=1e-8)


def test_subclass_supplies_them_too():
    class Own(ShrinkageLikelihood):
        params = THETA

        def predict(self, theta0, theta1):
            return with_templates(None, theta0, theta1)

    block = toy().block(shrinkage=0.5, prediction={"linear_terms": TERMS})
    own = get_model({"likelihood": {"fit": {"external": Own, **block}}})
    assert (
        own.loglike(POINT)[0] == model_of({**block, "prediction": prediction()}).loglike(POINT)[0]
    )


def test_commands(in_tmp):
    named = prediction(f"{__name__}.with_templates")
    block = toy().save(in_tmp, prediction=named, target="diagonal", shrinkage="marginalize")
    run(info_of(block, sampler=mcmc(max_samples=150), output="chain"))
    text = report("chain", evaluations=20).text
    assert "on 8 degrees of freedom" in text and "Left out" not in text
    block |= {"form": "calibrated", "shrinkage": 0.5, "derivatives": "J.npz"}
    assert main(["derivatives", write_input(in_tmp / "input.yaml", info_of(block))]) == 0
    named["linear_terms"] = {**TERMS, "wave": 0}
    with pytest.raises(LoggedError, match="written for 2 linear terms.*now has 1.*--force"):
        model_of(block)
    assert main(["derivatives", write_input(in_tmp / "input.yaml", info_of(block)), "--force"]) == 0
    assert np.isfinite(model_of(block).loglike(POINT)[0])


@pytest.mark.parametrize(
    ("result", "terms", "message"),
    [
        (Z, {"a": 1}, "returned no templates"),
        ((Z, {"b": Z}), {"a": 1}, "lists a, but.*templates for b"),
        ((Z, {"b": Z}), None, "lists nothing"),
        ((Z, {"a": Z[1:]}), {"a": 1}, "template a has 11 values"),
        ((Z[1:], {"a": Z[1:]}), {"a": 1}, "has 12 bins"),
        ((Z, {"a": Z * np.nan}), {"a": 1}, "not finite"),
        ((Z, {"a": Z, "b": 2 * Z}), {"a": "flat", "b": "flat"}, "only 1 are independent"),
        (Z, {str(i): 1 for i in range(30)}, "too few to integrate out 30"),
    ],
)
def test_refusals(result, terms, message):
    block = toy().block(prediction=prediction(lambda provider, **_: result, terms), shrinkage=0.5)
    with pytest.raises(LoggedError, match=message):
        model_of(block).loglike(POINT)
