"""Progress bars that do not flood a batch job's log."""

import sys

from tqdm import tqdm


def progress_bar(purpose: str, unit: str, **options: object) -> tqdm:
    """Make a bar that is redrawn seldom unless there is a terminal. `options` go to tqdm."""
    seconds = 0.5 if sys.stderr.isatty() else 20
    timing = {"delay": seconds, "mininterval": seconds, "maxinterval": 2 * seconds}
    return tqdm(desc=purpose, unit=unit, leave=False, **timing, **options)
