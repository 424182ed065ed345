"""`cobaya-shrinkage export`: an input's calibrated covariance, written for another pipeline."""

import math
from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing, warn
from ...inputs.bins.bins import Bins
from ...inputs.reading.reader import Reader
from ...inputs.survey_copy import SURVEY_SUFFIXES, SurveyCopy
from ...model.building import Instance, for_predictions, load_instances, our_blocks, read_input
from ...model.differences import differentiate, outdated_derivatives
from ...model.missing_derivatives import derivative_files, with_derivatives
from ...output.files import check_free, replaced
from ...stats.likelihood.gaussian_equivalent import equivalent_covariance
from ...stats.likelihood.residual_likelihood import Calibrated
from ..derivatives import chosen_point
from .matrix import check_has_matrix

_MATRIX_SUFFIXES = (".txt", ".npy")
# In sigma, beyond the distance at which the truth itself would lie.
_FAR_FROM_FIT = 5


def export_covariance(
    file: Path, output: Path, likelihood: str | None, chain: str | None, force: bool
) -> str:
    """Write the calibrated covariance of one likelihood, and return what it holds for."""
    suffix = output.suffix.lower()
    if suffix not in (*_MATRIX_SUFFIXES, *SURVEY_SUFFIXES):
        raise InputError(
            f"The name {output.name} gives no format that `export` writes. End it in .txt or .npy "
            f"for the matrix alone, or in one of {listing(SURVEY_SUFFIXES)} for a copy of the "
            "data's SACC or CosmoSIS file."
        )
    check_free(output, force)
    info = read_input(file)
    name = _chosen_block(info, likelihood)
    # This model needs no derivatives, so a wrong output is refused before any are computed.
    uncalibrated = _instance(for_predictions(info), name)
    settings, observed = uncalibrated.block.inputs, uncalibrated.setup.observed
    _check_is_no_input(output, our_blocks(info)[name], settings.reader)
    copy = None if suffix in _MATRIX_SUFFIXES else SurveyCopy.of(observed, settings.reader, suffix)
    with TemporaryDirectory() as folder:
        instance, origin = _calibrated(info, uncalibrated, chain, Path(folder))
        calibrated = instance.setup.likelihood
        assert isinstance(calibrated, Calibrated)
        matrix = equivalent_covariance(calibrated, instance.measurement.shrunk)
        notes = _notes(instance, file, origin)
        _warn_if_far_from_fit(instance, calibrated)
    for message in instance.setup.warnings:
        warn(message)
    check_free(output, force)  # the derivatives may have taken long
    output.parent.mkdir(parents=True, exist_ok=True)
    with replaced(output) as partial:
        if copy is None:
            _write_matrix(partial, suffix, matrix, notes)
        else:
            copy.write(partial, matrix, notes)
    order = "data's order" if copy is None else f"order of {copy.original.name}"
    reminder = " It has no header, so keep this text with it." if suffix == ".npy" else ""
    return "\n".join([*notes, "", f"Wrote {output}, with the kept bins in the {order}.{reminder}"])


def _chosen_block(info: Mapping[str, Any], name: str | None) -> str:
    """Return the name of the likelihood to export, which must have the calibrated form."""
    blocks = our_blocks(info)
    if not blocks:
        raise InputError("The input has no cobaya_shrinkage.ShrinkageLikelihood block.")
    if name is None and len(blocks) == 1:
        (name,) = blocks
    if name is None or name not in blocks:
        problem = "A file holds one covariance" if name is None else f"{name} is not to be found"
        raise InputError(f"{problem}. Give --likelihood one of: {listing(blocks, 30)}.")
    check_has_matrix(blocks[name])
    return name


def _instance(info: Mapping[str, Any], name: str) -> Instance:
    """Build the input's model, and return the likelihood of this name."""
    return next(each for each in load_instances(info) if each.name == name)


def _check_is_no_input(output: Path, block: Mapping[str, Any], reader: Reader) -> None:
    """Refuse to replace a file that the block names, which a later run would then misread."""

    def names_output(value: object) -> bool:
        if isinstance(value, Mapping):
            return any(map(names_output, value.values()))
        if isinstance(value, list):
            return any(map(names_output, value))
        return isinstance(value, str) and reader.file(value).resolve() == output.resolve()

    for key, value in block.items():
        if names_output(value):
            raise InputError(f"{output} is the input's `{key}`. Choose another name.")


