"""The package computes what the pages of the method say, as dense_method.py reads them."""

from copy import copy
from functools import cache

import numpy as np
import pytest
from cobaya import get_model
from scipy import stats

from cobaya_shrinkage import calibrated_covariance
from tests.docs import dense_method as dense

# The number of mocks, each series' coordinates, the correlation of neighbours and of the two
# series, the size of a broad mode, and the degrees of freedom of each mock's own scale.
K = np.linspace(0.02, 0.2, 16)
SURVEYS = {
    "few mocks": (23, [K, K], 0.5, 0.6, 0.7, 6),
    "gaps": (18, [K[:13], np.delete(K, [0, 1, 7]) + 0.001], 0.6, 0.5, 0.0, None),
    "two grids": (21, [K, 30 + 5.0 * np.arange(9)], 0.4, 0.0, 0.5, None),
    "many mocks": (45, [K[:9], K[:9]], 0.7, 0.0, 0.5, 8),
}
# For each parameter, "flat" or "filled" for a range, or else a Gaussian's width; then the widths
# of the linear terms.
PRIORS = {
    "flat": (["flat"] * 4, []),
    "gaussian": (["flat", 3.0, 0.05, "filled"], []),
    "combination": (["flat", 0.02, 2.0, 2.0], [2.0, 2.0]),
    "flat terms": (["flat"] * 4, [np.inf, np.inf]),
    "mixed terms": (["flat", "flat", 0.1, 5.0], [np.inf, 0.2]),
}
HALF_RANGE = {"flat": 300.0, "filled": 0.3}
CASES = [
    pytest.param(name, target, marks=[pytest.mark.slow] if slow else [])
    for name in SURVEYS
    for target, slow in [("diagonal", False), ("smooth", name != "few mocks")]
]


@cache
def survey(name):
    n, coordinates, neighbours, cross, broad, tails = SURVEYS[name]
    rng = np.random.default_rng(19)
    series = np.repeat([0, 1], [len(x) for x in coordinates])
    row = np.concatenate([np.arange(len(x)) for x in coordinates])
    scale = (1 + 2 * series) * 5 / (3 + row)
    C = neighbours ** abs(row - row[:, None]) * np.where(series == series[:, None], 1, cross)
    C += broad**2 * (series == series[:, None])
    draws = rng.standard_normal((n + 1, len(row))) @ np.linalg.cholesky(C).T * scale
    if tails:
        draws /= np.sqrt(rng.chisquare(tails, (n + 1, 1)) / tails)
    u = row / row.max()
    shapes = [u**0, u * series, np.sin(5 * u), u**2, np.sin(5 * u) + u**3 / 9, series - u / 2]
    columns = np.transpose(shapes) * scale[:, None]
    return draws[0], draws[1:], columns[:, :4], columns[:, 4:]


@cache
def by_the_page(name, target):
    return dense.Mocks(survey(name)[1], SURVEYS[name][1] if target == "smooth" else None)


def calibrated(name, target, priors, alpha):
    kinds, widths = PRIORS[priors]
    *_, D, X = survey(name)
    half_interval = stats.norm.interval(0.682689)[1]
    sigma = np.array(
        [HALF_RANGE[k] / 3**0.5 if k in HALF_RANGE else k * half_interval for k in kinds]
    )
    is_range = np.array([k in HALF_RANGE for k in kinds])
    mocks = by_the_page(name, target)
    return dense.Calibrated(mocks, alpha, D, (sigma, is_range), X[:, : len(widths)], widths)


def data_files(folder, name):
    coordinates = SURVEYS[name][1]
    for j, values in enumerate(np.split(survey(name)[0], [len(coordinates[0])])):
        np.savetxt(folder / f"data{j}.txt", np.c_[coordinates[j], values])
    return [{"file": str(folder / f"data{j}.txt"), "coordinate": 0} for j in (0, 1)]


def model(folder, name, target, priors, shrinkage):
    _, mocks, D, X = survey(name)
    kinds, widths = PRIORS[priors]
    for file, array in {"mocks": mocks, "design": D, "templates": X}.items():
        np.save(folder / file, array)
    params = {
        f"t{j}": {
            "prior": {"min": -HALF_RANGE[k], "max": HALF_RANGE[k]}
            if k in HALF_RANGE
            else {"dist": "norm", "loc": 0, "scale": k}
        }
        for j, k in enumerate(kinds)
    }
    block = {
        "path": str(folder),
        "data": data_files(folder, name),
        "mocks": "mocks.npy",
        "form": "calibrated",
        "target": target,
        "shrinkage": shrinkage,
        "prediction": {"kind": "linear", "design": "design.npy", "params": list(params)},
    }
    if widths:
        sigma = [w if np.isfinite(w) else None for w in widths]
        block["linear_nuisance"] = {"templates": "templates.npy", "sigma": sigma}
    likelihood = {"cobaya_shrinkage.ShrinkageLikelihood": block}
    return get_model({"likelihood": likelihood, "params": params})


def largest_difference(package, page, name):
    data, _, D, _ = survey(name)
    points = np.random.default_rng(1).standard_normal((4, 4)) * [[0], [0.3], [1], [4]]
    ln_l = [package.loglike(point, return_derived=False) for point in points]
    return abs(np.subtract(ln_l, [page.ln_l(data - D @ point) for point in points])).max()


@pytest.mark.parametrize("priors", PRIORS)
@pytest.mark.parametrize(("name", "target"), CASES)
def test_ln_l_at_a_fixed_alpha(tmp_path, name, target, priors):
    package = model(tmp_path, name, target, priors, 0.3)
    assert largest_difference(package, calibrated(name, target, priors, 0.3), name) < 1e-8


@pytest.mark.parametrize(("name", "target"), CASES)
def test_the_cross_validated_alpha(tmp_path, name, target):
    package = model(tmp_path, name, target, "flat", "cross_validate")
    alpha = package.loglikes(np.zeros(4), as_dict=True)[1]["alpha_shrink"]
    assert alpha == pytest.approx(by_the_page(name, target).alpha, rel=1e-4)


@pytest.mark.parametrize(("name", "target"), CASES)
def test_the_exported_covariance(tmp_path, name, target):
    _, mocks, D, X = survey(name)
    widths = [3.0, 0.2]
    matrix = calibrated_covariance(
        data_files(tmp_path, name),
        D,
        mocks=mocks,
        target=target,
        shrinkage=0.3,
        linear_nuisance={"templates": X, "sigma": widths},
    )
    page = dense.Calibrated(by_the_page(name, target), 0.3, D, None, X, widths).exported()
    root = dense.power(page, -0.5)
    assert abs(root @ matrix @ root - np.eye(len(page))).max() < 1e-8


@pytest.mark.parametrize("target", ["diagonal", "smooth"])
def test_a_mock_left_in_its_own_target_is_noticed(tmp_path, target):
    name = "few mocks"
    mocks = copy(by_the_page(name, target))
    mocks.held = [(S, mocks.T, y) for S, _, y in mocks.held]
    wrong = dense.Calibrated(mocks, 0.3, survey(name)[2])
    assert largest_difference(model(tmp_path, name, target, "flat", 0.3), wrong, name) > 0.01


def test_a_calibration_that_ignores_the_priors_is_noticed(tmp_path):
    name = "few mocks"
    package = model(tmp_path, name, "smooth", "gaussian", 0.3)
    assert largest_difference(package, calibrated(name, "smooth", "flat", 0.3), name) > 0.01
