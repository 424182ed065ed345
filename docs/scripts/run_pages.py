"""Run the tutorials as they are written, and refresh their figures.

    python docs/scripts/run_pages.py [clustering] [shear] [own-model]

A YAML or Python block whose first line is a comment with a file's name is saved under that name.
Any other Python block is a script of its own. Shell blocks are run, except for `make` and
`pip install`. A page's figure `tutorial_PAGE_NAME.png` is the file `NAME.png` that its run leaves.
The pages hold the seeds. tests/docs/test_blocks.py uses the same functions.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from argparse import ArgumentParser
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
TUTORIALS = ROOT / "docs" / "tutorials"
_FENCED = re.compile(r"^( *)```(\S*)[^\n]*\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
_INSTALLS = re.compile(r"^(make|pip install) .*$", re.MULTILINE)
_LARGEST_FIGURE = (900, 900)


@dataclass(frozen=True)
class Block:
    """A fenced block of a page. `place` is the page's name and the line of the fence."""

    place: str
    language: str
    text: str

    @property
    def file_name(self) -> str | None:
        """The file that the block's first line names, if it names one."""
        named = re.match(r"# (\S+\.(?:yaml|py))\b", self.text)
        return named[1] if named else None


def read_blocks(page: Path) -> list[Block]:
    """List the fenced blocks of a Markdown page, in order."""
    text, blocks = page.read_text(encoding="utf-8"), []
    for found in _FENCED.finditer(text):
        line = text.count("\n", 0, found.start()) + 1
        blocks.append(Block(f"{page.name}:{line}", found[2], textwrap.dedent(found[3])))
    return blocks


def run_blocks(blocks: Iterable[Block], folder: Path) -> str:
    """Run blocks in `folder`, which stands for a clone, and return all that they print."""
    shutil.copytree(ROOT / "yaml_examples/data", folder / "yaml_examples/data")
    last_folder, printed = folder / ".last_folder", []
    for block in blocks:
        if block.file_name:
            (folder / block.file_name).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            printed.append(_call([sys.executable, "-c", block.text], folder, block))
        elif block.language == "sh":
            # A `cd` holds for the later blocks, as it does in the reader's terminal.
            script = _INSTALLS.sub("", block.text) + 'pwd > "$1"'
            printed.append(_call(["bash", "-ec", script, "bash", str(last_folder)], folder, block))
            folder = Path(last_folder.read_text(encoding="utf-8").strip())
        elif block.language != "text":
            raise ValueError(f"{block.place}: this block is neither code, a named file nor output.")
    return "".join(printed)


def _call(command: list[str], folder: Path, block: Block) -> str:
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
        "MPLBACKEND": "agg",
        "OMP_NUM_THREADS": "1",
    }
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", timeout=900
    )
    if done.returncode:
        raise RuntimeError(f"{block.place} failed:\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def find_figures(page: Path, folder: Path) -> dict[Path, Path]:
    """Map each figure that a tutorial shows to the file that its run left in `folder`."""
    figures = {}
    for link in re.findall(r"!\[[^]]*]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        name = Path(link).name.removeprefix(f"tutorial_{page.stem}_")
        made = list(folder.rglob(name))
        if len(made) != 1:
            raise RuntimeError(f"{page.name} shows {link}, but made {len(made)} files {name}.")
        figures[(page.parent / link).resolve()] = made[0]
    return figures


def save_small(source: Path, target: Path) -> None:
    """Copy a figure at the size of a page, and with few colours."""
    with Image.open(source) as original:
        image = original.convert("RGB")
    image.thumbnail(_LARGEST_FIGURE, Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def main() -> None:
    """Run the tutorials that the command line names, or else all of them."""
    parser = ArgumentParser(description="Run the tutorials, and refresh their figures.")
    parser.add_argument("names", nargs="*", help="pages of docs/tutorials, without .md")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="run in this folder, and keep it")
    arguments = parser.parse_args()
    pages = [TUTORIALS / f"{name}.md" for name in arguments.names] or sorted(TUTORIALS.glob("*.md"))
    with tempfile.TemporaryDirectory() as temporary:
        for page in pages:
            folder = (arguments.keep or Path(temporary)).absolute() / page.stem
            print(run_blocks(read_blocks(page), folder))
            for target, source in find_figures(page, folder).items():
                save_small(source, target)


if __name__ == "__main__":
    main()
