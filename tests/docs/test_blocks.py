"""The README and the tutorials run as written, and the other pages' inputs and commands parse."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.typing import InputDict, PostDict
from cobaya.yaml import yaml_dump, yaml_load
from getdist import loadMCSamples

from cobaya_shrinkage import InputError, ShrinkageLikelihood
from cobaya_shrinkage.cli import _parser
from cobaya_shrinkage.inputs.options.method import default_shrinkage
from cobaya_shrinkage.plugin.block import OPTIONS, blocks_of_class, parse_block
from docs.scripts.run_pages import TUTORIALS, Block, find_figures, read_blocks, run_blocks
from tests.helpers import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
# For each tutorial: the true parameters, and the largest error that each may have.
TRUTHS = {
    "clustering": {"fsigma8_shrink": (0.467, 0.035), "b1": (2.0, 0.2)},
    "shear": {"S8": (0.771, 0.016), "Omega_m": (0.309, 0.08), "A_IA": (0, 0.35)},
    "own-model": {"depth": (0.8, 0.04), "crossing": (0.9, 0.02)},
}
# What the README leaves to the reader's own input.
AROUND_README = """
theory: {camb: }
params:
  scale: {prior: [0.3, 2], ref: [1, 0.05], proposal: 0.05, drop: true}
  As: {value: "lambda scale: 2.1e-9 * scale**2", derived: false}
  H0: 67.7
  ombh2: 0.0224
  omch2: 0.119
  ns: 0.965
