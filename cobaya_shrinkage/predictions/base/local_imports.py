"""The user's code is imported from the folders of its own likelihood block.

Python keeps one module of each name, but two blocks may each have a `model.py`, or a
`settings.py` that it imports.
"""

import os
import pkgutil
import site
import sys
import sysconfig
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from weakref import WeakSet

_INSTALLED = tuple(
    folder + os.sep
    for folder in (
        sysconfig.get_path("stdlib"),
        site.getusersitepackages(),
        *site.getsitepackages(),
    )
)
_NEVER_REPLACED = ("__main__", __name__.partition(".")[0])
# The modules that were found only because some block's folders were searched.
_of_blocks: WeakSet[ModuleType] = WeakSet()


def search_folders(python_path: str | None, path: str | Path | None) -> list[str]:
    """List the folders that may hold a block's code, in the order in which they are searched."""
    folders = (Path(folder).expanduser() for folder in (python_path, path, ".") if folder)
    return list(dict.fromkeys(str(folder.absolute()) for folder in folders))


def names_in(folders: list[str]) -> set[str]:
    """Return the names of the modules and packages there. Any folder can be a package."""
    names = {module.name for module in pkgutil.iter_modules(folders)}
    return names | {each.name for folder in folders for each in Path(folder).glob("*/")}


def file_of(name: str, folders: list[str]) -> str | None:
    """Return the file in which the folders hold the module of this dotted name, if any."""
    *packages, last = name.split(".")
    spec = PathFinder.find_spec(last, [str(Path(folder, *packages)) for folder in folders])
    return os.path.realpath(spec.origin) if spec and spec.origin else None


class LocalImports:
    """Within `with`, imports search `folders` first, and see no other block's modules."""

    def __init__(self, folders: list[str]) -> None:
        self.folders = folders
        self._names = names_in(folders).difference(_NEVER_REPLACED)
        self._own: dict[str, ModuleType] = {}
        self._foreign: list[str] = []
        self._count_outside = -1

    def __enter__(self) -> None:
        if len(sys.modules) != self._count_outside:
            self._foreign = self._find_foreign()
        self._aside = {name: sys.modules.pop(name) for name in self._foreign if name in sys.modules}
        sys.modules.update(self._own)
        self._count_inside = len(sys.modules)
        sys.path[:0] = self.folders

    def __exit__(self, *exception: object) -> None:
        for folder in self.folders:
            sys.path.remove(folder)
        if len(sys.modules) > self._count_inside:
            for name, module in list(sys.modules.items())[self._count_inside :]:
                if self._may_be_ours(name, module):
                    self._own[name] = module
                    _of_blocks.add(module)
        sys.modules.update(self._aside)
        self._count_outside = len(sys.modules)

    def _may_be_ours(self, name: str, module: object) -> bool:
        if name.partition(".")[0] not in self._names or not isinstance(module, ModuleType):
            return False
        file = getattr(module, "__file__", None)
        return not file.startswith(_INSTALLED) if file else hasattr(module, "__path__")

    def _find_foreign(self) -> list[str]:
        """List the loaded modules to hide. The very file that we would import stays shared."""
        loaded = {
            name: module
            for name, module in list(sys.modules.items())
            if isinstance(module, ModuleType)
            and module is not self._own.get(name)
            and (module in _of_blocks or self._may_be_ours(name, module))
        }
        clashing, absent = set(), set()
        for name, module in loaded.items():
            theirs, ours = getattr(module, "__file__", None), file_of(name, self.folders)
            if theirs and ours and os.path.realpath(theirs) != ours:
                clashing.add(name.partition(".")[0])
            elif theirs and not ours and module in _of_blocks and not file_of(name, sys.path):
                absent.add(name.partition(".")[0])
        # After a clash, a shared module may hold on to the other block's version.
        return [
            name
            for name, module in loaded.items()
            if name.partition(".")[0] in clashing | absent or (clashing and module in _of_blocks)
        ]
