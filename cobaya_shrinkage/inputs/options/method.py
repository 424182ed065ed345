"""The options `form`, `shrinkage`, `beta_prior` and `n_params`."""

import math
from typing import Any

from ...common import options
from ...common.errors import InputError
from ...stats.alpha_prior import Beta
from ...stats.forms import FORMS
from ...stats.likelihood.method import ADVISED, EXTRA_MOCKS, Method

SHRINKAGES = ("sample", "marginalize", "ledoit_wolf", "cross_validate", "least_errors", "none")


def declares_exact(n_sims: object) -> bool:
    """Say whether `n_sims` is infinite, as for an analytic covariance."""
    return options.is_number(n_sims) and n_sims == math.inf


def default_shrinkage(form: object, usual: str, n_sims: object = None) -> str:
    """Choose the `shrinkage` of an input that states none."""
    if declares_exact(n_sims):
        return "none"
    if form == "calibrated":
        return "cross_validate"
    return "none" if form in tuple(EXTRA_MOCKS) else usual


def parse_beta(value: Any, name: str = "beta_prior") -> Beta:
    """Parse the two shapes of a Beta prior."""
    shapes = options.as_list(value)
    if len(shapes) != 2:
        raise InputError(f"`{name}` must be two shapes, such as [2, 2]; got {value!r}.")
    return options.positive(shapes[0], name), options.positive(shapes[1], name)


def parse_method(
    form: Any, shrinkage: Any, beta_prior: Any, n_params: Any, n_sims: object = None
) -> Method:
    """Parse the options, and refuse those that do not go together."""
    form = options.choice(form, "form", FORMS)
    if not options.is_number(shrinkage):
        options.choice(shrinkage, "shrinkage", SHRINKAGES, also="a number in [0, 1]")
    elif not 0 <= shrinkage <= 1:
        raise InputError(f"`shrinkage` must lie in [0, 1], with 1 for none; got {shrinkage}.")
    if declares_exact(n_sims):
        return _for_exact_covariance(Method(form, shrinkage))
    if n_params is not None:
        n_params = options.integer(n_params, "n_params")
    elif form == "percival":
        raise InputError(
            "`form: percival` needs `n_params`: the number of parameters and linear terms that "
            "this data vector constrains, without those that their priors fix. Start with all of "
            "them, and `cobaya-shrinkage check` will correct it."
        )
    method = Method(form, shrinkage, parse_beta(beta_prior), n_params)
    if form in EXTRA_MOCKS and method.shrinks:
        raise InputError(
            f"`form: {form}` corrects the unshrunk S, so it takes only `shrinkage: none`; got "
            f"{shrinkage!r}. Remove `shrinkage`, or use {ADVISED}."
        )
    if form == "calibrated" and method.infers_alpha:
        raise InputError(
            f"`form: calibrated` measures its errors at one alpha, so it cannot take `shrinkage: "
            f"{shrinkage}`. Remove it for the default, cross_validate."
        )
    if form != "calibrated" and shrinkage == "least_errors":
        raise InputError(
            f"`shrinkage: least_errors` is for `form: calibrated`. Set that, or use {ADVISED}."
        )
    return method


def _for_exact_covariance(method: Method) -> Method:
    """Give the plain Gaussian, which is the limit of every form for infinitely many mocks."""
    if method.form == "calibrated" or method.shrinks:
        key, value = ("shrinkage", method.shrinkage) if method.shrinks else ("form", method.form)
        raise InputError(
            f"`n_sims: .inf` declares the covariance exact, so `{key}: {value}` has no noise to "
            "deal with. Remove `form` and `shrinkage` for a plain Gaussian. To test the matrix "
            "against simulations, give them as `mocks`, and it as `target: {components: [...]}`."
        )
    return Method("gaussian", "none")
