"""The components of `target: analytic`, against pyccl's spectra and plain sums over l."""

import numpy as np
import pyccl
import pytest
from cobaya.log import LoggedError
from scipy.integrate import cumulative_trapezoid
from scipy.special import jv

from cobaya_shrinkage import InputError, fit_linear
from cobaya_shrinkage.inputs.reading.reader import Reader
from cobaya_shrinkage.model.building import load_instances
from cobaya_shrinkage.predictions.base.averaging import inferred_edges
from cobaya_shrinkage.predictions.parsing import parse_prediction
from cobaya_shrinkage.predictions.prediction import Prediction
from tests.helpers import info_of, model_of, observed_of, toy
from tests.predictions.cosmologies import cosmology
from tests.predictions.kinds.test_angular import Z, distribution, table

TRACERS = {"a": {"shear": table("a")}, "b": {"shear": table("b")}, "g": {"galaxies": table("g")}}
PAIRS = [["a", "a"], ["a", "b"], ["b", "b"], ["g", "b"], ["g", "g"]]
NOISE = {"a": 3e-9, "b": 5e-9, "g": 2e-7}
BANDS, ANNULI = np.geomspace(100, 1600, 5), np.geomspace(4, 64, 5)


def centres(edges):
    return np.sqrt(edges[1:] * edges[:-1])


def data_on(edges, count):
    columns = [centres(edges), *np.zeros((count, len(edges) - 1))]
    return {"file": np.column_stack(columns), "coordinate": 0}


def angular(statistic, pairs=PAIRS, **more):
    return {"kind": "angular", "statistic": statistic, "tracers": TRACERS, "pairs": pairs, **more}


def components_of(data, prediction, **given):
    settings = parse_prediction(prediction, "test", None, False)
    return Prediction(
        settings, observed_of(data=data, **given), Reader.of(None)
    ).kind.covariance_components()


def gaussian_part(components):
    """With the amplitudes of the whole sky and `NOISE`."""

    def amplitude(name):
        words = name.removesuffix(" in angle").split()
        if words[0] == "signal":
            return NOISE.get(words[-1], 1.0)
        return NOISE[words[2]] * NOISE[words[4]] if words[3:4] == ["x"] else 0.0

    return components.total(np.array([amplitude(term.name) for term in components.terms]))


def library_spectra(ells):
    """Signal plus noise, by pair of names."""
    cosmo = pyccl.Cosmology(
        Omega_c=0.25, Omega_b=0.05, h=0.68, n_s=0.965, sigma8=0.8, transfer_function="eisenstein_hu"
    )
    tracers = {x: pyccl.WeakLensingTracer(cosmo, dndz=(Z, distribution(x))) for x in "ab"}
    tracers["g"] = pyccl.NumberCountsTracer(
        cosmo, dndz=(Z, distribution("g")), bias=(Z, 1.5 + 0 * Z), has_rsd=False
    )
    nodes = np.geomspace(2, ells.max(), 200)
    return {
        (x, y): np.interp(ells, nodes, pyccl.angular_cl(cosmo, tracers[x], tracers[y], nodes))
        + (x == y) * NOISE[x]
        for x in tracers
        for y in tracers
    }


def summed(kernels, pairs, ells):
    total = library_spectra(ells)
    rows = list(zip(kernels, pairs, strict=True))

    def block(first, a, b, second, c, d):
        products = total[a, c] * total[b, d] + total[a, d] * total[b, c]
        return (first * products / (2 * ells + 1)) @ second.T

    return np.block([[block(k, *x[:2], q, *y[:2]) for q, y in rows] for k, x in rows])


def assert_same_correlations(found, expected, tolerance):
    units = np.outer(*[expected.diagonal() ** 0.5] * 2)
    np.testing.assert_allclose(found / units, expected / units, atol=tolerance)


def band_window(ells):
    weights = (2 * ells + 1) * ((ells >= BANDS[:-1, None]) & (ells < BANDS[1:, None]))
    return weights / weights.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("binning", ["inferred", "edges", "window"])
def test_band_powers_have_the_covariance_of_their_modes(binning):
    ells = np.arange(100.0, 1600)
    window = np.kron(np.eye(5), band_window(ells))
    more = {"edges": {"edges": BANDS}, "window": {"window": window, "grid": ells}}.get(binning, {})
    found = gaussian_part(components_of(data_on(BANDS, 5), angular("cl", **more)))
    assert_same_correlations(found, summed([band_window(ells)] * 5, PAIRS, ells), 0.03)


def test_correlation_functions_have_the_covariance_of_their_bessel_kernels():
    pairs = [["b", "b", "plus"], ["b", "b", "minus"], ["a", "b", "plus"], ["g", "b"], ["g", "g"]]
    ells, x = np.arange(2.0, 150000), np.linspace(0, 2800, 300000)
    edges = np.outer(np.radians(ANNULI / 60), ells + 0.5)

    def kernel(order):
        integrals = np.interp(edges, x, cumulative_trapezoid(x * jv(order, x), x, initial=0))
        return np.diff(integrals, axis=0) / np.diff(edges**2, axis=0) * (2 * ells + 1) / (2 * np.pi)

    kernels = [kernel(order) for order in (0, 4, 0, 2, 0)]
    expected = summed(kernels, pairs, ells)
    # B modes hold only noise. They add to xi+ and to xi-, and cancel the noise that those share.
    for i, j, sign in [(0, 0, 1), (1, 1, 1), (0, 1, -1), (1, 0, -1), (2, 2, 1)]:
        a, b = pairs[i][:2]
        noise = NOISE[a] * NOISE[b] * (1 + (a == b)) / (2 * ells + 1)
        expected[4 * i : 4 * i + 4, 4 * j : 4 * j + 4] += sign * kernels[i] * noise @ kernels[j].T
    found = gaussian_part(components_of(data_on(ANNULI, 5), angular("xi", pairs)))
    assert_same_correlations(found, expected, 0.04)


