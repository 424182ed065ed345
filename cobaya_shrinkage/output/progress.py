"""What a long command says while it works. Nothing is redrawn unless there is a terminal."""

import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from tqdm import tqdm

# Seconds. A Boltzmann code may hold the interpreter for a few more.
_LONGEST_SILENCE = 10


@dataclass
class _Stage:
    name: str
    detail: Callable[[], str] | None
    inner_seconds: float = 0.0


@dataclass
class _Log:
    began: float = field(default_factory=time.monotonic)
    last_said: float = field(default_factory=time.monotonic)
    stages: list[_Stage] = field(default_factory=list)
    seconds: Counter[str] = field(default_factory=Counter)


_log = _Log()


def say(text: str) -> None:
    """Print a line of progress, after the time since the command began."""
    _log.last_said = time.monotonic()
    minutes, seconds = divmod(round(_log.last_said - _log.began), 60)
    print(f"[{minutes}:{seconds:02}] {text}", file=sys.stderr, flush=True)


@contextmanager
def stage(name: str, detail: Callable[[], str] | None = None) -> Iterator[None]:
    """Name what the block does, and count its time. `detail` says how far it has come."""
    current, began = _Stage(name, detail), time.monotonic()
    _log.stages.append(current)
    try:
        yield
    finally:
        _log.stages.pop()
        seconds = time.monotonic() - began
        _log.seconds[name] += seconds - current.inner_seconds  # type: ignore[assignment]
        if _log.stages:
            _log.stages[-1].inner_seconds += seconds


@contextmanager
def narrated(name: str) -> Iterator[None]:
    """Run a command as the stage `name`, and break any long silence with the present stage."""
    global _log
    _log, done = _Log(), threading.Event()

    def narrate() -> None:
        while not done.wait(0.5):
            if time.monotonic() - _log.last_said > _LONGEST_SILENCE:
                for current in _log.stages[-1:]:
                    say(current.name + (f": {current.detail()}" if current.detail else ""))

    narrator = threading.Thread(target=narrate, daemon=True)
    narrator.start()
    try:
        with stage(name):
            yield
    finally:
        done.set()
        narrator.join()


def time_by_stage() -> str:
    """Say where the time of the command has gone so far."""
    total = time.monotonic() - _log.began
    shares = [f"{name} {seconds / total:.0%}" for name, seconds in _log.seconds.most_common()]
    return f"It took {duration(total)}: {', '.join(shares)}."


def duration(seconds: float) -> str:
    """Write a time in seconds, minutes or hours, whichever reads best."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def progress_bar(purpose: str, unit: str, **options: object) -> tqdm:
    """Make a bar on a terminal, and else print a line now and then. `options` go to tqdm."""
    if sys.stderr.isatty():
        return tqdm(desc=purpose, unit=unit, leave=False, delay=0.5, mininterval=0.5, **options)
    timing = {"delay": _LONGEST_SILENCE, "mininterval": _LONGEST_SILENCE, "miniters": 1}
    line = "{desc}: {n} of {total}, {remaining} to go"
    return tqdm(desc=purpose, bar_format=line, leave=False, file=_Lines(), **timing, **options)


class _Lines:
    """This stream turns each redrawing of a bar into a line of its own."""

    def write(self, text: str) -> None:
        if text.strip():
            say(text.strip())

    def flush(self) -> None:
        """Do nothing, as each line is flushed."""
