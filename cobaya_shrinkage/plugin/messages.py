"""Our errors and warnings, passed on in Cobaya's way."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from cobaya import mpi
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError, get_logger

from ..common.errors import InputError, collected_warnings
from .internals.frames import is_command_line


def log_error(message: str) -> None:
    """Log an error through Cobaya, on the first rank only."""
    if mpi.is_main_process():
        get_logger("cobaya_shrinkage").error("%s", message)


def exit_with(error: InputError) -> NoReturn:
    """Log an error and exit. Cobaya would bury it in a traceback, and repeat it on every rank."""
    log_error(str(error))
    raise SystemExit(1)


@contextmanager
def one_message_on_command_line() -> Iterator[None]:
    """Under cobaya-run, turn an `InputError` into one message and an exit."""
    try:
        yield
    except InputError as error:
        if is_command_line():
            exit_with(error)
        raise


@contextmanager
def reported(likelihood: Likelihood) -> Iterator[list[str]]:
    """Pass errors and warnings to a likelihood's log, and yield the list of those warnings."""
    try:
        with collected_warnings() as messages, one_message_on_command_line():
            yield messages
    except InputError as error:
        raise LoggedError(likelihood.log, "%s", str(error)) from None
    for message in messages:
        likelihood.mpi_warning("%s", message)
