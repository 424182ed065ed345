"""Whether the errors of an input's own method are right, by its held-out mocks."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.errors import Finding, InputError, listing
from ..plugin.in_model.parameter_count import WrongCount, wrong_count
from ..plugin.parameters import beta_in_force
from ..stats.likelihood.method import ADVISED, Method
from ..stats.likelihood.residual_likelihood import FixedAlpha
from ..trials.scatter import Scatter, held_out_scatter
from .building import Instance
from .linearised import Linearised

# Given S alone, stand-in mocks are drawn. More numbers than this are not worth their memory.
_MOST_STAND_INS = 5e7


@dataclass(frozen=True)
class ErrorCheck:
    """The quoted errors over the scatter of held-out mocks, and what to say of them.

    `names` label the ratios, without the one for all together if it adds nothing.
    """

    names: list[str]
    scatter: Scatter
    origin: str
    warnings: list[str]

    def ratio(self, i: int) -> str:
        """Write one of the ratios with its uncertainty."""
        ratio = self.scatter.ratios[i]
        return f"{ratio:.2f} +- {ratio * self.scatter.noise[i]:.2f}"


def check_errors(instance: Instance, problem: Linearised, alpha: float | None = None) -> ErrorCheck:
    """Test the input's errors on held-out mocks, or raise an `InputError` that says why not.

    `alpha` stands for a sampled one whose prior is no Beta.
    """
    shrunk = instance.measurement.shrunk
    sample, names = shrunk.sample, problem.names
    if not names:
        raise InputError("No sampled parameter moves the prediction.")
    if sample.is_exact:
        raise InputError("`n_sims: .inf` declares the covariance exact, so there are none.")
    if sample.mocks is None and sample.n * sample.p > _MOST_STAND_INS:
        raise InputError(
            f"`covariance` comes without its mocks, and {sample.n} are too many to draw in their "
            "place. Give `mocks` to test them."
        )
    method = _method_in_force(instance, alpha)
    scatter = held_out_scatter(shrunk, method, problem.model)
    kind = "mocks" if sample.mocks is not None else "Gaussian stand-ins for the mocks"
    origin = f"{scatter.tested} held-out {kind}, each fitted with {scatter.training} others"
    check = ErrorCheck([*names, "all together"] if len(names) > 1 else names, scatter, origin, [])
    return replace(check, warnings=_warnings(check, instance, problem))


def count_warnings(instance: Instance, problem: Linearised) -> list[str]:
    """Give the warnings of start-up, with the exact one on `n_params` in place of its estimate."""
    others = [each for each in instance.setup.warnings if not isinstance(each, WrongCount)]
    return [*others, *_wrong_count(instance, problem)]


def _wrong_count(instance: Instance, problem: Linearised) -> list[WrongCount]:
    if instance.setup.method.form != "percival":
        return []
    return wrong_count(instance.setup, problem.total, problem.constrained, problem.constrained)


def _method_in_force(instance: Instance, alpha: float | None) -> Method:
    method, likelihood = instance.setup.method, instance.setup.likelihood
    if isinstance(likelihood, FixedAlpha):
        return replace(method, shrinkage=likelihood.alpha)
    if method.shrinkage == "marginalize":
        return method
    name = instance.predictor.alpha_name
    entry = instance.model.parameterization.sampled_params_info().get(name)
    if entry and (shapes := beta_in_force(entry["prior"])):
        return replace(method, shrinkage="marginalize", beta_prior=shapes)
    if alpha is None and entry:
        raise InputError(f"The prior of {name} is no Beta, so only `report` can test them.")
    return replace(
        method, shrinkage=instance.model.provider.params[name] if alpha is None else alpha
    )


def _warnings(check: ErrorCheck, instance: Instance, problem: Linearised) -> list[str]:
    ratios, messages = check.scatter.ratios, []
    differing = np.flatnonzero(check.scatter.differs[: len(check.names)])
    for word, found in (
        ("small", differing[ratios[differing] < 1]),
        ("large", differing[ratios[differing] > 1]),
    ):
        if len(found):
            each = listing(f"{check.ratio(i)} for {check.names[i]}" for i in found)
            finding = f"The quoted errors are too {word}: over the scatter of held-out mocks"
            messages.append(_with_remedy(f"{finding} they are {each}.", instance, problem))
    return messages


def _with_remedy(finding: str, instance: Instance, problem: Linearised) -> str:
    method, shrunk = instance.setup.method, instance.measurement.shrunk
    if method.form == "calibrated" and shrunk.target.is_learned:
        return (
            f"{finding} These mocks do not support those errors, so divide each by its ratio "
            "before you quote it. See that `data` names its series and their `coordinate`, and "
            "that no mock is an outlier. Otherwise add mocks, or follow the advice of "
            "`cobaya-shrinkage check`."
        )
    if _wrong_count(instance, problem):
        return f"{finding} See the warning about `n_params`."
    exact = method.form == "gaussian" and not method.shrinks and shrunk.sample.mocks is None
    unless = "If the covariance is exact, set `n_sims: .inf`. Otherwise use"
    return Finding(f"{finding} {unless if exact else 'Use'} ", ADVISED, ".")
