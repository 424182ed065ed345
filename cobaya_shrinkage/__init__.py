"""A Cobaya likelihood for covariances estimated from few simulations.

Only the names below are public. The modules beneath may change between releases.
"""

from typing import TYPE_CHECKING

from .commands.export.matrix import calibrated_covariance
from .commands.fit_linear import LinearPosterior, fit_linear
from .common.errors import InputError, InputWarning, OutsideDomain
from .plugin.likelihood import ShrinkageLikelihood

if TYPE_CHECKING:
    from .commands.report.command import Report, report

__all__ = [
    "InputError",
    "InputWarning",
    "LinearPosterior",
    "OutsideDomain",
    "Report",
    "ShrinkageLikelihood",
    "calibrated_covariance",
    "fit_linear",
    "report",
]


def __getattr__(name: str) -> object:
    # The report brings in matplotlib, which a chain on a cluster has no use for.
    if name in ("Report", "report"):
        from .commands.report import command as module

        return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
