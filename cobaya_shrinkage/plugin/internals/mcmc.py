"""Cobaya's MCMC with proposals of our own, which takes its private methods and attributes."""

from collections.abc import Callable

import numpy as np
from cobaya.model import Model
from cobaya.output import Output
from cobaya.samplers.mcmc import MCMC
from cobaya.typing import InfoDict

from ...common.arrays import Array
from .versions import require

# From the current point and Cobaya's own proposal, to the point to try and ln of its proposal
# ratio, q(there | here) / q(here | there). The current point itself counts as a rejection.
Proposal = Callable[[Array, Array], tuple[Array, float]]
# Cobaya's limit on rejections in a row suits steps that are all short.
_MOST_TRIES = 5000


def check_cobaya() -> None:
    """Refuse a Cobaya that lacks what is used here, as far as that shows without a sampler."""
    require(MCMC, "metropolis_accept", "process_accept_or_reject")
    require(MCMC, "check_convergence_and_learn_proposal")


class CustomMCMC(MCMC):
    """This is Cobaya's MCMC from a given point, until `use_proposal` replaces its steps.

    `before_check` is called ahead of each of its tests of convergence.
    """

    before_check: Callable[[], None] | None = None

    def __init__(self, settings: InfoDict, model: Model, output: Output, start: Array) -> None:
        require(model.prior, "ref_pdf")
        references = model.prior.ref_pdf.copy()
        model.prior.set_reference(dict(zip(model.prior.params, start.tolist(), strict=True)))
        try:
            super().__init__(settings, model, output, name="mcmc")
        finally:
            model.prior.ref_pdf = references
        require(self, "_rng", "get_new_sample", "proposer", "current_point", "Rminus1_last")

    @property
    def rng(self) -> np.random.Generator:
        """The chain draws from this generator, which its `seed` fixes."""
        return self._rng

    def use_proposal(self, proposal: Proposal) -> None:
        """Pass each further step through `proposal`."""
        self.max_tries.value = max(self.max_tries.value, _MOST_TRIES)
        self.get_new_sample = lambda: self._step(proposal)

    def check_convergence_and_learn_proposal(self) -> None:
        """Test the convergence as Cobaya does, after `before_check`."""
        if self.before_check is not None:
            self.before_check()
        super().check_convergence_and_learn_proposal()

    def _step(self, proposal: Proposal) -> bool:
        here = self.current_point.values
        own = here.copy()
        self.proposer.get_proposal(own)
        trial, favour = proposal(here, own)
        result, accept = self.current_point.results, False
        if trial is not here:
            # Cobaya has had periodic parameters since 3.6.
            trial = getattr(self.model.prior, "reduce_periodic", np.asarray)(trial)
            result = self.model.logposterior(trial, _no_check=True)
            corrected = result.logpost - self.temperature * favour
            accept = self.metropolis_accept(corrected, self.current_point.logpost)
        self.process_accept_or_reject(accept, trial, result)
        return accept
