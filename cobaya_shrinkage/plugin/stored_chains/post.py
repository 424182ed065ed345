"""Under Cobaya's `post`, where a chain's sampled parameters can be neither added nor removed."""

from collections.abc import Mapping
from typing import Any

from ...common import options
from ...common.errors import InputError
from ..parameters import alpha_name, is_input


def combined_input(chain: Mapping[str, Any], post: Mapping[str, Any]) -> dict[str, Any]:
    """Apply the `post` block's removals and additions to the model of the chain's input."""
    combined = dict(chain)
    for kind in ("params", "likelihood", "prior", "theory"):
        removed = names_under(post.get("remove") or {}, kind)
        blocks = {
            name: each for name, each in (chain.get(kind) or {}).items() if name not in removed
        }
        for name, added in ((post.get("add") or {}).get(kind) or {}).items():
            old = blocks.get(name) if kind == "theory" else None
            blocks[name] = {**old, **(added or {})} if old else added
        if kind == "likelihood" and "one" not in chain[kind]:
            blocks.pop("one", None)  # Cobaya's own, for the time of the post-processing
        combined[kind] = blocks or None
    return combined


def names_under(block: Mapping[str, Any], kind: str) -> list[str]:
    """Give the names that `add` or `remove` lists, be they keys, a list or a single word."""
    listed = block.get(kind) or []
    return list(listed) if isinstance(listed, Mapping) else options.as_list(listed)


def check_alpha_is_in_chain(tag: str, chain: Mapping[str, Any], post: Mapping[str, Any]) -> None:
    """Refuse an added block with `shrinkage: sample`, unless the chain has an alpha for it."""
    name, add = alpha_name(tag), post.get("add") or {}
    kept = combined_input(chain, {"remove": post.get("remove")})["likelihood"] or {}
    owners = [
        other
        for other, block in kept.items()
        if block and block.get("tag") == tag and other not in add["likelihood"]
    ]
    if owners:
        raise InputError(
            f"{name} belongs to {owners[0]} in the chain, and `post` cannot sample another alpha. "
            "Give the added likelihood its own `tag`, and `shrinkage: marginalize`."
        )
    entry = (add.get("params") or {}).get(name)
    is_fixed = "value" in entry if isinstance(entry, Mapping) else entry is not None
    if not is_fixed and not is_input(chain["params"].get(name)):
        raise InputError(
            f"The chain did not sample {name}, and `post` cannot add a sampled parameter. Give the "
            "added likelihood `shrinkage: marginalize`, which has the same posterior."
        )
