"""Long commands that keep what they have when they are stopped."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(Exception):
    """A command was stopped. The message has what it found until then."""


@contextmanager
def stoppable() -> Iterator[None]:
    """Let SIGTERM, which a batch system sends, raise KeyboardInterrupt as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
