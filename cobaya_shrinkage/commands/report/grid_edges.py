"""Whether the edge of an emulator's grid, where the likelihood drops to zero, shapes a chain."""

from collections.abc import Iterator

import numpy as np

from ...common.errors import listing
from ...model.building import Instance
from ...model.chains import Chain
from ...predictions.kinds.emulator import Emulator

_MOST_ROWS = 4000
# A Gaussian that is cut 2.2 sigma from its centre has this share within this many sigma of the cut.
_SHARE, _MARGIN = 0.01, 0.25


def edge_warnings(chain: Chain, instance: Instance) -> Iterator[str]:
    """Yield a warning for each emulator whose grid cuts off part of the posterior."""
    emulators = [kind for kind in instance.kind.kinds if isinstance(kind, Emulator)]
    if not emulators:
        return
    every = slice(None, None, 1 + len(chain.samples.weights) // _MOST_ROWS)
    weights, inputs = chain.samples.weights[every], instance.model.parameterization
    sampled = np.column_stack([chain.column(name)[every] for name in inputs.sampled_params()])
    points = [dict(inputs.to_input(row)) for row in sampled]
    for emulator in emulators:
        depth = emulator.depth(np.array([[at[name] for name in emulator.params] for at in points]))
        spread = np.sqrt(np.cov(depth, aweights=weights))
        share = np.average(depth < _MARGIN * spread, weights=weights)
        if share > _SHARE:
            yield (
                f"The posterior touches the edge of the emulator's grid in "
                f"{listing(emulator.params)}: {share:.0%} of it lies within {_MARGIN} sigma of "
                "that edge, beyond which the likelihood is zero. Add simulations there, or quote "
                "the grid as part of the prior."
            )
