"""The rest of the user's input, which Cobaya does not pass to a likelihood.

It is read from Cobaya's own stack frames. Should those change, every function here finds
nothing: no ln L changes, but messages get less helpful, and resuming knows less of the chain.
"""

import inspect
from collections.abc import Mapping
from typing import Any


def whole_input() -> Mapping[str, Any]:
    """While defaults are gathered: the input being updated."""
    return _local_of("cobaya.input", "update_info", "input_info") or {}


def has_theory_block() -> bool:
    """While the model is built. Cobaya crashes on a likelihood's helper without that block."""
    return bool(_local_of("cobaya.model", "__init__", "info_theory"))


def output_of_run() -> Any:
    """While defaults are gathered for a run: Cobaya's `Output`, which holds any earlier chain."""
    # Later, a block belongs to some other model, which a part of the run builds for itself.
    is_later = _local_of("cobaya.run", "run", "updated_info") is not None
    return None if is_later else _local_of("cobaya.run", "run", "out")


def allows_changes() -> bool:
    return bool(_local_of("cobaya.run", "run", "allow_changes"))


def post_processing() -> tuple[Mapping[str, Any], Mapping[str, Any]] | None:
    """Under `post`: the chain's updated input, and the `post` block."""
    chain = _local_of("cobaya.post", "post", "info_in")
    # To minimise, `post` goes on to an ordinary run.
    if not chain or output_of_run() is not None:
        return None
    return chain, _local_of("cobaya.post", "post", "info_post")


def is_command_line() -> bool:
    """Under cobaya-run, where an error need not be an exception that Python code can catch."""
    return _local_of("cobaya.run", "run_script", "arguments") is not None


def _local_of(module: str, function: str, name: str) -> Any:
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == function and frame.f_globals.get("__name__") == module:
            return frame.f_locals.get(name)
        frame = frame.f_back
    return None
