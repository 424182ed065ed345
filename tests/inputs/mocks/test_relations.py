import numpy as np
import pytest
from cobaya import run
from cobaya.log import LoggedError

from cobaya_shrinkage import InputError
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.likelihood.residual_likelihood import make_likelihood
from cobaya_shrinkage.stats.templates import Templates
from cobaya_shrinkage.trials.marginals import score_marginals
from cobaya_shrinkage.trials.problems import Problem, autoregressive, straight_line
from tests.helpers import info_of, load, log_like_of, mcmc, toy

P = 20
LINE = Problem(straight_line(np.linspace(-1, 1, P)), autoregressive(P, 0.5))


def in_groups(boxes, size, correlation, rng):
    shared = LINE.noise(boxes, rng).repeat(size, axis=0)
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * LINE.noise(boxes * size, rng)


def jackknife(regions):
    return (regions.sum(axis=0) - regions) / (len(regions) - 1)


def bootstrap(regions, count, rng):
    return regions[rng.integers(len(regions), size=(count, len(regions)))].mean(axis=1)


def coverage(options, method, rng):
    """`options` gives those of one set of mocks, which describe data of LINE's covariance."""
    levels = []
    for _ in range(40):
        shrunk = load(data=LINE.noise(1, rng)[0], **options())[0].shrunk
        likelihood = make_likelihood(shrunk, method, Templates(LINE.design, 2))
        levels.append(score_marginals(likelihood, LINE.noise(200, rng), [0, 1]).levels)
    return np.mean(np.array(levels) < 0.95)


@pytest.mark.parametrize(
    ("method", "target", "boxes"),
    [
        (Method("calibrated", "cross_validate"), "diagonal", 12),
        (Method("calibrated", "cross_validate"), "smooth", 12),
        (Method("percival", "none", n_params=2), "diagonal", 40),
    ],
)
def test_declared_groups_cover_and_undeclared_ones_do_not(method, target, boxes, rng):
    def covered(size):
        def options():
            mocks = {"file": in_groups(boxes, 3, 0.9, rng), "group_size": size}
            return {"mocks": mocks, "target": target}

        return coverage(options, method, rng)

    assert covered(3) == pytest.approx(0.95, abs=0.025)
    assert target == "smooth" or covered(1) < 0.88


@pytest.mark.parametrize("correlation", [0, 0.5, 0.99])
def test_groups_give_an_unbiased_s_and_are_worth_between_boxes_and_rows(correlation, rng):
    samples = [
        SampleCovariance.from_mocks(in_groups(6, 4, correlation, rng), group_size=4)
        for _ in range(300)
    ]
    variances = np.array([sample.variances for sample in samples])
    assert variances.mean() == pytest.approx(1, abs=0.03)
    assert np.mean([s.freedom for s in samples]) == pytest.approx(2 / variances.var(), rel=0.15)


@pytest.mark.parametrize("form", ["sellentin_heavens", "hartlap", "calibrated"])
def test_jackknife_rows_equal_the_regions_that_they_came_from(form):
    case, alpha = toy(), 0.5 if form == "sellentin_heavens" else None
    rows = {"file": jackknife(case.mocks), "resampling": "jackknife"}
    expected = log_like_of(case.block(form=form, covariance_scale=1 / 30), alpha)
    assert log_like_of(case.block(form=form, mocks=rows), alpha) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("method", "regions", "n_sims"),
    [
        (Method("percival", "none", n_params=2), 40, 40),
        (Method("calibrated", "cross_validate"), 15, None),
    ],
)
def test_a_bootstrap_is_worth_its_regions(method, regions, n_sims, rng):
    def options():
        rows = bootstrap(LINE.noise(regions, rng) * np.sqrt(regions), 200, rng)
        return {"mocks": {"file": rows, "resampling": "bootstrap"}, "n_sims": n_sims}

    assert coverage(options, method, rng) == pytest.approx(0.95, abs=0.025)


def test_a_bootstrap_of_unknown_regions_is_warned_of(rng):
    def options():
        rows = bootstrap(LINE.noise(30, rng) * np.sqrt(30), 200, rng)
        return {"mocks": {"file": rows, "resampling": "bootstrap"}}

    assert "Set `n_sims`" in load(data=np.ones(P), **options())[1][0]
    assert coverage(options, Method("percival", "none", n_params=2), rng) < 0.85


