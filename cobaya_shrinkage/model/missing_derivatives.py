"""The derivatives that `form: calibrated` needs, where the input has none yet."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cobaya.tools import deepcopy_where_possible

from ..inputs.reading.reader import Reader
from .building import Instance, Point, change_block, our_blocks
from .differences import differentiate_all


def derivative_files(info: Mapping[str, Any], own_folder: Path) -> dict[str, Path]:
    """Choose a file for each likelihood that needs derivatives, and names none that exists."""
    files = {}
    for name, block in our_blocks(info).items():
        prediction, named = block.get("prediction"), block.get("derivatives")
        is_linear = isinstance(prediction, Mapping) and prediction.get("kind") == "linear"
        if block.get("form") != "calibrated" or (is_linear and named is None):
            continue
        own = own_folder / f"derivatives_{block['tag']}.npz"
        file = Reader.of(block.get("path")).file(named) if isinstance(named, str) else own
        if file == own or not file.exists():
            # A survey's folder is often read-only.
            files[name] = file if os.access(file.absolute().parent, os.W_OK) else own
    return files


def before_calibration(info: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Give the input with a Gaussian form for these likelihoods, which has the same peak."""
    changed = dict(deepcopy_where_possible(info))
    for name in names:
        shrinkage = (changed["likelihood"][name] or {}).get("shrinkage", "least_errors")
        shrinkage = "cross_validate" if shrinkage == "least_errors" else shrinkage
        change_block(changed, name, form="gaussian", shrinkage=shrinkage, derivatives=None)
    return changed


def write_derivatives(
    instances: Sequence[Instance], point: Point, files: Mapping[str, Path]
) -> None:
    """Write the derivatives at a point, for each likelihood that has an entry in `files`."""
    wanted = [instance for instance in instances if instance.name in files]
    for name, found in differentiate_all(wanted, point, must_converge=False).items():
        found.save(files[name])


def with_derivatives(info: Mapping[str, Any], files: Mapping[str, Path]) -> dict[str, Any]:
    """Give the input in which each of these likelihoods reads its file of derivatives."""
    changed = dict(deepcopy_where_possible(info))
    for name, file in files.items():
        block = changed["likelihood"][name] or {}
        named = block.get("derivatives")
        if named is None or Reader.of(block.get("path")).file(named) != file:
            change_block(changed, name, derivatives=str(file))
    return changed
