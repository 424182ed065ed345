"""How bad or doubtful input is reported."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """Options or data that cannot give a right posterior. The message has the remedy."""


class InputWarning(UserWarning):
    """Options or data that can be used, but deserve a look."""


class OutsideDomain(Exception):
    """Raised by a prediction to give a point zero likelihood, as beyond an emulator's range."""


class Finding(str):
    """The text of a warning, as a value that a command can act on without reading its words.

    It keeps its `advice` on the form apart, as `check` may have better. A finding that commands
    must tell from the others has a subclass. It survives pickling, and so reaches other MPI ranks.
    """

    _parts: tuple[str, str, str]

    def __new__(cls, before: str, advice: str = "", after: str = "") -> "Finding":
        finding = super().__new__(cls, before + advice + after)
        finding._parts = before, advice, after
        return finding

    def advising(self, other: str) -> str:
        """Give the text with other advice in place of its own, if it has any."""
        before, advice, after = self._parts
        return before + other + after if advice else self


def warn(message: str) -> None:
    """Issue an `InputWarning`, or within `collected_warnings` add the message to its list."""
    messages = _collected.get()
    if messages is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    elif message not in messages:
        messages.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the messages given to `warn`, for a caller that logs or prints them itself."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join the first few items for a message, and count the rest."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
