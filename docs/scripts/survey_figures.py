"""Refresh the figures of docs/boss.md and docs/kids.md, which are plots of their reports.

Follow those pages first, since they get the data and make the chains. Then:

    python docs/scripts/survey_figures.py yaml_examples/chains

The script draws no random numbers. New chains move the contours by their sampling noise.
"""

import sys
from pathlib import Path

from run_pages import ROOT, save_small

FIGURES = {
    "boss_eft.png": "by_form/triangle.png",
    "kids_omegam_S8.png": "kids1000_report/omegam_S8.png",
}

if __name__ == "__main__":
    for name, plot in FIGURES.items():
        source = Path(sys.argv[1]) / plot
        if source.exists():
            save_small(source, ROOT / "docs/figures" / name)
        else:
            print(f"There is no {source}, so {name} stays as it is.")
