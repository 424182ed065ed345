import numpy as np
import pytest
from scipy import stats

from cobaya_shrinkage.studies.paper.scalings import optimal_scaling, scaling_losses


@pytest.mark.parametrize("form", ["gaussian", "sellentin_heavens"])
def test_expected_loss_is_least_at_the_proposition(form):
    n, p, scalings = 40, 20, np.linspace(0.5, 3, 501)
    # Evenly spaced quantiles of Hotelling's law for q.
    quads = stats.f(p, n - p, scale=(n - 1) * p / (n - p)).ppf((np.arange(5000) + 0.5) / 5000)
    best = scalings[scaling_losses(form, n, p, quads, scalings).mean(axis=0).argmin()]
    assert best == pytest.approx(optimal_scaling(form, n, p), abs=0.006)
    assert optimal_scaling(form, n, p) == pytest.approx(39 / 18 if form == "gaussian" else 1)
