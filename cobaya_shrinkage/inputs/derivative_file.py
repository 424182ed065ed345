"""The file of derivatives that `form: calibrated` reads."""

import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..output.files import save_archive
from .formats.numpy_files import read_archive
from .options.data import Observed

FORMAT_VERSION = 1
_REMEDY = "Write it with `cobaya-shrinkage derivatives INPUT.yaml`."


@dataclass(frozen=True)
class Derivatives:
    """The derivatives of a prediction by its parameters, at one `point`.

    `values[i, j]` is that in the bin `bins[i]`, counted before cuts, by `names[j]`. `templates` are
    those of the prediction's own linear terms at `point`, if it has any.
    """

    values: Array
    names: list[str]
    point: Array
    steps: Array
    bins: Array
    size: int
    prediction: Array
    templates: Array | None = None

    def save(self, path: Path) -> None:
        """Write the file, whole or not at all."""
        fields = {name: value for name, value in vars(self).items() if value is not None}
        save_archive(path, {"format_version": FORMAT_VERSION, **fields})


def load_derivatives(file: Path | None, observed: Observed) -> Derivatives:
    """Read the file of derivatives, and cut it to the kept bins."""
    if file is None:
        raise InputError(
            f"`form: calibrated` needs `derivatives`, the name of a file, unless the prediction is "
            f"linear. {_REMEDY} `cobaya-shrinkage fit INPUT.yaml` needs none."
        )
    path = file.absolute()
    stored = _read(path)
    if stored.size != observed.size or not np.isin(observed.kept, stored.bins).all():
        raise InputError(
            f"`derivatives` ({path}) covers {len(stored.bins)} of {stored.size} bins, but this run "
            f"keeps {len(observed.kept)} of {observed.size}, not all among them. {_REMEDY}"
        )
    rows = np.searchsorted(stored.bins, observed.kept)
    return replace(
        stored,
        values=stored.values[rows],
        bins=observed.kept,
        prediction=stored.prediction[rows],
        templates=None if stored.templates is None else stored.templates[rows],
    )


def _read(path: Path) -> Derivatives:
    if not path.is_file():
        raise InputError(f"`derivatives`: there is no file {path}. {_REMEDY}")
    try:
        fields = read_archive(path)
        version = int(fields.pop("format_version"))
        if version <= FORMAT_VERSION:
            names, size = fields.pop("names").tolist(), int(fields.pop("size"))
            stored = Derivatives(names=names, size=size, **fields)
            shape = (len(stored.bins), len(stored.names))
            if stored.values.shape != shape or not np.isfinite(stored.values).all():
                raise ValueError("its values are not a finite matrix of bins by parameters")
            return stored
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a file of derivatives ({error}). {_REMEDY}") from None
    raise InputError(
        f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
        "Upgrade cobaya_shrinkage."
    )
