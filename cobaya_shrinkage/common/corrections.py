"""Changes to ln L between releases, noted by the code that makes them.

A chain's digest lists the names of those that it was run with, so a name must never change.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

MASSIVE_NEUTRINOS = "massive neutrinos"
MASSIVE_NEUTRINOS_IN_CLASS = "massive neutrinos in CLASS"
OTHER_THEORY = "a theory other than CAMB and CLASS"


@dataclass(frozen=True)
class Correction:
    """A change to ln L since an earlier release.

    `reason` is a clause that says what is now done, and what was done before. One that is
    `fingerprinted` changes the loaded numbers. It only explains why a digest differs, so it may
    also be noted for an input that it leaves as it was. `only_with` names what else the Cobaya
    input must have for the correction to matter. One that is `deferred` is only listed in new
    digests: whether it matters shows in the theory's output, so the prediction notes it again then.
    `only_above` names a parameter, and a value that its prior must reach beyond.
    """

    name: str
    reason: str
    fingerprinted: bool = False
    only_with: str | None = None
    deferred: bool = False
    only_above: tuple[str, float] | None = None


_collected: ContextVar[list[Correction] | None] = ContextVar("corrections", default=None)


def corrected(
    name: str,
    reason: str,
    *,
    fingerprinted: bool = False,
    only_with: str | None = None,
    deferred: bool = False,
    only_above: tuple[str, float] | None = None,
) -> None:
    """Note a correction. Call this at start-up, where an earlier release gave another ln L."""
    correction = Correction(name, reason, fingerprinted, only_with, deferred, only_above)
    found = _collected.get()
    if found is not None and correction not in found:
        found.append(correction)


@contextmanager
def collected_corrections() -> Iterator[list[Correction]]:
    """Gather the corrections that are noted within the block."""
    found: list[Correction] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)
