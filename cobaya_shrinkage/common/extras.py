"""Libraries that only some inputs need."""

import importlib
from types import ModuleType

from .errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or tell the user that `purpose` needs it installed."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.split(".")[0]
        raise InputError(
            f"{purpose} needs {package} (the `{extra}` extra): pip install {package}"
        ) from None
