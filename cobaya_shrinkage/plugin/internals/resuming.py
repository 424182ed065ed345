"""What Cobaya compares before it resumes a chain: the stored input and the new one."""

from collections.abc import Mapping

from cobaya.likelihood import Likelihood
from cobaya.output import Output

from .versions import require


def take_new_on_resuming(likelihood: type[Likelihood], *options: str) -> None:
    """Let these options of a class differ from those that a chain stored."""
    # This runs on import, so a Cobaya without the list is left to `require_private_parts`.
    likelihood._at_resume_prefer_new = [*getattr(likelihood, "_at_resume_prefer_new", ()), *options]


def respell_stored_options(output: Output, name: str, options: Mapping[str, object]) -> None:
    """Show Cobaya these values of a likelihood's stored options. No file is changed."""
    require(output, "reload_updated_info")
    reload = output.reload_updated_info

    def respelled(*args: object, **kwargs: object) -> object:
        info = reload(*args, **kwargs)
        block = info["likelihood"][name]
        block.update({key: value for key, value in options.items() if key in block})
        return info

    output.reload_updated_info = respelled
