"""The manual as a site: built with Sphinx, served on localhost and opened in Chromium."""

import re
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import cobaya_shrinkage
from cobaya_shrinkage.cli import _parser

DOCS = Path(__file__).parents[2] / "docs"
# Left alone, Chromium calls its maker's servers.
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def arguments():
    """Yield the name of each command with each of its arguments."""
    (commands,) = _parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        yield from ((name, action) for action in parser._actions if action.dest != "help")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet", DOCS, folder]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def address(site):
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed: apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def tab(browser, address):
    """A tab that fails the test if a page asks for a missing file, or for one beyond the site."""
    faults = []

    def stop(route):
        faults.append(route.request.url)
        route.abort()

    with browser.new_context(base_url=address) as context:
        context.route(lambda url: not url.startswith(address), stop)
        tab = context.new_page()
        tab.on("response", lambda answer: answer.status >= 400 and faults.append(answer.url))
        tab.on("pageerror", lambda error: faults.append(error.message))
        yield tab
    assert [fault for fault in faults if not fault.endswith("favicon.ico")] == []


def test_every_argument_has_a_line_of_help():
    assert [(name, action.dest) for name, action in arguments() if not action.help] == []


@pytest.mark.slow
def test_the_reference_has_every_public_name_and_flag(site):
    python = (site / "reference/python.html").read_text(encoding="utf-8")
    assert [x for x in cobaya_shrinkage.__all__ if f'id="cobaya_shrinkage.{x}"' not in python] == []
    flags = (site / "reference/flags.html").read_text(encoding="utf-8")
    assert [x for _, action in arguments() for x in action.option_strings if x not in flags] == []


@pytest.mark.slow
def test_every_formula_is_typeset_without_the_network(site, tab):
    pages = [x for x in site.rglob("*.html") if 'class="math ' in x.read_text(encoding="utf-8")]
    assert site / "method.html" in pages
    for page in pages:
        tab.goto(page.relative_to(site).as_posix())
        tab.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => null)")
        assert tab.locator(".math mjx-container").count() == tab.locator(".math").count(), page
        # MathJax shows bad syntax as an error, and an unknown command in red.
        bad = tab.locator('mjx-merror, mjx-container [style*="color: red"]')
        assert bad.evaluate_all("all => all.map(x => x.textContent)") == [], page
        fonts = tab.evaluate("[...document.fonts].map(font => font.status)")
        assert "loaded" in fonts and "error" not in fonts, page


@pytest.mark.slow
def test_search_finds_a_page(tab):
    tab.goto("index.html")
    tab.get_by_placeholder("Search").fill("MATLAB")
    tab.keyboard.press("Enter")
    tab.locator("ul.search").get_by_role("link", name="Extending").first.click()
    tab.wait_for_url(re.compile("extending.html"))
    assert tab.locator("h1").inner_text().startswith("Extending")


def test_the_example_of_the_python_reference_recovers_its_line():
    page = (DOCS / "reference/python.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, flags=re.S)[1], names)
    assert names["posterior"].mean == pytest.approx([2, 1], abs=0.2)
