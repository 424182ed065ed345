"""`kind: emulator`, on a function that is known everywhere."""

import re

import numpy as np
import pytest
from cobaya import run
from cobaya.log import LoggedError

from cobaya_shrinkage import report
from cobaya_shrinkage.commands.check.command import check_input
from tests.helpers import info_of, mcmc, model_of, prediction_at, write_input

X = np.linspace(0, 1, 10)
NAMES = ["Omega_m", "sigma8"]
DEFAULT_PRIORS = dict.fromkeys(NAMES)


def truth(points):
    matter, sigma8 = np.transpose(points)[..., None]
    return 300 * sigma8**2 * np.exp(-X / sigma8) + 100 * matter * X


def block_of(points, values, centre=(0.3, 0.8), **own):
    prediction = {"kind": "emulator", "params": NAMES, "points": points, "values": values, **own}
    data = {"file": np.column_stack([X, truth(centre)]), "coordinate": 0}
    known = {"covariance": np.eye(10), "n_sims": 9999, "shrinkage": "none"}
    return {"data": data, **known, "prediction": prediction}


@pytest.fixture
def grid(rng):
    return rng.uniform([0.1, 0.6], [0.5, 1.0], (60, 2))


def test_prediction_under_cuts_and_windows(grid, rng):
    block, window = block_of(grid, truth(grid)), rng.random((10, 4))
    model = model_of({**block, "select": {"max": 0.5}}, DEFAULT_PRIORS)
    np.testing.assert_allclose(
        prediction_at(model, [0.27, 0.83]), truth([0.27, 0.83])[:5], rtol=1e-5
    )
    np.testing.assert_allclose(model.prior.bounds(), np.transpose([grid.min(0), grid.max(0)]))
    model = model_of(block_of(grid, truth(grid)[:, :4], window=window), DEFAULT_PRIORS)
    wanted = window @ truth([0.27, 0.83])[:4]
    np.testing.assert_allclose(prediction_at(model, [0.27, 0.83]), wanted, rtol=1e-5)


def test_named_columns_and_a_file_for_each_simulation(grid, tmp_path):
    np.savetxt(tmp_path / "grid.txt", grid[:, ::-1], header="sigma8 Omega_m")
    for number, values in enumerate(truth(grid)):
        np.savetxt(tmp_path / f"peaks{number}.txt", np.column_stack([X, values]))
    block = block_of("grid.txt", {"file": "peaks*.txt", "columns": [1]})
    found = prediction_at(model_of({**block, "path": tmp_path}, DEFAULT_PRIORS), [0.27, 0.83])
    np.testing.assert_allclose(found, truth([0.27, 0.83]), rtol=1e-5)


def test_likelihood_is_zero_outside_the_grid(grid):
    band = grid[np.abs(grid.sum(axis=1) - 1.1) < 0.15]
    wide = {name: {"prior": [0, 2]} for name in NAMES}
    for domain, finite in (("hull", [1, 0, 0]), (None, [1, 0, 0]), ("box", [1, 1, 0])):
        model = model_of(block_of(band, truth(band), domain=domain), wide)
        values = [model.logpost(point) for point in ([0.3, 0.8], [0.45, 0.95], [0.51, 0.7])]
        assert np.isfinite(values).tolist() == finite


def checked(tmp_path, block):
    for key in ("points", "values"):
        np.save(tmp_path / key, block["prediction"][key])
        block["prediction"][key] = str(tmp_path / f"{key}.npy")
    block["data"]["file"], block["covariance"] = block["data"]["file"].tolist(), np.eye(10).tolist()
    text = check_input(write_input(tmp_path / "input.yaml", info_of(block, DEFAULT_PRIORS)))
    return text, float(re.search(r"chi-square (\S+) for 10 bins", text)[1])


def test_check_shows_the_error_and_its_remedies_work(grid, rng, tmp_path):
    text, shown = checked(tmp_path, block_of(grid, truth(grid), degree=1))
    model = model_of(block_of(grid, truth(grid), degree=1, domain="box"), DEFAULT_PRIORS)
    fresh = rng.uniform(grid.min(axis=0), grid.max(axis=0), (500, 2))
    actual = np.mean([((prediction_at(model, x) - truth(x)) ** 2).sum() for x in fresh])
    assert "error matters" in text and shown == pytest.approx(actual, rel=0.3)
    text, shown = checked(tmp_path, block_of(grid, truth(grid)))
    assert "error matters" not in text and "by cross-validation" in text and shown < 1e-3
    noisy = truth(grid) + 0.4 * rng.standard_normal((60, 10))
    text, shown = checked(tmp_path, block_of(grid, noisy))
    assert "give `prediction.volume`" in text and shown == pytest.approx(1.6 * 7 / 6, rel=0.2)
    text, shown = checked(tmp_path, block_of(grid, noisy, volume=1 / 0.16))
    assert "error matters" not in text and shown == pytest.approx(1.6 / 6, abs=0.2)


