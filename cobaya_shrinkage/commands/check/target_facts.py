"""What `check` says about a target that was learned from the mocks."""

from ...output.numbers import number
from ...stats.covariance.agreement import agreement
from ...stats.covariance.fitted_target import FittedTarget
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.covariance.smooth.target import SmoothTarget
from ...stats.likelihood.method import Method


def target_facts(shrunk: ShrunkCovariance, method: Method) -> list[tuple[str, str]]:
    """Describe a smooth target, or give a fitted one's amplitudes and test it against the mocks."""
    target = shrunk.target
    if isinstance(target, SmoothTarget):
        return [("smooth target", target.describe())]
    if not isinstance(target, FittedTarget):
        return []
    amplitudes = [f"{name}: {value:.3g}" for name, value in target.amplitudes.items()]
    test = agreement(shrunk)
    figures = (
        f"The eigenvalues of T^-1 S spread by {test.misfit:.2f} beyond their noise (p = "
        f"{number(test.p_value, 2)}). The largest is {number(test.largest, 3)}, where noise may "
        f"reach {number(test.limit, 3)}."
    )
    verdict = f"the mocks agree with the fitted target. {figures}"
    if not test.agrees:
        consequence = "Errors may be too small under this form: use `form: calibrated`."
        if method.form == "calibrated":
            consequence = "The calibrated form allows for those two, at some cost in its errors."
        verdict = (
            "the mocks do not agree with the fitted target: it lacks a term, or they are far from "
            f"Gaussian. {figures} {consequence} No form allows for mocks whose bins are in another "
            "order than the data's."
        )
    return [
        ("fitted amplitudes", amplitudes[0]),
        *(("", line) for line in amplitudes[1:]),
        ("agreement", verdict),
    ]
