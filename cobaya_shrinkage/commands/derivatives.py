"""`cobaya-shrinkage derivatives`: the file of derivatives that the calibrated form needs."""

from pathlib import Path

from ..common.errors import InputError, listing
from ..model.building import (
    Instance,
    Point,
    for_predictions,
    load_instances,
    read_input,
    reference_point,
)
from ..model.chains import load_chain
from ..model.differences import TOLERANCE, differentiate_all
from ..model.domain import within_priors
from ..output.files import check_free, text_table
from ..output.numbers import number


def write_derivatives(file: Path, chain: str | None, output: Path | None, force: bool) -> str:
    """Write a file for each likelihood that names one in `derivatives`, or else for them all."""
    instances = load_instances(for_predictions(read_input(file)))
    instances = [each for each in instances if each.block.derivatives] or instances
    if output is not None and len(instances) > 1:
        raise InputError(
            f"--output names one file, but the input has {len(instances)} likelihoods. Give each "
            "its own `derivatives` instead."
        )
    paths = [output or _destination(instance) for instance in instances]
    if len(set(paths)) < len(paths):
        raise InputError(f"Two likelihoods name the same `derivatives` file: {listing(paths)}.")
    for path in paths:
        check_free(path, force)
    derivatives = differentiate_all(instances, chosen_point(instances[0], chain))
    sections = []
    for instance, path in zip(instances, paths, strict=True):
        found = derivatives[instance.name]
        path.parent.mkdir(parents=True, exist_ok=True)
        found.save(path)
        rows = zip(found.names, found.point, found.steps, strict=True)
        table = text_table(
            ([n, number(x, 6), number(h)] for n, x, h in rows), ["parameter", "at", "step"]
        )
        is_named = path == instance.block.derivatives
        hint = "" if is_named else f". To use it, set `derivatives: {path.absolute()}`"
        sections.append(
            f"{instance.name}: halving each step changes its derivative by under {TOLERANCE:.0%}."
            f"\n\n{table}\n\nWrote {path}{hint}"
        )
    return "\n\n".join(sections)


def chosen_point(instance: Instance, chain: str | None) -> Point:
    """Return the reference point, or the best fit of a chain."""
    point = reference_point(instance.model)
    if chain is None:
        return point
    best = load_chain(chain).best_fit
    missing = [name for name in instance.varied if name not in best]
    if missing:
        raise InputError(f"The chain {chain} lacks {listing(missing)}. Use a chain of this input.")
    return within_priors(instance.model, {x: best.get(x, value) for x, value in point.items()})


def _destination(instance: Instance) -> Path:
    block = instance.block
    return block.derivatives or block.inputs.reader.file(f"derivatives_{block.tag}.npz")
