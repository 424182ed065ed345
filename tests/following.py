"""Advice followed in a simulation: the true coverage of a block's options."""

import re

import numpy as np

from cobaya_shrinkage.common.errors import collected_warnings
from cobaya_shrinkage.inputs.options.method import default_shrinkage, parse_method
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.stats.likelihood.residual_likelihood import make_likelihood
from cobaya_shrinkage.trials.marginals import score_marginals
from cobaya_shrinkage.trials.problems import Problem, autoregressive, straight_line
from tests.helpers import info_of, write_input

WIDE = {"prior": {"min": -1e3, "max": 1e3}, "proposal": 0.1}


def line_in(p, rho):
    return Problem(straight_line(np.linspace(-1, 1, p)), autoregressive(p, rho))


def weak_mode(p=60, strength=0.03, span=1.0):
    """As in cosmic shear: correlations that are weak in each pair of bins, along the signal."""
    errors = np.geomspace(1, span**0.5, p)
    return Problem(errors[:, None], (np.eye(p) + strength) * np.outer(errors, errors))


def tight_terms(p=40, count=28):
    """A line and further polynomials, each scaled to the error that the data give it alone."""
    problem = line_in(p, 0.5)
    terms = np.polynomial.legendre.legvander(np.linspace(-1, 1, p), count + 1)[:, 2:]
    return problem, terms / np.sqrt(np.diag(terms.T @ np.linalg.solve(problem.covariance, terms)))


def true_scores(problem, n, sets, form="sellentin_heavens", target="spherical", **more):
    """Marginals of the design's parameters, for each of several sets of mocks."""
    shrinkage = more.get("shrinkage", default_shrinkage(form, "marginalize"))
    method, rng = (
        parse_method(form, shrinkage, [2, 2], more.get("n_params")),
        np.random.default_rng(5),
    )
    for _ in range(sets):
        noise = problem.noise(n + 200, rng)
        with collected_warnings():
            shrunk = ShrunkCovariance.towards(target, SampleCovariance.from_mocks(noise[:n]))
            likelihood = make_likelihood(shrunk, method, problem.templates)
        data = problem.with_nuisance(noise[n:], rng)
        yield score_marginals(likelihood, data, range(problem.design.shape[1]))


def true_coverage(problem, n, sets, **options):
    """Of the 95% intervals."""
    return np.mean([each.levels < 0.95 for each in true_scores(problem, n, sets, **options)])


def recommended(message):
    """The options in the sentence that starts with the message's last "use" or "prefer"."""
    remedy = re.split(r"\b(?:[Uu]se|Prefer) ", message)[-1].split(". ")[0]
    return dict(re.findall(r"`(form|target|shrinkage): (\w+)`", remedy))


def linear_input(folder, design, vectors, params=None, more=None, **changes):
    """The first vector is the data, and the others are the mocks. Returns the input's name."""
    names = [f"t{i}" for i in range(design.shape[1])]
    for name, values in (("data", vectors[0]), ("mocks", vectors[1:]), ("design", design)):
        np.save(folder / name, values)
    block = {"path": str(folder), "data": "data.npy", "mocks": "mocks.npy", **changes}
    block.setdefault("prediction", {"kind": "linear", "design": "design.npy", "params": names})
    info = info_of(block, dict.fromkeys(names, WIDE) | (params or {}))
    for key, value in (more or {}).items():
        info[key] = info[key] | value if key in info else value
    return write_input(folder / "in.yaml", info)
