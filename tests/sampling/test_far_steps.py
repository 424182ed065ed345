"""Steps that must keep a posterior."""

import numpy as np
import pytest
from cobaya import get_model
from cobaya.output import get_output

from cobaya_shrinkage.model.peak import Posterior
from cobaya_shrinkage.sampling import chains as sampling
from cobaya_shrinkage.sampling.far_steps import FarSteps
from cobaya_shrinkage.sampling.mixture_proposal import MixtureProposal


def banana():
    params = {"x": {"prior": [-6, 6]}, "y": {"prior": [-5, 25]}}
    return get_model(
        {"likelihood": {"b": "lambda x, y: -x**2 / 2 - 2 * (y - x**2 / 2)**2"}, "params": params}
    )


@pytest.mark.slow
@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("corrected", [True, False])
def test_far_steps_keep_the_posterior_whatever_suggests_them(guided, corrected, rng, monkeypatch):
    """The mixture and the guide are both off centre. Without its correction a step must fail."""
    if not corrected:
        owner, name = (FarSteps, "_walk") if guided else (MixtureProposal, "propose")
        step = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: (step(*given, **named)[0], 0.0))
    settings = {"seed": 2, "max_samples": 3000, "Rminus1_stop": 0, "learn_every": 10**6}
    settings, model = sampling._with_defaults({**settings, "measure_speeds": False}), banana()
    sampler = sampling._sampler(settings, model, get_output(), np.zeros(2), np.eye(2))
    guide = (lambda point: -((point - 0.7) ** 2).sum() / 4) if guided else None
    chain = 0.7 + 1.2 * rng.standard_normal((300, 2))
    proposal = MixtureProposal(Posterior(model), [chain], sampler.rng)
    sampler.use_proposal(FarSteps(proposal, sampler.rng, [0, 1], guide))
    sampler.run()
    x, y = sampling._equal_weights(sampler).T
    errors = [x.mean(), x.std() - 1, (y - x**2 / 2).std() - 0.5]
    assert (np.abs(errors).max() < 0.1) == corrected
