import shutil

import numpy as np
import pytest
from cobaya import run
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage import fit_linear
from cobaya_shrinkage.stats.calibration.held_out import lone_bins
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from tests.helpers import ROOT, write_input


@pytest.mark.filterwarnings("ignore::cobaya_shrinkage.InputWarning")
@pytest.mark.parametrize(
    ("target", "shrinkage", "group_size"),
    [
        ("diagonal", "cross_validate", 1),
        ("diagonal", "least_errors", 1),
        ("diagonal", "cross_validate", 2),
        ("spherical", "cross_validate", 1),
        ("spherical", "none", 1),
        ("spherical", "none", 2),
        ("smooth", "cross_validate", 1),
    ],
)
def test_a_bin_that_is_not_zero_in_one_mock_alone_is_harmless(target, shrinkage, group_size, rng):
    means = np.append(np.linspace(3, 50, 19), 0.04)
    mocks, data = rng.poisson(means, (80, 20)), rng.poisson(means)
    lone, noise = np.arange(80) == 7, rng.standard_normal(80)

    def error(last):
        rows = {"file": np.column_stack([mocks[:, :-1], last]), "group_size": group_size}
        options = {"form": "calibrated", "target": target, "shrinkage": shrinkage}
        return np.sqrt(fit_linear(data, means[:, None], mocks=rows, **options).covariance.item())

    assert error(lone) == pytest.approx(error(noise * lone.std() / noise.std()), rel=0.05)


@pytest.mark.parametrize("n", [5, 8, 30])
def test_gaussian_mocks_have_no_lone_bins(n, rng):
    assert not lone_bins(SampleCovariance.from_mocks(rng.standard_normal((n, 5000)))).size


def test_a_chain_with_the_inflated_errors_is_not_resumed(in_tmp):
    shutil.copytree(ROOT / "tests/stored/lone_bin", in_tmp, dirs_exist_ok=True)
    # Cobaya refuses the defaults of its other versions.
    info, given = (yaml_load_file(f"run.{kind}.yaml") for kind in ("updated", "input"))
    info["sampler"] = update_info({"sampler": given["sampler"]})["sampler"]
    write_input(in_tmp / "run.updated.yaml", info)
    with pytest.raises(LoggedError, match="predates a correction: .*variance of bin 3"):
        run(given, resume=True)
    run(given, force=True)
    run(given, resume=True, override={"sampler": {"mcmc": {"max_samples": 12}}})
    assert len(np.loadtxt("run.1.txt")) >= 12
