"""The look that all our figures share."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from .quiet import quiet

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
COLUMN_WIDTH = 3.5
_STYLE = {
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,
    "text.usetex": False,
}
_NO_LAYOUT = {"figure.autolayout": False, "figure.constrained_layout.use": False}


@contextmanager
def saved_figure(stem: Path, width: float, height: float) -> Iterator[Figure]:
    """Give a figure to draw on, of this size in inches, and save it afterwards.

    matplotlib's settings and backend are left as they were.
    """
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure((width, height), layout="constrained")
        yield figure
        save(figure, stem)


def save(figure: Figure, stem: Path) -> None:
    """Write the figure as both `stem`.pdf and `stem`.png."""
    with quiet(logging.INFO), matplotlib.rc_context(_NO_LAYOUT):  # type: ignore[arg-type]
        # Laid out and measured once. matplotlib would do both again for each file.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        box = figure.get_tightbbox().padded(0.1)
        for suffix in ("pdf", "png"):
            figure.savefig(f"{stem}.{suffix}", dpi=160, bbox_inches=box)
