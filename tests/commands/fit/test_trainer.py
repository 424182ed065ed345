"""The edge of the trained region."""

import numpy as np
import pytest

from cobaya_shrinkage.commands.fit.trainer import Trainer
from cobaya_shrinkage.emulation.emulated_model import EmulatedModel
from cobaya_shrinkage.emulation.exact_calls import ExactCalls
from cobaya_shrinkage.emulation.slow_parts import find_slow_parts
from cobaya_shrinkage.emulation.verification import verify
from cobaya_shrinkage.emulation.workers import Workers, exact_instances
from cobaya_shrinkage.emulation.workspace import Workspace
from cobaya_shrinkage.model.building import read_input
from cobaya_shrinkage.sampling import chains as sampling
from tests.commands.fit.problem import PRIORS, moments, write_problem

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.mark.slow
def test_a_region_that_is_too_small_is_seen_and_widened(rng):
    info = read_input(write_problem({"seconds": 0}))
    exact = exact_instances(info)
    exact[0].predict(dict.fromkeys(PRIORS, 0.1))
    parts, workspace = find_slow_parts(exact), Workspace("run")
    workspace.open("", force=False)
    emulated = EmulatedModel(exact, parts)
    calls = ExactCalls(Workers(1), workspace, info, parts, 500)
    means, deviations = np.array([moments()[name] for name in PRIORS]).T
    narrow = means + deviations / 20 * rng.standard_normal((500, 3))
    workspace.progress.covariance = np.diag(deviations / 20) ** 2
    trainer = Trainer(calls, emulated, workspace, rng)
    trainer.improve(narrow, None)
    walled, _ = sampling.pilot(emulated.model, means, workspace.progress.covariance, 0)
    assert walled[:, 1].std() < deviations[1] / 2
    verdict = verify(calls, emulated, workspace.progress.surrogates, walled, 10)
    assert not verdict.passes() and "outside the trained region" in str(verdict)
    assert trainer.train_until(0.04, 0.1).passes()
    assert workspace.progress.draws.std(axis=0) == pytest.approx(deviations, rel=0.25)