def test_cuts_parts_and_a_window_that_mixes_pairs_take_the_same_components(rng):
    whole = components_of(data_on(BANDS, 5), angular("cl"))
    amplitudes = {x.name: 1 / x.block.max() * ("at" not in x.name.split()) for x in whole.terms}

    def total(components):
        return components.total(np.array([amplitudes[term.name] for term in components.terms]))

    kept = np.flatnonzero(np.tile(centres(BANDS) < 1000, 5))
    cut = components_of(data_on(BANDS, 5), angular("cl"), select={"max": 1000})
    assert_same_correlations(total(cut), total(whole)[np.ix_(kept, kept)], 0.01)
    parts = [angular("cl", PAIRS[:3]), angular("cl", PAIRS[3:])]
    joint = components_of([data_on(BANDS, 3), data_on(BANDS, 2)], parts)
    assert_same_correlations(total(joint), total(whole), 1e-9)
    mixing = np.eye(20) + 0.3 * np.eye(20, k=4) * (np.arange(20) < 12)
    mixed = components_of(data_on(BANDS, 5), angular("cl", window=mixing, grid=centres(BANDS)))
    assert_same_correlations(total(mixed), mixing @ total(whole) @ mixing.T, 1e-9)


def test_every_component_is_positive_semi_definite_and_one_is_super_sample():
    components = components_of(data_on(ANNULI, 5), angular("xi"))
    for term in components.terms:
        values = np.linalg.eigvalsh(term.block)
        assert values[0] > -1e-10 * values[-1], term.name
    assert "super-sample" in [term.name for term in components.terms]
    assert list(next(iter(components.biases.values()))) == [0] * 12 + [1] * 4 + [2] * 4


def test_edges_are_inferred_in_the_spacing_of_the_bins():
    linear = np.arange(20.0, 121, 25)
    coordinates = np.concatenate([centres(BANDS), centres(BANDS) * 1.02, linear[1:] - 12.5])
    low, high = inferred_edges(coordinates, np.arange(3).repeat(4))
    np.testing.assert_allclose(low, [*BANDS[:-1], *BANDS[:-1], *linear[:-1]])
    np.testing.assert_allclose(high, [*BANDS[1:], *BANDS[1:], *linear[1:]])


def test_two_tracers_of_one_name_are_refused_until_one_is_renamed():
    other = {"kind": "angular", "statistic": "cl", "pairs": "auto"}
    data, first = [data_on(BANDS, 1)] * 2, angular("cl", PAIRS[:1])
    with pytest.raises(InputError, match="different tracers called a"):
        components_of(data, [first, {**other, "tracers": {"a": TRACERS["b"]}}])
    renamed = components_of(data, [first, {**other, "tracers": {"b": TRACERS["b"]}}])
    expected = components_of(data_on(BANDS, 2), angular("cl", [PAIRS[0], PAIRS[2]]))
    assert_same_correlations(gaussian_part(renamed), gaussian_part(expected), 1e-9)


@pytest.mark.parametrize("form", ["sellentin_heavens", "gaussian"])
def test_the_target_does_not_depend_on_the_cosmology_of_the_input(form, rng):
    covariance = gaussian_part(components_of(data_on(BANDS, 3), angular("cl", PAIRS[:3])))
    mocks = rng.standard_normal((25, 12)) @ np.linalg.cholesky(30 * covariance).T
    block = {"data": data_on(BANDS, 3), "mocks": mocks, "target": "analytic", "form": form}
    block["prediction"] = angular("cl", PAIRS[:3])
    first, second = (
        load_instances(info_of(block, **cosmology(As={"prior": [1e-9, 4e-9], "ref": ref})))[0]
        for ref in (2e-9, 2.5e-9)
    )
    assert np.array_equal(
        first.measurement.shrunk.target.lower, second.measurement.shrunk.target.lower
    )
    assert first.measurement.shrunk.target.variances == pytest.approx(
        30 * covariance.diagonal(), rel=0.6
    )


def test_another_kind_is_refused_and_the_remedies_work():
    case = toy()
    with pytest.raises(LoggedError, match="`kind: angular`.*components.*`target: smooth`"):
        model_of(case.block(target="analytic"))
    with pytest.raises(InputError, match="`kind: angular`"):
        fit_linear(case.data, case.design, mocks=case.mocks, target="analytic")
    for target in ("smooth", {"components": [case.analytic]}):
        fit = fit_linear(case.data, case.design, mocks=case.mocks, target=target, form="calibrated")
        assert (np.abs(fit.mean - [0, 1]) < 3 * fit.covariance.diagonal() ** 0.5).all()
