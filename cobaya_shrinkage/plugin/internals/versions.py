"""The versions of Cobaya that were tested, and the error for one that lacks what we rely on."""

import inspect

import cobaya

from ...common.errors import InputError

TESTED_VERSIONS = ("3.5.4", "3.6.2")


class UnsupportedCobaya(InputError):
    """The installed Cobaya lacks a private part, without which results could be wrong."""


def require(owner: object, *names: str) -> None:
    """Raise `UnsupportedCobaya` unless a part of Cobaya has all of these names.

    They are the attributes of a module, class or instance, and the arguments and local variables
    of a function or method.
    """
    if inspect.isroutine(owner):
        code = inspect.unwrap(owner).__code__
        missing = [name for name in names if name not in code.co_varnames + code.co_cellvars]
    else:
        missing = [name for name in names if not hasattr(owner, name)]
    if missing:
        oldest, newest = TESTED_VERSIONS
        place = getattr(owner, "__name__", type(owner).__name__)
        raise UnsupportedCobaya(
            f"cobaya_shrinkage cannot run on Cobaya {cobaya.__version__}, whose `{place}` lacks "
            f"`{missing[0]}`. It was tested with Cobaya {oldest} to {newest}. Update "
            f'cobaya_shrinkage, or run `pip install "cobaya>={oldest},<={newest}"`.'
        )
