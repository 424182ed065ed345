"""PREFIX_fit: the emulator's file, the exact calls, and a chain that is not yet verified."""

import hashlib
import json
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.input import get_info_path, split_prefix
from cobaya.output import get_output
from cobaya.samplers.mcmc import MCMC

from ..common.arrays import Array
from ..common.errors import InputError
from ..inputs.formats.numpy_files import read_archive
from ..model.building import Instance
from ..output.files import check_free, save_archive
from ..output.quiet import quiet
from .emulated_model import Call

FORMAT_VERSION = 2
_START_AGAIN = "Pass --force to start again, or give the input another `output`."
# They say where a chain starts and how it is drawn, and leave the posterior alone.
_COSMETIC = ("ref", "proposal", "latex")


@dataclass
class Progress:
    """This is what a fit has found.

    `maxima` are those that the search found, highest first, and `doubt` says why it may have
    missed others. Each of `peaks` has points of equal weight around one peak of the posterior.
    """

    best: Array | None = None
    maxima: Array | None = None
    doubt: str = ""
    peaks: list[Array] = field(default_factory=list)
    # An exact chain is under way at the input's `output`.
    is_sampling: bool = False


class Workspace:
    """This folder lies beside the chain at `prefix`, and lets a fit go on after a stop."""

    def __init__(self, prefix: str) -> None:
        self.prefix, self.folder = prefix, Path(f"{prefix}_fit").absolute()
        self.file = self.folder / "emulator.npz"
        self.unverified = f"{self.folder / 'unverified'}/{split_prefix(prefix)[1]}"
        self.progress = Progress()
        self._calls = self.folder / "calls"
        self._fingerprint = ""

    def open(self, fingerprint: str, force: bool) -> None:
        """Take up what an earlier run of the same input left.

        Without `force`, refuse the work of another input, and a chain that is not ours to resume.
        """
        self._fingerprint = fingerprint
        folder, name = split_prefix(self.prefix)
        rows = Path(folder, f"{name}.1.txt" if name else "1.txt")
        taken = [file for file in (Path(get_info_path(folder, name)), rows) if file.exists()]
        if taken and not self.file.exists():
            check_free(taken[0], force)
        try:
            self.progress = self._load()
        except InputError:
            if not force and (self.file.exists() or self._calls.exists()):
                raise
            self.forget_progress()
        if force or not taken:
            self.progress.is_sampling = False
        if taken and not self.progress.is_sampling:
            check_free(taken[0], force)

    def forget_calls(self) -> None:
        """Delete the stored calls."""
        shutil.rmtree(self._calls, ignore_errors=True)

    def forget_progress(self) -> None:
        """Forget all stored work but the calls, which may hold for another input too."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self.progress = Progress()
        self.save()

    def save(self) -> None:
        """Write `progress` to the emulator's file."""
        fields = {key: value for key, value in vars(self.progress).items() if value is not None}
        parts = {"peaks": {str(i): draws for i, draws in enumerate(fields.pop("peaks"))}}
        header = {"format_version": FORMAT_VERSION, "input": self._fingerprint}
        _write(self.file, {**header, **fields}, parts)

    def store_call(self, call: Call) -> None:
        """Write a call to a file of its own."""
        self._calls.mkdir(exist_ok=True)
        name = hashlib.sha256(call.point.tobytes()).hexdigest()[:16]
        fields = {"point": call.point, "log_like": call.log_like, "seconds": call.seconds}
        _write(self._calls / f"{name}.npz", fields, call.tables)

    def stored_calls(self) -> list[Call]:
        """Read the calls of all runs so far."""
        calls = []
        for file in sorted(self._calls.glob("*.npz")):
            own, tables = _read(file, "Delete it and run again: the other calls are kept.")
            calls.append(Call(own["point"], float(own["log_like"]), tables, float(own["seconds"])))
        return calls

    def publish_chain(self) -> None:
        """Move the chain, which has now been verified, in place of any other at `prefix`."""
        with quiet(), get_output(prefix=self.prefix, force=True) as output:
            MCMC.check_force_resume(output)
        unverified = self.folder / "unverified"
        for file in unverified.iterdir():
            shutil.move(file, Path(split_prefix(self.prefix)[0]) / file.name)
        unverified.rmdir()

    def _load(self) -> Progress:
        if not self.file.exists():
            raise InputError(f"{self._calls} has lost its {self.file.name}. {_START_AGAIN}")
        own, parts = _read(self.file, _START_AGAIN)
        version = int(own.pop("format_version", 0))
        if not 1 <= version <= FORMAT_VERSION:
            remedy = "Upgrade cobaya_shrinkage." if version > FORMAT_VERSION else _START_AGAIN
            raise InputError(
                f"{self.file} has format version {version}, and this release reads versions up "
                f"to {FORMAT_VERSION}. {remedy}"
            )
        if own.pop("input") != self._fingerprint:
            raise InputError(
                f"{self.file} was made for another input: its data, likelihoods, priors, theory "
                f"or the theory's version have changed since. {_START_AGAIN}"
            )
        peaks = list(parts.get("peaks", {}).values()) if version > 1 else _peaks_of_version_1(own)
        doubt, is_sampling = str(own.get("doubt", "")), bool(own["is_sampling"])
        return Progress(own.get("best"), own.get("maxima"), doubt, peaks, is_sampling)


def fingerprint_of(info: Mapping[str, Any], instances: Sequence[Instance]) -> str:
    """Hash all that the posterior rests on, but the derivatives, which the fit itself may write.

    Stored folders hold the result, so this recipe must never change.
    """
    model = instances[0].model
    params = dict(info.get("params") or {})
    for name, entry in params.items():
        if isinstance(entry, dict):
            params[name] = {key: x for key, x in entry.items() if key not in _COSMETIC}
    digests = [
        {k: x for k, x in each.setup.digest.items() if not k.startswith(("derivative", "correct"))}
        for each in instances
    ]
    blocks = [info.get(key) for key in ("theory", "likelihood", "prior", "auto_params")]
    parts = [params, model.prior.params, blocks, digests, model.get_versions()]
    return hashlib.sha256(json.dumps(_spelled(parts)).encode()).hexdigest()


def _peaks_of_version_1(own: Mapping[str, Array]) -> list[Array]:
    """It knew one peak. Its polynomials are not read, as the calls give the surrogates again."""
    if "draws" not in own:
        return []
    if len(own["draws"]) > 1:
        return [own["draws"]]
    return [
        np.random.default_rng(0).multivariate_normal(
            own["best"], own["covariance"], 500, method="cholesky"
        )
    ]


def _spelled(value: object) -> object:
    if isinstance(value, Mapping):
        return sorted([str(key), repr(_spelled(item))] for key, item in value.items())
    return [_spelled(item) for item in value] if isinstance(value, list | tuple) else str(value)


def _write(file: Path, own: Mapping[str, object], parts: Mapping[str, Mapping[str, Array]]) -> None:
    arrays = {f"{name}|{key}": x for name, part in parts.items() for key, x in part.items()}
    save_archive(file, {key: np.asarray(x) for key, x in {**own, **arrays}.items()})


def _read(file: Path, remedy: str) -> tuple[dict[str, Array], dict[str, dict[str, Array]]]:
    """Give the arrays that belong to no part, and those of each part."""
    try:
        arrays = read_archive(file)
    except (OSError, EOFError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{file} is damaged ({error}). {remedy}") from None
    groups: dict[str, dict[str, Array]] = {"": {}}
    for key, array in arrays.items():
        part, _, name = key.rpartition("|")
        groups.setdefault(part, {})[name] = array
    return groups.pop(""), groups