def _warn_if_far_from_fit(instance: Instance, calibrated: Calibrated) -> None:
    """Warn if the derivatives were taken where the prediction is far from the data."""
    stored, terms = instance.stored_derivatives, instance.measurement.templates
    if stored is None:
        return
    columns = [instance.setup.observed.data - stored.prediction]
    if stored.templates is not None:
        columns.append(stored.templates)
    if terms is not None:
        columns.append(terms.columns)
    moves = calibrated.compression.estimate(calibrated.basis.rotate(np.column_stack(columns)).T).T
    # Linear terms have the same derivatives wherever their amplitudes lie.
    offset, linear = moves[:, 0], moves[:, 1:]
    distance = np.linalg.norm(offset - linear @ np.linalg.lstsq(linear, offset, rcond=None)[0])
    if distance > _FAR_FROM_FIT + math.sqrt(len(stored.names)):
        warn(
            f"The derivatives were taken {distance:.0f} sigma from the best fit, so unless the "
            "model is linear its errors may be wrong. Move `ref` to the best fit and take them "
            "again, or give --chain."
        )


def _calibrated(
    info: Mapping[str, Any], uncalibrated: Instance, chain: str | None, scratch: Path
) -> tuple[Instance, str]:
    """Build the likelihood as a run would, and say where its derivatives came from."""
    name = uncalibrated.name
    # The other blocks have no part in this matrix, and need no derivatives of their own.
    alone = for_predictions(info)
    alone["likelihood"][name] = info["likelihood"][name]
    point = chosen_point(uncalibrated, chain)
    if chain is not None or name in derivative_files(info, scratch):
        file = scratch / "derivatives.npz"
        differentiate(uncalibrated, point).save(file)
        place = "the centre of `ref`" if chain is None else f"the best fit of {chain}"
        return _instance(with_derivatives(alone, {name: file}), name), f"taken at {place}"
    instance = _instance(alone, name)
    if instance.block.derivatives is None:
        return instance, "the columns of the linear design"
    for message in outdated_derivatives(instance, point):
        warn(message)
    return instance, f"those of {instance.block.derivatives.name}"


def _notes(instance: Instance, file: Path, origin: str) -> list[str]:
    """Say, line by line, for which bins and parameters the matrix holds and how to use it."""
    observed, measurement = instance.setup.observed, instance.measurement
    names = list(instance.setup.derivatives or ())
    if stored := instance.stored_derivatives:
        pairs = zip(stored.names, stored.point, strict=True)
        origin += ": " + ", ".join(f"{name} = {value:.6g}" for name, value in pairs)
    notes = [
        f"This is the calibrated covariance of {instance.name} in {file.name}, made by "
        f"cobaya_shrinkage from {measurement.shrunk.sample.n} mocks.",
        "Use it in a plain Gaussian likelihood. It takes no Hartlap factor, and no Percival or "
        "Sellentin-Heavens correction.",
        f"It holds only for these {len(observed.kept)} of the data's {observed.size} bins, so "
        "make no further cuts:",
        *_series_lines(observed.kept_bins),
        f"Counted from 0 before `select`, they are the bins {_ranges(observed.kept)}.",
        f"It holds only for these parameters, under the input's priors: {', '.join(names)}.",
        f"The derivatives are {origin}.",
    ]
    terms = list(instance.kind.amplitudes)
    if measurement.templates is not None:
        terms.append(f"the {measurement.templates.count} of `linear_nuisance`")
    if terms:
        notes.append(
            "The matrix marginalises nothing. So your fit must also vary these linear terms, under "
            f"the priors that they have here: {', '.join(terms)}."
        )
    return notes


def _series_lines(bins: Bins) -> list[str]:
    """Give each series a line with its number of bins and the range of its coordinate."""
    lines = []
    for series, members in bins.by_series():
        line, coordinates = f"  {series.name}: {len(members)} bins", bins.coordinates[members]
        if np.isfinite(coordinates).all():
            line += f" from {coordinates.min():g} to {coordinates.max():g} {series.coordinate_unit}"
        lines.append(f"{line.rstrip()}.")
    return lines


def _ranges(indices: Array) -> str:
    """Write rising indices in short, as in 0-3, 7, 9-12."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _write_matrix(path: Path, suffix: str, matrix: Array, notes: Sequence[str]) -> None:
    """Write the matrix alone, as NumPy's binary or as text under the notes."""
    if suffix == ".txt":
        np.savetxt(path, matrix, header="\n".join(notes), encoding="utf-8")
        return
    # On a full disc, np.save can cut a file short without an error.
    content = BytesIO()
    np.save(content, matrix)
    path.write_bytes(content.getbuffer())
