"""A chain may be continued only on the likelihood that it began with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.output import Output

from ...common.corrections import Correction
from ...common.errors import InputError, warn
from ...inputs.options.settings import Relations
from ...inputs.reading.reader import Reader
from ...inputs.tables.digest import DIGEST_FORMAT
from ...inputs.tables.sources import Source
from ..block import OPTIONS, Block, plain
from ..internals import frames as cobaya_frames
from ..internals.resuming import respell_stored_options
from ..messages import log_error

_START_AGAIN = "To start a new chain from this input, delete its `digest` and change `output`."
_NUMBERS = "numbers that the digest stands for"


class PredatesCorrection(InputError):
    """The chain was run with an ln L that has since been corrected."""


@dataclass(frozen=True)
class ResumedChain:
    """The chain that a run resumes. `info` is its stored input, with our block under `name`."""

    output: Output
    info: dict[str, Any]
    name: str

    @property
    def block(self) -> dict[str, Any]:
        """The options that the chain stored for our likelihood."""
        return self.info["likelihood"][self.name]

    def accept_renamed_files(
        self, given: Mapping[str, Any], parse: Callable[[Mapping[str, Any]], Block]
    ) -> None:
        """Let Cobaya resume the chain if the `given` options differ from its own only in sources.

        Cobaya compares options as they are spelled. It is shown the new spelling on both sides,
        and so compares the digests alone.
        """
        try:
            old = parse({**given, **plain(self.block), "python_path": given.get("python_path")})
        except InputError:
            return
        if _apart_from_sources(old) == _apart_from_sources(parse(given)):
            options = {key: given[key] for key in OPTIONS if key in given}
            respell_stored_options(self.output, self.name, options)


def resumed_chain(tag: str) -> ResumedChain | None:
    """Find the chain that Cobaya is about to resume, if it has a likelihood with this tag."""
    output = cobaya_frames.output_of_run()
    if not output or not output.is_resuming():
        return None
    info = output.get_updated_info() or {}
    for name, block in (info.get("likelihood") or {}).items():
        if isinstance(block, Mapping) and block.get("tag") == tag and block.get("digest"):
            return ResumedChain(output, dict(info), name)
    return None


def derivatives_of_chain(block: Mapping[str, Any]) -> dict[str, Any]:
    """Name the file that `fit` wrote beside a chain, if the input that resumes it has none."""
    chain, named = resumed_chain(block["tag"]), block["derivatives"]
    if chain is None or block["form"] != "calibrated" or not chain.block.get("derivatives"):
        return {}
    stored = Path(chain.block["derivatives"])
    is_missing = isinstance(named, str) and not Reader.of(block["path"]).file(named).exists()
    if stored.is_absolute() and stored.exists() and (named is None or is_missing):
        return {"derivatives": str(stored)}
    return {}


def names_in_digest(digest: Any) -> list[str]:
    """Name the corrections that a chain was run with."""
    return list(digest.get("corrections") or ()) if isinstance(digest, Mapping) else []


def check_digest(stored: Any, found: Mapping[str, Any], corrections: Sequence[Correction]) -> None:
    """Refuse other numbers than the input's own `digest` says, as with `cobaya-run PREFIX`."""
    if stored is not None and (error := _other_numbers(stored, found, corrections)):
        raise type(error)(f"{error} {_START_AGAIN}")


def digest_to_store(
    stored: Any, found: Mapping[str, Any], corrections: Sequence[Correction], resuming: bool
) -> dict[str, Any]:
    """Give the digest for updated.yaml, which is the chain's own if it can go on.

    One that cannot is refused, before anything is written.
    """
    names = sorted({each.name for each in corrections})
    digest = {**found, "corrections": names} if names else dict(found)
    if stored is None:
        return digest
    error = _other_numbers(stored, found, corrections)
    missed = _missed(stored, [x for x in corrections if not (x.fingerprinted or x.deferred)])
    if error is None and not missed:
        return dict(stored)
    if not resuming:
        warn(f"{missed} Its samples are of the old ln L, and this model is the corrected one.")
        return digest
    error = error or PredatesCorrection(
        f"{missed} Resuming would mix two posteriors. Run it again with another `output`; "
        "`cobaya-shrinkage report` still opens the old one."
    )
    if not cobaya_frames.allows_changes():
        raise error
    log_error(str(error))
    return digest


def _missed(stored: Any, corrections: Sequence[Correction]) -> str:
    reasons = [each.reason for each in corrections if each.name not in names_in_digest(stored)]
    return f"The chain predates a correction: {'; '.join(reasons)}." if reasons else ""


def _other_numbers(
    stored: Any, found: Mapping[str, Any], corrections: Sequence[Correction]
) -> InputError | None:
    if not isinstance(stored, Mapping) or stored.get("format") != DIGEST_FORMAT:
        return InputError(
            f"`digest` is not of format {DIGEST_FORMAT}: a later release may have written it."
        )
    keys = [key for key in {**stored, **found} if key != "corrections"]
    changed = [key for key in keys if stored.get(key) != found.get(key)]
    if not changed:
        return None
    difference = (
        f"The numbers loaded now differ from those the chain was run with, in: "
        f"{', '.join(changed)}. Resuming would mix two posteriors."
    )
    if missed := _missed(stored, [each for each in corrections if each.fingerprinted]):
        return PredatesCorrection(f"{missed} {difference} Run it again with another `output`.")
    return InputError(f"{difference} Restore the files.")


def _apart_from_sources(value: object) -> object:
    """Turn parsed settings into plain values, in which any number of sources count as one."""
    if isinstance(value, Source | Relations | Path):
        return _NUMBERS
    if is_dataclass(value) and not isinstance(value, type):
        value = {each.name: getattr(value, each.name) for each in fields(value)}
        value.pop("digest", None)
        value.pop("description", None)
    if isinstance(value, Mapping):
        return {key: _apart_from_sources(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        items = [_apart_from_sources(item) for item in value]
        return _NUMBERS if items and all(item is _NUMBERS for item in items) else items
    return getattr(value, "__qualname__", type(value)) if callable(value) else value
