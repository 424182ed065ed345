"""What can be said of a prediction once the covariance is known, and before any point is."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import expit

from ...common.arrays import Array
from ...common.errors import InputError, warn
from ...inputs.options.nuisance import Nuisance
from ...predictions.base.kind import Kind
from ...predictions.joint import Joint
from ...predictions.kinds.emulator import Emulator
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.likelihood.residual_likelihood import FixedAlpha, ResidualLikelihood, SampledAlpha
from ...stats.templates import independent_combinations

# Of the data's variance. It widens errors by 5%.
_TOLERABLE_SHARE = 0.1


def check_linear_terms(
    kind: Kind, nuisance: Nuisance | None, likelihood: ResidualLikelihood
) -> None:
    """Warn of missing broadband terms, and refuse more linear terms than the mocks allow."""
    needy = [each.needs_broadband for each in kind.kinds]
    if any(needy) and nuisance is None:
        warn(
            "`kind: bao_template` has no broadband terms, so the shape of the spectrum will bias "
            "the alphas. Add `linear_nuisance: {powers: [...]}`: [0, -1, -2] for xi, or "
            "[-3, -2, -1, 0, 1] for P(k)."
        )
    elif any(needy) and not all(needy) and nuisance and nuisance.powers and not nuisance.series:
        warn(
            "`linear_nuisance.powers` applies to every part of `prediction`, and takes the "
            "broadband from all. Name those of `bao_template` in `linear_nuisance.series`."
        )
    count = len(kind.amplitudes) + (likelihood.rotated.count if likelihood.rotated else 0)
    if kind.amplitudes and likelihood.form.exponent <= count:
        raise InputError(
            f"The mocks are too few to integrate out {count} linear terms: the form's exponent, "
            f"{likelihood.form.exponent:.4g}, must exceed their number. Fix some by giving them a "
            "width of 0 in `prediction.linear_terms`."
        )


def emulator_errors(
    kind: Kind, shrunk: ShrunkCovariance, likelihood: ResidualLikelihood
) -> dict[str, str]:
    """Describe each emulator's error for `check`, and warn if it matters."""
    facts = {}
    for label, emulator, rows in _emulators(kind, shrunk.sample.p):
        measure = partial(_chi_squares, emulator, rows, shrunk, _alpha(likelihood))
        total, along, count = measure(emulator.fit.held_out)
        meaning = "with the simulations' own noise"
        if emulator.volume:
            # The fit's own share of the noise stays, in the ratio of its terms to its points.
            leverage = len(emulator.fit.polynomial.powers) / len(emulator.points)
            total, along = (
                max(value - size / emulator.volume, leverage * size / emulator.volume)
                for value, size in ((total, len(rows)), (along, count))
            )
            meaning = "less their own noise"
        facts[label] = (
            f"chi-square {total:.3g} for {len(rows)} bins, and {along:.3g} along the {count} "
            f"parameters, from simulations left out in turn ({meaning})"
        )
        if max(total / len(rows), along / max(count, 1)) > _TOLERABLE_SHARE:
            noise = "" if emulator.volume else " If that is their noise, give `prediction.volume`."
            warn(
                f"The emulator's error matters, and is not in the covariance: {facts[label]}. It "
                f"shifts each parameter by about {(along / max(count, 1)) ** 0.5:.2g} sigma. Add "
                f"simulations, drop those far from the posterior, or cut bins.{noise}"
            )
        for name, levels, errors in emulator.untested_axes():
            _warn_of_few_levels(name, levels, None if errors is None else measure(errors))
    return facts


def _warn_of_few_levels(name: str, levels: int, measured: tuple[float, float, int] | None) -> None:
    finding = "It is taken to be linear in between, which nothing tests."
    if measured is not None:
        share = measured[1] / max(measured[2], 1)
        if share <= _TOLERABLE_SHARE:
            return
        finding = (
            f"Its error in between may shift each parameter by up to {share**0.5:.2g} sigma, as "
            "it does when an inner value is left out."
        )
    warn(
        f"{name} takes only {levels} values in `prediction.points`, and the emulator passes "
        f"through them all. {finding} Add simulations at other values of {name}."
    )


def _emulators(kind: Kind, bins: int) -> Iterator[tuple[str, Emulator, Array]]:
    if isinstance(kind, Emulator):
        yield "emulator error", kind, np.arange(bins)
    for number, part in enumerate(kind.parts if isinstance(kind, Joint) else (), 1):
        if isinstance(part.prediction.kind, Emulator):
            yield f"emulator error ({number})", part.prediction.kind, part.rows


def _alpha(likelihood: ResidualLikelihood) -> float:
    if isinstance(likelihood, SampledAlpha):
        return float(expit(min(likelihood.typical.centre, 20)))
    assert isinstance(likelihood, FixedAlpha)
    return likelihood.alpha


def _chi_squares(
    emulator: Emulator, rows: Array, shrunk: ShrunkCovariance, alpha: float, held_out: Array
) -> tuple[float, float, int]:
    """Give the errors' mean chi-square in all and along the parameters, and the latter's count."""
    slopes = emulator.fit.polynomial.derivatives(emulator.points.mean(axis=0))
    derivatives = np.zeros((shrunk.sample.p, slopes.shape[1]))
    errors = np.zeros((shrunk.sample.p, len(held_out)))
    derivatives[rows], errors[rows] = slopes, held_out.T
    basis = shrunk.basis_at(alpha).spanning(derivatives)
    weights = basis.variances(alpha, 1 - alpha)[:, None] ** -0.5
    derivatives, errors = weights * basis.rotate(derivatives), weights * basis.rotate(errors)
    along = (derivatives @ independent_combinations(derivatives)).T @ errors
    return (errors**2).sum(axis=0).mean(), (along**2).sum(axis=0).mean(), len(along)
