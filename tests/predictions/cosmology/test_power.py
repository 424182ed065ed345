"""P(k) beyond the theory's range."""

from types import SimpleNamespace

import numpy as np
import pytest

from cobaya_shrinkage import InputError
from cobaya_shrinkage.predictions.cosmology.power import PowerSpline


@pytest.mark.parametrize(("k", "remedy"), [(1e-5, "Cut the lowest k"), (3.0, "Raise `prediction")])
def test_the_remedy_depends_on_the_end_that_is_passed(k, remedy):
    grid = np.geomspace(1e-4, 2, 20), np.zeros(1), np.ones((1, 20))
    spline = PowerSpline(0.0, nonlinear=False)
    spline.update(SimpleNamespace(get_Pk_grid=lambda nonlinear: grid))
    with pytest.raises(InputError, match=remedy):
        spline(np.array([0.1, k]))
