"""Two blocks whose folders hold modules of the same names."""

import importlib
import sys

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError

from tests.helpers import CLASS_NAME, model_of, toy

LINE = "def line(provider, x):\n    {}return [x * LEVEL]\n"
LAYOUTS = {
    "module": ("twin.line", {"twin.py": "LEVEL = $\n" + LINE.format("")}),
    "what it imports": (
        "twin_$.line",
        {
            "twin_$.py": "from twin_level import LEVEL\n" + LINE.format(""),
            "twin_level.py": "LEVEL = $",
        },
    ),
    "imported at the call": (
        "twin.line",
        {"twin.py": LINE.format("from twin_level import LEVEL; "), "twin_level.py": "LEVEL = $"},
    ),
    "package": (
        "twin.model.line",
        {
            "twin/__init__.py": "LEVEL = $",
            "twin/model.py": "from . import LEVEL\n" + LINE.format(""),
        },
    ),
    "plain folder": ("twin.model.line", {"twin/model.py": "LEVEL = $\n" + LINE.format("")}),
    "shared module": (
        "twin.line",
        {
            "../twin.py": "from twin_level import LEVEL\n" + LINE.format(""),
            "twin_level.py": "LEVEL = $",
        },
    ),
}


@pytest.fixture(autouse=True)
def forget_twins():
    yield
    for name in [name for name in sys.modules if name.startswith("twin")]:
        del sys.modules[name]


def block_in(folder, level, function, files):
    for name, text in files.items():
        file = folder / f"patch{level}" / name.replace("$", level)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text.replace("$", level))
    prediction = {"kind": "function", "function": function.replace("$", level), "params": ["x"]}
    sizes = {"data": [0], "covariance": [[1]], "n_sims": 50, "shrinkage": "none"}
    own = {"path": f"patch{level}", "tag": f"t{level}", "prediction": prediction}
    return {"class": CLASS_NAME, **sizes, **own}


def quads(blocks):
    model = get_model({"likelihood": blocks, "params": {"x": {"prior": [0, 9]}}})
    derived = [dict(model.loglikes([x], as_dict=True)[1]) for x in (1, 2)]
    return np.array(
        [[each[f"quad_{block['tag']}"] for block in blocks.values()] for each in derived]
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_block_gets_its_own(layout, in_tmp):
    blocks, path = {level: block_in(in_tmp, level, *LAYOUTS[layout]) for level in "23"}, sys.path[:]
    np.testing.assert_allclose(quads(blocks), [[4, 9], [16, 36]])
    assert sys.path == path


def test_a_module_that_only_the_other_block_has_is_not_found(in_tmp):
    function, files = LAYOUTS["module"]
    blocks = {"2": block_in(in_tmp, "2", function, files), "3": block_in(in_tmp, "3", function, {})}
    with pytest.raises(LoggedError, match="cannot import twin"):
        quads(blocks)


def test_a_module_that_the_script_imported_is_used_as_it_is_and_stays(in_tmp, monkeypatch):
    blocks = {level: block_in(in_tmp, level, *LAYOUTS["module"]) for level in "23"}
    monkeypatch.syspath_prepend(in_tmp / "patch2")
    twin = importlib.import_module("twin")
    twin.LEVEL = 5
    np.testing.assert_allclose(quads(blocks)[0], [25, 9])
    assert sys.modules["twin"] is twin


@pytest.mark.parametrize(
    ("name", "line", "advice"),
    [
        ("misspelt", "", "neither installed nor in .*`python_path`"),
        ("mine", "import no_such_library", "line 1 of .*mine.py fails.*install no_such_library"),
        ("mine", "from math import nothing", r"line 1 of .*mine.py fails. Mend that\.]"),
    ],
)
def test_the_advice_names_what_cannot_be_imported(in_tmp, name, line, advice):
    (in_tmp / "mine.py").write_text(line)
    with pytest.raises(LoggedError, match=advice):
        model_of(toy().block(prediction={"kind": "function", "function": f"{name}.f"}))
