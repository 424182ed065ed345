"""The redshift distributions of a SACC or CosmoSIS file, as one table."""

from collections.abc import Mapping

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError
from ...tables.table import Table
from ..memory import table_of_columns


def distribution_table(distributions: Mapping[str, tuple[Array, Array]], origin: str) -> Table:
    """The columns are z, n and the name of the tracer."""
    if not distributions:
        raise InputError(f"{origin} holds no redshift distributions. List them under `tracers`.")
    z, n = (np.concatenate(each) for each in zip(*distributions.values(), strict=True))
    names = np.repeat(list(distributions), [len(z) for z, _ in distributions.values()])
    return table_of_columns({"z": z, "n": n, "tracer": names}, origin)
