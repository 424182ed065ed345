"""The kinds of prediction, each in the file that has its name.

To add one, subclass `base.kind.Kind` in a new file, and give it a line in `KINDS`. `provider.py`
is the shortest example, and `galaxy_pk.py` one that keeps its slow part in a table.
"""

from importlib import import_module

from ..base.kind import Kind

# The value of `kind`, which is also the name of the file, and the class in that file.
KINDS = {
    "linear": "Linear",
    "function": "Function",
    "provider": "Provided",
    "bao": "Bao",
    "cl": "Bandpowers",
    "matter_pk": "MatterPower",
    "galaxy_pk": "GalaxyPower",
    "galaxy_eft": "GalaxyEft",
    "bao_template": "BaoTemplate",
    "angular": "Angular",
    "emulator": "Emulator",
}


def kind_named(name: str) -> type[Kind]:
    """Import the class of one of the `KINDS`."""
    return getattr(import_module(f".{name}", __name__), KINDS[name])
