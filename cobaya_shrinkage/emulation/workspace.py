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
from cobaya.input import split_prefix

from ..common.arrays import Array
from ..common.errors import InputError
from ..inputs.formats.numpy_files import read_archive
from ..model.building import Instance
from .slow_parts import Call
from .surrogate import Surrogate

FORMAT_VERSION = 1
_START_AGAIN = "Pass --force to start again, or give the input another `output`."
# They say where a chain starts and how it is drawn, and leave the posterior alone.
_COSMETIC = ("ref", "proposal", "latex")


@dataclass
class Progress:
    """`draws` are points of the posterior as it is known so far."""

    best: Array | None = None
    covariance: Array | None = None
    draws: Array | None = None
    surrogates: dict[str, Surrogate] = field(default_factory=dict)
    # An exact chain is under way at the input's `output`.
    is_sampling: bool = False


class Workspace:
    def __init__(self, prefix: str) -> None:
        self.folder = Path(f"{prefix}_fit").absolute()
        self.file = self.folder / "emulator.npz"
        self.unverified = f"{self.folder / 'unverified'}/{split_prefix(prefix)[1]}"
        self.progress = Progress()
        self._calls, self._fingerprint = self.folder / "calls", ""

    def open(self, fingerprint: str, force: bool) -> None:
        """Takes up what an earlier run left, if that had the same input."""
        self._fingerprint = fingerprint
        if self.file.exists():
            try:
                self.progress = self._load()
                return
            except InputError:
                if not force:
                    raise
        elif self._calls.exists() and not force:
            raise InputError(f"{self._calls} has lost its {self.file.name}. {_START_AGAIN}")
        self.clear()

    def clear(self) -> None:
        self.file.unlink(missing_ok=True)
        shutil.rmtree(self._calls, ignore_errors=True)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.progress = Progress()
        self.save()

    def save(self) -> None:
        fields = {
            k: x for k, x in vars(self.progress).items() if k != "surrogates" and x is not None
        }
        for name, surrogate in self.progress.surrogates.items():
            fields |= {f"{name}|{key}": array for key, array in surrogate.arrays().items()}
        _write(self.file, {"format_version": FORMAT_VERSION, "input": self._fingerprint, **fields})

    def store_call(self, call: Call) -> None:
        tables = {f"{n}|{key}": x for n, table in call.tables.items() for key, x in table.items()}
        self._calls.mkdir(exist_ok=True)
        name = hashlib.sha256(call.point.tobytes()).hexdigest()[:16]
        fields = {"point": call.point, "log_like": call.log_like, "seconds": call.seconds}
        _write(self._calls / f"{name}.npz", {**fields, **tables})

    def stored_calls(self) -> list[Call]:
        calls = []
        for file in sorted(self._calls.glob("*.npz")):
            own, tables = _grouped(_read(file))
            calls.append(Call(own["point"], float(own["log_like"]), tables, float(own["seconds"])))
        return calls

    def _load(self) -> Progress:
        own, parts = _grouped(_read(self.file))
        version = int(own.pop("format_version", 0))
        if version != FORMAT_VERSION:
            remedy = "Upgrade cobaya_shrinkage." if version > FORMAT_VERSION else _START_AGAIN
            raise InputError(
                f"{self.file} has format version {version}, and this release reads version "
                f"{FORMAT_VERSION}. {remedy}"
            )
        if own.pop("input") != self._fingerprint:
            raise InputError(
                f"{self.file} was made for another input: its data, theory, likelihoods or priors "
                f"have changed since. {_START_AGAIN}"
            )
        surrogates = {name: Surrogate.from_arrays(arrays) for name, arrays in parts.items()}
        return Progress(is_sampling=bool(own.pop("is_sampling")), surrogates=surrogates, **own)


def fingerprint_of(info: Mapping[str, Any], instances: Sequence[Instance]) -> str:
    """Of all that the posterior rests on, but the derivatives, which the fit itself may write."""
    model = instances[0].model
    params = {
        name: {k: x for k, x in entry.items() if k not in _COSMETIC}
        if isinstance(entry, dict)
        else entry
        for name, entry in (info.get("params") or {}).items()
    }
    digests = [
        {k: x for k, x in each.setup.digest.items() if not k.startswith(("derivative", "correct"))}
        for each in instances
    ]
    blocks = [info.get(key) for key in ("theory", "likelihood", "prior", "auto_params")]
    parts = [params, model.prior.params, blocks, digests, model.get_versions()]
    return hashlib.sha256(json.dumps(_spelled(parts)).encode()).hexdigest()


def _spelled(value: Any) -> Any:
    if isinstance(value, Mapping):
        return sorted([str(key), repr(_spelled(item))] for key, item in value.items())
    return [_spelled(item) for item in value] if isinstance(value, list | tuple) else str(value)


def _write(file: Path, arrays: Mapping[str, Any]) -> None:
    """Whole or not at all, as a run may be killed at any time."""
    partial = file.with_suffix(".partial")
    with partial.open("wb") as stream:
        np.savez(stream, **arrays)
    partial.replace(file)


def _read(file: Path) -> dict[str, Array]:
    try:
        return read_archive(file)
    except (OSError, EOFError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{file} is damaged ({error}). Delete it. {_START_AGAIN}") from None


def _grouped(arrays: Mapping[str, Array]) -> tuple[dict[str, Any], dict[str, dict[str, Array]]]:
    """Those that belong to no part, and those of each part."""
    groups: dict[str, dict[str, Array]] = {"": {}}
    for key, array in arrays.items():
        part, _, name = key.rpartition("|")
        groups.setdefault(part, {})[name] = array
    return groups.pop(""), groups
