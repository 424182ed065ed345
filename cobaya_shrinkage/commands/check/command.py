"""`cobaya-shrinkage check`: every start-up check, and advice, with no sampling and no output."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import Finding, InputError, listing
from ...inputs.options.data import Observed
from ...model import missing_derivatives
from ...model.building import Instance, Point, load_instances, read_input, reference_point
from ...model.differences import outdated_derivatives
from ...model.domain import spelled_point
from ...model.error_check import check_errors, count_warnings
from ...model.linearised import Linearised, linearise
from ...model.theory_failures import lost_near_reference
from ...output.numbers import number
from ...plugin.parameters import quad_name, reference_values
from ...stats.covariance.sample import SampleCovariance
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.forms import hartlap_factor
from ...stats.likelihood.residual_likelihood import FixedAlpha
from .advice import advise, inflation
from .target_facts import target_facts

Facts = list[tuple[str, str]]
# Each likelihood's linear problem, or why there are none.
Problems = dict[str, Linearised] | InputError


def check_input(file: Path) -> str:
    """Give the text that `check` prints for an input file."""
    with tempfile.TemporaryDirectory() as scratch:
        info, lacking = _with_temporary_derivatives(read_input(file), Path(scratch))
        instances = load_instances(info)
        model = instances[0].model
        point = reference_point(model)
        facts = [_facts(instance, point) for instance in instances]
        problems = _problems(instances, point, lacking)
        sections = [
            _section(each.name, [*own, *_assessment(each, point, problems)])
            for each, own in zip(instances, facts, strict=True)
        ]
    if lacking:
        sections.append(
            f"There is no `derivatives` file for {listing(lacking)}, so this check took them at "
            "`ref`. `cobaya-shrinkage fit` takes its own. For cobaya-run, write them with "
            "`cobaya-shrinkage derivatives INPUT.yaml`."
        )
    centre = reference_values(model.prior)
    if moved := {name: value for name, value in point.items() if value != centre[name]}:
        where = spelled_point(moved)
        sections.append(f"A prior is zero at the centre of `ref`, so this check took {where}.")
    lost = lost_near_reference(model, point)
    return "\n\n".join([*sections, *(f"WARNING: {message}" for message in lost)])


def _with_temporary_derivatives(info: dict[str, Any], folder: Path) -> tuple[dict, list[str]]:
    names = list(missing_derivatives.derivative_files(info, folder))
    if not names:
        return info, []
    files = {name: folder / f"{i}.npz" for i, name in enumerate(names)}
    rough = load_instances(missing_derivatives.before_calibration(info, names))
    missing_derivatives.write_derivatives(rough, reference_point(rough[0].model), files)
    return missing_derivatives.with_derivatives(info, files), names


def _problems(instances: list[Instance], point: Point, fresh: list[str]) -> Problems:
    """Linearise the likelihoods. Those named in `fresh` have just had their derivatives taken."""
    known = {
        x.name: x.stored_derivatives for x in instances if x.name in fresh and x.stored_derivatives
    }
    noisy = [each for each in instances if not each.measurement.shrunk.sample.is_exact]
    try:
        return linearise(noisy, point, known=known)
    except InputError as error:
        return error


def _section(name: str, facts: Facts) -> str:
    lines = [f"  {label + ':' if label else '':19} {text}" for label, text in facts]
    return "\n".join([name, *lines])


def _facts(instance: Instance, point: Point) -> Facts:
    measurement, setup = instance.measurement, instance.setup
    observed, shrunk = measurement.observed, measurement.shrunk
    sample = shrunk.sample
    n, p = sample.independent, sample.p
    sims = ".inf, an exact covariance" if sample.is_exact else f"{n} ({n / p:.3g} p)"
    terms = instance.templates_at(point)
    quad = instance.likelihood.current_derived.get(quad_name(instance.block.tag), np.nan)
    names = ", ".join(instance.varied) or "none"
    facts = [("data", _series_line(observed, i)) for i in range(len(observed.bins.series))]
    facts += [
        ("S", measurement.origin_of_sample),
        *_relations(instance),
        ("after cuts", f"p = {p} of {observed.size} bins, n_sims = {sims}"),
        ("parameters", f"{names}; {terms.count if terms else 0} amplitudes integrated"),
        *setup.facts.items(),
        ("method", _method_line(instance)),
        *target_facts(shrunk, setup.method),
        ("conditioning", _conditioning_line(shrunk)),
        ("Hartlap factor", _hartlap_line(sample)),
        ("reference point", f"the prediction is finite there, with q = {number(quad, 4)}"),
    ]
    return facts


def _assessment(instance: Instance, point: Point, problems: Problems) -> Facts:
    """Give the lines that depend on the derivatives and the priors."""
    sample = instance.measurement.shrunk.sample
    outdated = outdated_derivatives(instance, point)
    if sample.is_exact:
        advice_line = ("advised form", "gaussian, which is right if the covariance is exact.")
        return [*(("WARNING", message) for message in instance.setup.warnings), advice_line]
    if isinstance(problems, InputError):
        return [
            *(("WARNING", message) for message in instance.setup.warnings + outdated),
            ("advice", f"none without derivatives, so move `ref` or lower `proposal`. {problems}"),
        ]
    problem = problems[instance.name]
    count, advice = round(problem.constrained), advise(instance, problem)
    errors, doubts = _errors_line(instance, problem)
    warnings = count_warnings(instance, problem) + outdated + doubts
    if not advice.is_calibrated:
        below = "the form that is advised below"
        warnings = [x.advising(below) if isinstance(x, Finding) else x for x in warnings]
    return [
        (
            "constrained",
            f"{problem.constrained:.1f} of {problem.total} parameters and amplitudes "
            f"{problem.assumptions}, which for percival means n_params: {count}",
        ),
        ("Dodelson-Schneider", _inflation_line(sample.independent, sample.p, count)),
        ("quoted / scatter", errors),
        *(("WARNING", message) for message in warnings),
        ("advised form", advice.form),
        ("advised target", advice.target),
    ]


def _relations(instance: Instance) -> Facts:
    relations = instance.block.inputs.relations
    sample = instance.measurement.shrunk.sample
    worth = f"counted as {sample.independent} independent mocks"
    if relations.resampling:
        return [("resampling", f"{relations.resampling}, {worth}")]
    if sample.group_size > 1:
        shared = f"whose means keep {sample.shared:.0%} of a mock's variance"
        return [("group_size", f"{sample.group_size}: {sample.groups} groups, {shared}, {worth}")]
    return []


def _errors_line(instance: Instance, problem: Linearised) -> tuple[str, list[str]]:
    try:
        check = check_errors(instance, problem)
    except InputError as error:
        return f"the errors were not tested. {error}", []
    ratios = ", ".join(f"{name} {check.ratio(i)}" for i, name in enumerate(check.names))
    return f"{ratios} ({check.origin})", check.warnings


def _series_line(observed: Observed, index: int) -> str:
    series, size = observed.bins.series[index], (observed.bins.series_of == index).sum()
    kept = observed.kept_bins.take(observed.kept_bins.series_of == index)
    line = f"{series.origin}, {series.name}: {len(kept)} of {size} bins kept"
    if len(kept) and np.isfinite(kept.coordinates).all():
        line += f", from {number(kept.coordinates.min(), 6)} to {number(kept.coordinates.max(), 6)}"
    stated = [f"scales in {series.coordinate_unit}"] if series.coordinate_unit else []
    if series.value_unit:
        stated.append(f"values in {series.value_unit}")
    if len(kept) and np.isfinite([kept.low, kept.high]).all():
        stated.append(f"edges from {number(kept.low.min(), 6)} to {number(kept.high.max(), 6)}")
    if series.has_windows:
        stated.append("bandpower windows")
    if series.two_point.other:
        stated.append(series.two_point.other)
    return f"{line}; {', '.join(stated)} (from the file)" if stated else line


def _method_line(instance: Instance) -> str:
    method, likelihood = instance.setup.method, instance.setup.likelihood
    line = f"form {method.form}, shrinkage {method.shrinkage}"
    if method.shrinks:
        line += f", {instance.measurement.shrunk.target.kind} target"
    if isinstance(likelihood, FixedAlpha):
        line += f", alpha = {number(likelihood.alpha, 6)}"
    return line


def _conditioning_line(shrunk: ShrunkCovariance) -> str:
    variances = shrunk.sample.variances
    line = f"the variances span {number(variances.max() / variances.min())}; "
    if shrunk.sample.singular:
        return line + f"S is singular, of rank {shrunk.sample.rank}"
    subject = {"spherical": "S", "diagonal": "the correlation matrix"}.get(shrunk.target.kind)
    return line + f"{subject or 'T^-1 S'} has condition number {number(shrunk.condition_number(1))}"


def _hartlap_line(sample: SampleCovariance) -> str:
    n, p = sample.independent, sample.p
    if sample.is_exact:
        return "none: the covariance is exact"
    return f"{hartlap_factor(n, p):.4f}" if n > p + 2 else "none: n_sims <= p + 2"


def _inflation_line(n: int, p: int, n_params: int) -> str:
    factor = inflation(n, p, n_params)
    if factor == np.inf:
        return "none: n_sims <= p + 4"
    return f"{factor**2:.4f} in variance, so the noise in S widens errors by {factor - 1:.1%}"
