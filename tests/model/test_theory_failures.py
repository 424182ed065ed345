"""A theory that fails near the posterior cuts it, and `check` and `report` say so."""

import pytest
from cobaya import run

from cobaya_shrinkage import OutsideDomain, fit_linear, report
from cobaya_shrinkage.commands.check.command import check_input
from tests.helpers import THETA, info_of, mcmc, toy, write_input
from tests.plugin.test_likelihood import Slow

CASE = toy()
EXACT = fit_linear(CASE.data, CASE.design, mocks=CASE.mocks)
MEAN, SIGMA = float(EXACT.mean[1]), float(EXACT.covariance[1, 1] ** 0.5)


class Fragile(Slow):
    least: float = 0.0
    silent: bool = False

    def calculate(self, state, want_derived=True, theta1=None):
        if theta1 >= self.least:
            return super().calculate(state, want_derived, theta1)
        if self.silent:
            return False
        raise RuntimeError("k_max is too small")


def line(provider, theta0):
    return CASE.design @ [theta0, provider.get_slope()]


def bounded_line(provider, theta0):
    if provider.get_slope() < MEAN:
        raise OutsideDomain
    return line(provider, theta0)


def input_of(folder, sigmas, function="line", silent=False, **more):
    prediction = {"kind": "function", "function": f"{__name__}.{function}", "params": ["theta0"]}
    block = CASE.save(folder, prediction={**prediction, "requires": ["slope"]}, shrinkage=0.5)
    theory = {f"{__name__}.Fragile": {"least": MEAN - sigmas * SIGMA, "silent": silent}}
    params = {**THETA, "theta1": {**THETA["theta1"], "ref": MEAN + 0.01}}
    return info_of(
        block, params, theory=theory, sampler=mcmc(max_samples=300), output="run", **more
    )


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"sigmas": 1}, 'Fragile fails, with "k_max is too small"'),
        ({"sigmas": 1, "silent": True}, "Fragile fails."),
        ({"sigmas": 10}, None),
        (
            {"sigmas": 1, "prior": {"meant": f"lambda theta1: 0 if theta1 > {MEAN} else -np.inf"}},
            None,
        ),
    ],
)
def test_check(given, warning, in_tmp):
    text = check_input(write_input(in_tmp / "in.yaml", input_of(in_tmp, **given)))
    assert ("Part of the prior is lost" in text) == bool(warning)
    assert not warning or warning in text


@pytest.mark.parametrize(("sigmas", "function"), [(1, "line"), (10, "bounded_line")])
@pytest.mark.usefixtures("no_figures")
def test_report_tells_a_failure_from_a_cut_on_purpose(sigmas, function, in_tmp):
    run(input_of(in_tmp, sigmas, function))
    result = report("run")
    lost = [each for each in result.warnings if "Part of the prior is lost" in each]
    assert len(lost) == (function == "line")
    assert all("theta1 = " in each and "k_max is too small" in each for each in lost)
    assert "on 10 degrees of freedom" in result.text
