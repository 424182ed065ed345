"""Silence for the logs of Cobaya, GetDist and matplotlib while a command has its own say."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet(level: int = logging.ERROR) -> Iterator[None]:
    """Drop log messages up to `level`. Unlike Cobaya's NoLogging, this can be nested."""
    before = logging.root.manager.disable
    logging.disable(max(before, level))
    try:
        yield
    finally:
        logging.disable(before)
