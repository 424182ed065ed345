"""The messages that docs/troubleshooting.md quotes are still those of the package."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def strings(source):
    """Yield each string of the source, with … for each field of an f-string."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.JoinedStr):
            yield "".join(x.value if isinstance(x, ast.Constant) else "…" for x in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_each_quoted_message_is_in_the_source():
    page = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8")
    quoted = re.findall(r"^> (.+)", page, flags=re.M)
    assert len(quoted) >= page.count("\n### ") >= 10
    files = (ROOT / "cobaya_shrinkage").rglob("*.py")
    messages = "\n".join(x for file in files for x in strings(file.read_text(encoding="utf-8")))
    assert [quote for quote in quoted if quote not in messages] == []
