"""The choice of form and shrinkage, and the refusal of choices that give a wrong posterior.

See "Forms" and "Where the method fails" in docs/method.md.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from ...common.errors import Finding, InputError, warn
from ..alpha_prior import Beta, power_at_one
from ..covariance.shrunk import ShrunkCovariance
from ..forms import Form, make_form

DEFAULT_BETA = (2.0, 2.0)
# The forms that need more than p + this many mocks.
EXTRA_MOCKS = {"hartlap": 2, "percival": 4}
SPAN_TO_WARN = 1e2
SPAN_TO_REFUSE = 1e12
# Of the ways to shrink, only this one gives right errors whatever the covariance and the priors.
ADVISED = "`form: calibrated` with `target: smooth` and no `shrinkage` line"


@dataclass(frozen=True)
class Method:
    """The options that say how ln L is made from S and T."""

    form: str = "sellentin_heavens"
    shrinkage: str | float = "marginalize"
    beta_prior: Beta = DEFAULT_BETA
    n_params: int | None = None

    @property
    def infers_alpha(self) -> bool:
        """Say whether alpha has a posterior, rather than one value."""
        return self.shrinkage in ("sample", "marginalize")

    @property
    def shrinks(self) -> bool:
        """Say whether the target has any part in ln L."""
        return self.shrinkage not in ("none", 1.0)

    def make_form(self, n: int, p: int) -> Form:
        """Build the form for n independent mocks of p bins."""
        return make_form(self.form, n, p, self.n_params)


def check_method(method: Method, shrunk: ShrunkCovariance) -> None:
    """Refuse a method that these mocks and this target cannot support, or warn of it."""
    n, p = shrunk.sample.independent, shrunk.sample.p
    if method.form == "percival" and (method.n_params or 0) > p:
        raise InputError(f"`n_params` is {method.n_params}, more than the {p} bins. Lower it.")
    if not method.shrinks:
        check_enough_mocks(method.form, n, p)
        return
    if shrunk.target.kind != "smooth":
        _check_span(shrunk, method.form)
    if method.infers_alpha:
        check_proper(method.make_form(n, p), shrunk, method.beta_prior)


def check_enough_mocks(form: str, n: int, p: int) -> None:
    """Refuse too few mocks for alpha = 1. The calibrated form inverts S with one left out."""
    least = p + 1 + {**EXTRA_MOCKS, "calibrated": 1}.get(form, 0)
    if n < least:
        raise InputError(
            f"`form: {form}` with no shrinkage needs at least {least} mocks for {p} bins, but "
            f"there are {n}. Add mocks, cut bins with `select`, or use {ADVISED}."
        )


def check_proper(form: Form, shrunk: ShrunkCovariance, beta: Beta) -> None:
    """Refuse an improper posterior of alpha, and warn where a singular S draws it towards 1."""
    n, p = shrunk.sample.n, shrunk.sample.p
    if form.is_gaussian or not shrunk.sample.singular:
        return
    rank = int(np.count_nonzero(shrunk.spectrum.eigenvalues))
    if power_at_one(form, p, rank, beta) <= 0:
        least = math.floor((p + 1 - 2 * beta[1]) / 2) + 1
        raise InputError(
            f"With {n} mocks for {p} bins the posterior of alpha is improper under "
            f"`form: sellentin_heavens`: it piles up without limit at alpha = 1. It needs at "
            f"least {least} different mocks. With fewer, use {ADVISED}."
        )
    singular = (
        f"With {n} mocks for {p} bins S is singular, and `form: sellentin_heavens` draws alpha "
        "towards 1, where the errors are wrong."
    )
    warn(Finding(f"{singular} Prefer ", ADVISED, "."))


def _check_span(shrunk: ShrunkCovariance, form: str) -> None:
    ratios = shrunk.sample.variances / shrunk.target.variances
    span = ratios.max() / ratios.min()
    advice = caveat = ""
    if shrunk.target.kind == "spherical":
        finding = f"The variances of the bins span a factor of {span:.2g}"
        cause = "`target: spherical` depends on their units. Use "
        advice, caveat = ADVISED, "."
        if form != "calibrated":
            caveat += (
                " `target: diagonal` ignores units too, but under this form its errors can be too "
                "small, which `cobaya-shrinkage check` tests."
            )
    else:
        finding = f"The ratio of the variances in S to those in `target` spans {span:.2g}"
        cause = "the target does not describe these bins. Check their order and units."
    if span > SPAN_TO_REFUSE:
        effect = "so 1 - alpha would fall below the rounding error"
        raise InputError(f"{finding}, {effect}: {cause}{advice}{caveat}")
    # With a handful of mocks, noise alone spreads the variances by a factor of hundreds.
    low, high = chi2.ppf([0.05 / len(ratios), 1 - 0.05 / len(ratios)], shrunk.sample.freedom)
    if span > max(SPAN_TO_WARN, high / low):
        effect = "so alpha will lie close to 1 and shrink little"
        warn(Finding(f"{finding}, {effect}: {cause}", advice, caveat))
    typical = float(np.median(ratios))
    if shrunk.target.kind == "fixed" and not 1 / 3 < typical < 3:
        warn(
            f"The variances in S are typically {typical:.3g} times those in `target`. Check its "
            "units and volume, or set `rescale: true`."
        )