sampler: {mcmc: {seed: 1}}
output: chains/analysis
"""
# The prediction to which a page's fragments belong, if they are options of one.
PREDICTIONS = {
    "angular.md": {"kind": "angular"},
    "clustering.md": {"kind": "galaxy_eft", "z": 0.6, "ells": [0, 2]},
}
# Its input needs the additions that the page makes, so test_extending.py runs it.
RUN_ELSEWHERE = "extending.md"
YAML_BLOCKS = [
    block
    for page in PAGES
    for block in read_blocks(page)
    if block.language == "yaml" and page.name != RUN_ELSEWHERE
]


def chain_in(folder):
    (updated,) = folder.glob("**/chains/*.updated.yaml")
    prefix = str(updated).removesuffix(".updated.yaml")
    return loadMCSamples(prefix, no_cache=True, settings={"ignore_rows": 0.3})


def assert_holds(samples, truth):
    for name, (value, largest_error) in truth.items():
        assert abs(samples.mean(name) - value) < 3 * samples.std(name) < 3 * largest_error, name


def wording(text):
    """Blank the numbers, whose digits vary between machines, and the padding around them."""
    return " ".join(re.sub(r"(?<![\w.])-?\d[\d.]*(e[-+]?\d+)?", "#", text).split())


def run_tutorial(name, folder):
    """Run a page, check what it quotes, shows and finds, and return what it printed."""
    page = TUTORIALS / f"{name}.md"
    blocks = read_blocks(page)
    printed = run_blocks(blocks, folder)
    quoted = [x for block in blocks if block.language == "text" for x in block.text.split("\n")]
    parts = [part for line in quoted for part in line.split("...")]
    assert parts and [x for x in parts if wording(x) not in wording(printed)] == []
    assert all(figure.exists() for figure in find_figures(page, folder))
    assert_holds(chain_in(folder), TRUTHS[name])
    return printed


def test_every_tutorial_has_a_truth_and_a_plot_at_every_step():
    pages = list(TUTORIALS.glob("*.md"))
    assert {page.stem for page in pages} == set(TRUTHS)
    for page in pages:
        sections = page.read_text(encoding="utf-8").split("\n## ")
        steps = [section for section in sections if section[0].isdigit()]
        assert steps and all("![" in step for step in steps), page.name


@pytest.mark.slow
def test_clustering_tutorial(tmp_path):
    printed = run_tutorial("clustering", tmp_path)
    row = re.search(r"^\| 30 .*calibrated, smooth.*", printed, re.MULTILINE)[0]
    assert float(row.split("|")[5].split()[0]) == pytest.approx(0.93, abs=0.02)


@pytest.mark.slow
def test_shear_tutorial(tmp_path):
    printed = run_tutorial("shear", tmp_path)
    assert "WARNING:" not in printed.replace("WARNING:root:", "")
    peak, error = map(float, re.search(r"Gaussian gives S8 = (\S+) \+- (\S+)", printed).groups())
    ours = float(re.search(r"best fit ended at S8 = ([\d.]+)", printed)[1])
    assert abs(peak - ours) < 0.3 * error
    assert 0.7 < error / chain_in(tmp_path).std("S8") < 1.1


@pytest.mark.slow
def test_own_model_tutorial(tmp_path):
    run_tutorial("own-model", tmp_path)
    code = [x.text for x in read_blocks(TUTORIALS / "own-model.md") if x.language == "python"]
    assert len(re.findall(r"^ *\w", "".join(code), re.MULTILINE)) <= 20


@pytest.mark.slow
def test_readme(tmp_path):
    table = np.loadtxt(ROOT / "yaml_examples/data/pk.txt")
    np.savetxt(tmp_path / "pk.txt", table)
    (tmp_path / "mocks").mkdir()
    for number, mock in enumerate(np.loadtxt(ROOT / "yaml_examples/data/pk_mocks.txt")[:60]):
        columns = [table[:, 0], *mock.reshape(2, -1)]
        np.savetxt(tmp_path / f"mocks/pk_{number}.txt", np.column_stack(columns))
    blocks = [
        replace(x, text=f"# analysis.yaml\n{x.text}{AROUND_README}") if x.language == "yaml" else x
        for x in read_blocks(README)
    ]
    run_blocks(blocks, tmp_path)
    assert_holds(chain_in(tmp_path), TRUTHS["clustering"])


def test_a_failing_block_stops_the_run_and_is_named(tmp_path):
    blocks = [Block("page.md:1", "sh", "mkdir a\ncd a\n"), Block("page.md:9", "sh", "cd a\ntrue\n")]
    with pytest.raises(RuntimeError, match="page.md:9 failed"):
        run_blocks(blocks, tmp_path)


def parse_input(block):
    """Put a fragment where it belongs in an input, and parse that without opening a file."""
    info = yaml_load(block.text)
    if not set(info) <= set(InputDict.__annotations__):
        prediction = PREDICTIONS.get(block.place.split(":")[0])
        if prediction and not set(info) & set(OPTIONS):
            info = {"prediction": prediction | info}
        needed = {"data": "data.txt", "prediction": {"kind": "bao"}}
        info = {"likelihood": {"cobaya_shrinkage.ShrinkageLikelihood": needed | info}}
    if "sampler" in info:
        update_info({"likelihood": {"one": None}, "sampler": info["sampler"]})
    assert set(info.get("post", ())) <= set(PostDict.__annotations__)
    for _, _, given in blocks_of_class(info, "likelihood", ShrinkageLikelihood):
        if unknown := set(given) - {*OPTIONS, "class", "requires"}:
            raise InputError(f"The likelihood has no options {unknown}.")
        shrinkage = default_shrinkage(given.get("form"), "sample", given.get("n_sims"))
        parse_block(ShrinkageLikelihood.get_defaults() | {"shrinkage": shrinkage} | given, False)


@pytest.mark.parametrize("block", YAML_BLOCKS, ids=lambda block: block.place)
def test_yaml_block_has_only_valid_options(block):
    parse_input(block)


@pytest.mark.parametrize(
    "wrong",
    [
        {"form": "calibrate"},
        {"selection": {"max": 1}},
        {"mocks": {"file": "mocks.txt", "column": 1}},
        {"alignments": "tatt"},
        {"sampler": {"mcmc": {"blocks": []}}},
    ],
)
def test_a_wrong_option_would_be_noticed(wrong):
    with pytest.raises((InputError, LoggedError)):
        parse_input(Block("angular.md:1", "yaml", yaml_dump(wrong)))


def command_lines(page):
    """Yield the arguments of each of our commands, in a shell block or within a sentence."""
    lines = [
        line
        for block in read_blocks(page)
        if block.language == "sh"
        for line in block.text.replace("\\\n", "").splitlines()
    ]
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    lines += [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose)]
    for line in lines:
        if found := re.search(r"(?:cobaya-shrinkage|-m cobaya_shrinkage) (.+)", line):
            yield shlex.split(re.sub(r"\[.*?]", "", found[1]), comments=True)


def test_every_command_line_parses(capsys):
    commands = [(page.name, words) for page in PAGES for words in command_lines(page)]
    assert len(commands) > 30
    refused = []
    for page, words in commands:
        # A sentence may name a command without its arguments, or stand for any command.
        arguments = [*words, "--help"] if len(words) == 1 else words
        try:
            _parser().parse_args(["check" if x == "COMMAND" else x for x in arguments])
        except SystemExit as stop:
            if stop.code:
                refused.append((page, words, capsys.readouterr().err.splitlines()[-1]))
    assert refused == []