@pytest.mark.parametrize("jitter", [0, 0.002])
def test_few_values_of_a_parameter_cannot_vouch_for_those_between(jitter, rng, tmp_path):
    def on_levels(count):
        points = np.array(
            [[a, b] for a in np.linspace(0.1, 0.5, 6) for b in np.linspace(0.2, 1.6, count)]
        )
        points += jitter * rng.random(points.shape)
        error = prediction_at(model_of(block_of(points, truth(points)), DEFAULT_PRIORS), [0.3, 0.6])
        text = checked(tmp_path, block_of(points, truth(points)))[0]
        return text, np.linalg.norm(error - truth([0.3, 0.6]))

    assert "sigma8 takes only 2 values" in on_levels(2)[0]
    text, error = on_levels(3)
    assert "sigma8 takes only 3 values" in text and "Omega_m takes" not in text
    assert error < float(re.search(r"by up to (\S+) sigma", text)[1]) * 2**0.5
    assert error > 1 or jitter
    text, error = on_levels(12)
    assert "takes only" not in text and error < 0.1


def test_a_name_in_the_place_of_another_is_refused(grid, tmp_path):
    def predicted(**own):
        block = block_of({"file": tmp_path / "grid.txt", **own}, truth(grid))
        return prediction_at(model_of(block, DEFAULT_PRIORS), [0.27, 0.83])

    np.savetxt(tmp_path / "grid.txt", grid[:, ::-1], header="Sigma8 Om")
    with pytest.raises(LoggedError, match="Sigma8 would stand for Omega_m"):
        predicted()
    np.testing.assert_allclose(predicted(columns=["Om", "Sigma8"]), truth([0.27, 0.83]), rtol=1e-5)
    np.savetxt(tmp_path / "grid.txt", grid, header="Sigma8 Om")
    np.testing.assert_allclose(predicted(align=False), truth([0.27, 0.83]), rtol=1e-5)


def test_realisations_are_held_out_together(grid, rng, tmp_path):
    points = grid[:8].repeat(20, axis=0)
    once = checked(tmp_path, block_of(grid[:8], truth(grid[:8])))[1]
    assert checked(tmp_path, block_of(points, truth(points)))[1] == pytest.approx(once)


@pytest.mark.slow
@pytest.mark.parametrize(("matter", "touches"), [(0.3, False), (0.495, True)])
def test_report_says_if_the_posterior_touches_the_edge(in_tmp, matter, touches):
    points = np.array([[a, b] for a in np.linspace(0.1, 0.5, 5) for b in np.linspace(0.6, 1, 5)])
    block = block_of(points.tolist(), truth(points).tolist(), (matter, 0.8))
    block["data"]["file"], block["covariance"] = block["data"]["file"].tolist(), np.eye(10).tolist()
    params = {
        name: {"prior": [0, 2], "ref": start, "proposal": 0.003}
        for name, start in zip(NAMES, (matter, 0.8), strict=True)
    }
    run(info_of(block, params, sampler=mcmc(max_samples=800), output="chain"))
    assert ("touches the edge" in report("chain").text) == touches


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, y: (x.T, y), "transpose: true"),
        (lambda x, y: (x[:-1], y), "a row for each of the 59"),
        (lambda x, y: (x, y[:, :-1]), "`prediction.values`.*9"),
        (lambda x, y: (x * [1, 0], y), "sigma8 is 0 at all"),
        (lambda x, y: (x[:, [0, 0]], y), "vary each parameter apart"),
        (lambda x, y: (x, np.where(y == y[3, 3], np.nan, y)), "not finite"),
    ],
)
def test_refusals(grid, change, message):
    with pytest.raises(LoggedError, match=message):
        model_of(block_of(*change(grid, truth(grid))), DEFAULT_PRIORS)