def test_undeclared_resamplings_are_warned_of(rng):
    regions = LINE.noise(64, rng)
    for rows, kind in (
        (jackknife(regions), "jackknife"),
        (bootstrap(regions, 99, rng), "bootstrap"),
    ):
        (warning,) = load(data=regions.mean(axis=0), mocks=rows)[1]
        assert f"`resampling: {kind}`" in warning
        declared = {"file": rows, "resampling": kind}
        assert not load(data=regions.mean(axis=0), mocks=declared, n_sims=64)[1]


@pytest.mark.parametrize(("size", "correlation"), [(2, 0.95), (3, 0.8), (3, 0.4), (8, 0.5)])
def test_undeclared_groups_are_warned_of_with_their_size(size, correlation, rng):
    rows, data = in_groups(25, size, correlation, rng), LINE.noise(1, rng)[0]
    assert f"`group_size: {size}`" in load(data=data, mocks=rows)[1][0]
    by_sight = rows.reshape(25, size, P).swapaxes(0, 1).reshape(-1, P)
    assert "25 apart" in load(data=data, mocks=by_sight)[1][0]
    assert not load(data=data, mocks={"file": rows, "group_size": size})[1]


def test_groups_that_are_declared_wrongly_are_warned_of(rng):
    rows, data = in_groups(31, 6, 0.8, rng), LINE.noise(1, rng)[0]
    by_sight = rows.reshape(31, 6, P).swapaxes(0, 1).reshape(-1, P)
    for stored, size in ((rows, 3), (rows, 2), (by_sight, 6)):
        (warning,) = load(data=data, mocks={"file": stored, "group_size": size})[1]
        assert "`group_size: 6`" in warning and ("31 apart" in warning) == (stored is by_sight)


def test_part_of_a_jackknife_keeps_the_scale_of_the_whole(rng):
    regions = LINE.noise(120, rng)
    given = {"data": regions.mean(axis=0)}
    given["mocks"] = {"file": jackknife(regions), "resampling": "jackknife", "limit": 30}
    with pytest.raises(InputError, match="Set `n_sims` to that number"):
        load(**given)
    sample = load(**given, n_sims=120)[0].shrunk.sample
    np.testing.assert_allclose(sample.dense(), np.cov(regions[:30].T) / 120, atol=1e-12)
    assert sample.n == 30


def test_a_bootstrap_of_few_regions_is_pointed_to_its_key(rng):
    rows = bootstrap(LINE.noise(12, rng), 200, rng)
    for n_sims in (None, 12):
        with pytest.raises(InputError, match="`resampling: bootstrap`"):
            load(data=rows.mean(axis=0), mocks=rows, n_sims=n_sims)


def test_independent_mocks_are_not_warned_of(rng):
    for p, n, rho in [(1, 12, 0), (3, 24, 0.9), (20, 9, 0.99), (20, 72, 0.5)] * 50:
        data, *mocks = Problem(None, autoregressive(p, rho)).noise(n + 1, rng)
        assert not any("group_size" in text for text in load(data=data, mocks=np.array(mocks))[1])


def test_the_keys_enter_the_digest_only_where_they_change_something():
    case = toy()
    keys = [{}, {"group_size": 1}, {"group_size": 2}, {"group_size": 3}]
    keys += [{"resampling": "jackknife"}, {"resampling": "bootstrap"}]
    prints = [load(data=case.data, mocks={"file": case.mocks, **x})[0].fingerprints for x in keys]
    assert prints[0] == prints[1] and len({str(each) for each in prints}) == 5


def test_a_chain_resumes_where_the_keys_change_nothing(in_tmp):
    block = toy().save(in_tmp)
    info = info_of(block, sampler=mcmc(max_samples=20), output="chains/run")
    run(info)
    info["likelihood"]["fit"]["mocks"] = {"file": "mocks.txt", "group_size": 2}
    with pytest.raises(LoggedError):
        run(info, resume=True)
    info["likelihood"]["fit"]["mocks"]["group_size"] = 1
    run(info, resume=True)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"group_size": 4}, {}, "30 rows, but `group_size: 4` needs .* whole groups"),
        ({"group_size": 15}, {}, "whole groups, and at least 3"),
        ({"group_size": 2}, {"group_size": 3}, "all the same"),
        ({"resampling": "jackknife"}, {}, "all the same"),
        ({"resampling": "jackknife", "group_size": 2}, {"resampling": "jackknife"}, "Remove one"),
        ({"resampling": "jacknife"}, {}, "jackknife"),
    ],
)
def test_refusals(first, second, message):
    case = toy()
    mocks = [{"file": case.mocks[:, :6], **first}, {"file": case.mocks[:, 6:], **second}]
    with pytest.raises(InputError, match=message):
        load(data=case.data, mocks=mocks)
