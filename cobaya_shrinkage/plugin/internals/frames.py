"""The rest of the user's input, which Cobaya does not pass to a likelihood.

It is read from the local variables of Cobaya's functions. A function that is not running gives
nothing, as `run` under `get_model`. One that lacks the variable raises `UnsupportedCobaya`, running
or not: otherwise a chain could resume on another ln L in silence.
"""

import inspect
from collections.abc import Mapping
from importlib import import_module
from types import CodeType
from typing import Any

from cobaya.output import Output

from .versions import require

_FUNCTION_WITH = {
    "input_info": "input.update_info",
    **dict.fromkeys(["info_theory", "info_params"], "model.Model.__init__"),
    **dict.fromkeys(["out", "updated_info", "allow_changes"], "run.run"),
    **dict.fromkeys(["info_in", "info_post"], "post.post"),
    "arguments": "run.run_script",
}


def require_frames() -> None:
    """Refuse a Cobaya whose functions lack any of the variables that are read here."""
    for name in _FUNCTION_WITH:
        _code_with(name)


def whole_input() -> Mapping[str, Any]:
    """Give the input that Cobaya is completing with the defaults, while it gathers those."""
    return _local("input_info") or {}


def has_theory_block() -> bool:
    """Say whether the model that is being built has one. Without it, Cobaya allows no helper."""
    return bool(_local("info_theory"))


def params_of_model() -> Mapping[str, Any]:
    """Give the complete `params` of the model that is being built, if any is."""
    return _local("info_params") or {}


def output_of_run() -> Output | None:
    """Give the `Output` that holds any earlier chain, while `run` gathers the defaults."""
    # Later, a block belongs to some other model, which a part of the run builds for itself.
    return _local("out") if _local("updated_info") is None else None


def allows_changes() -> bool:
    """Say whether `run` was told to resume even a chain of another input."""
    return bool(_local("allow_changes"))


def post_processing() -> tuple[Mapping[str, Any], Mapping[str, Any]] | None:
    """Give the chain's updated input and the `post` block, if `post` is running."""
    chain = _local("info_in")
    # To minimise, `post` goes on to an ordinary run.
    return (chain, _local("info_post")) if chain and output_of_run() is None else None


def is_command_line() -> bool:
    """Say whether this is cobaya-run, where no Python code is waiting to catch an error."""
    return _local("arguments") is not None


def _local(name: str) -> Any:
    """Give a variable from the innermost call of its function, or None outside that."""
    code, frame = _code_with(name), inspect.currentframe()
    while frame is not None and frame.f_code != code:
        frame = frame.f_back
    return None if frame is None else frame.f_locals.get(name)


def _code_with(name: str) -> CodeType:
    module, *path = _FUNCTION_WITH[name].split(".")
    owner: Any = import_module(f"cobaya.{module}")
    for part in path:
        require(owner, part)
        owner = getattr(owner, part)
    require(owner, name)
    return inspect.unwrap(owner).__code__
