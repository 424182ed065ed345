"""The calibrated covariance from Python, for a plain Gaussian likelihood in another pipeline."""

from collections.abc import Mapping, Sequence

from ...common.arrays import Array
from ...common.errors import InputError
from ...inputs.options.method import declares_exact
from ...stats.likelihood.gaussian_equivalent import equivalent_covariance
from ...stats.likelihood.method import ADVISED
from ...stats.likelihood.residual_likelihood import Calibrated
from ..fit_linear import solve_given


def calibrated_covariance(
    data: object,
    derivatives: object,
    *,
    mocks: object = None,
    covariance: object = None,
    n_sims: float | None = None,
    form: str = "calibrated",
    target: object = "smooth",
    shrinkage: str | float = "default",
    beta_prior: Sequence[float] = (2, 2),
    n_params: int | None = None,
    linear_nuisance: object = None,
    select: object = None,
    covariance_scale: float = 1.0,
    covariance_has_hartlap: bool = False,
) -> Array:
    """Return the covariance under which a plain Gaussian has the calibrated form's errors.

    `derivatives` has a row for each bin before `select`, and a column for each parameter with a
    flat prior. Those with Gaussian priors go under `linear_nuisance`, with their `sigma`. The other
    arguments are those of `fit_linear`.

    The matrix has the kept bins in the data's order. It holds only for those bins and parameters,
    marginalises none of them, and takes no Hartlap factor.
    """
    given = dict(locals())  # every argument, by name
    check_has_matrix(given)
    fit, shrunk, _ = solve_given(given, "derivatives")
    assert isinstance(fit.likelihood, Calibrated)
    return equivalent_covariance(fit.likelihood, shrunk)


def check_has_matrix(given: Mapping[str, object]) -> None:
    """Refuse the options under which there is no calibrated covariance."""
    if declares_exact(given["n_sims"]) and given["mocks"] is None:
        raise InputError(
            "`n_sims: .inf` declares the covariance exact, so there is nothing to calibrate. Give "
            "that matrix to your pipeline as it is."
        )
    if given["form"] != "calibrated":
        raise InputError(
            f"`form: {given['form']}` has no covariance to export: only the calibrated form has "
            f"one whose errors the mocks have measured. Use {ADVISED}."
        )
