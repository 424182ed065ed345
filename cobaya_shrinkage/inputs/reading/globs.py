"""Globs of files: their order, and the number of each mock."""

import glob
import os
import re
from pathlib import Path

from ...common.errors import InputError, warn

_DIGITS = re.compile(r"(\d+)")


def matching_files(path: Path, folder: Path, role: str) -> list[Path]:
    """In natural order: mock 2 comes before mock 10."""
    # Only the part that the user gave as `file` is a pattern: the folder may hold a bracket.
    is_inside = path.is_relative_to(folder)
    root = folder if is_inside else Path()
    pattern = str(path.relative_to(folder) if is_inside else path)
    if not re.search(r"[*?[]", pattern) or path.is_file():
        return []
    names = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207 (may be absolute)
    if not names:
        raise InputError(
            f"`{role}`: no file matches {os.path.abspath(path)}. Relative names start from "  # noqa: PTH100
            "`path`, or else from the working directory."
        )
    names.sort(key=lambda name: (_pieces(name), name))
    _warn_if_mixed(names, path)
    return [root / name for name in names]


def mock_numbers(files: list[Path]) -> list[int] | None:
    """The one number in which the names differ, if there is just one."""
    varying = _varying_pieces([str(file) for file in files])
    if varying and all(isinstance(piece, int) for pieces in varying for piece in pieces):
        # A number may be repeated, as in run7/pk7.txt.
        return list(varying[0]) if all(pieces == varying[0] for pieces in varying) else None
    return None


def _pieces(name: str) -> list[str | int]:
    return [int(piece) if i % 2 else piece for i, piece in enumerate(_DIGITS.split(name))]


def _varying_pieces(names: list[str]) -> list[tuple]:
    split = [_pieces(name) for name in names]
    if len({len(pieces) for pieces in split}) > 1:
        return [tuple(names)]
    return [pieces for pieces in zip(*split, strict=True) if len(set(pieces)) > 1]


def _warn_if_mixed(names: list[str], path: Path) -> None:
    numbered = sum(bool(_DIGITS.search(name)) for name in names) > 1
    if numbered and mock_numbers([Path(name) for name in names]) is None:
        warn(
            f"The {len(names)} files that match {path} differ in more than one number "
            f"({names[0]} to {names[-1]}). If they mix patches or redshifts, narrow the glob."
        )
