"""A step of `angular` with the bins that a SACC file states, beside one at their centres."""

import tempfile
from itertools import combinations_with_replacement, count, pairwise
from pathlib import Path

import numpy as np
import sacc

from cobaya_shrinkage.model.building import load_instances, reference_point
from tests.benchmarks.timing import Result, medians
from tests.helpers import info_of
from tests.predictions.cosmologies import blank_of, cosmology

Z = np.linspace(0, 2.5, 251)
SOURCES = {f"source_{i}": (z, 0.15) for i, z in enumerate([0.4, 0.6, 0.85, 1.2])}
LENSES = {f"lens_{i}": (z, 0.06) for i, z in enumerate([0.25, 0.4, 0.55, 0.7, 0.85])}
SHEAR = list(combinations_with_replacement(SOURCES, 2))
CROSS, AUTO = [(g, s) for g in LENSES for s in SOURCES], [(g, g) for g in LENSES]
# The coordinate's tag, the edges, and the pairs of each data type.
SURVEYS = {
    "C_l": (
        "ell",
        np.geomspace(20, 3000, 21).round(),
        {"cl_ee": SHEAR, "cl_0e": CROSS, "cl_00": AUTO},
    ),
    "xi": (
        "theta",
        np.geomspace(2.5, 250, 21),
        {"xi_plus_re": SHEAR, "xi_minus_re": SHEAR, "xi_0e": CROSS, "xi_00": AUTO},
    ),
}


def steppers(survey, has_windows, file):
    """Return a step in the nuisance parameters, and one with a new table but no call of CAMB."""
    (tag, edges, spectra), content = survey, sacc.Sacc()
    for name, (centre, width) in (SOURCES | LENSES).items():
        content.add_tracer("NZ", name, Z, np.exp(-(((Z - centre) / width) ** 2) / 2))
    for low, high in pairwise(edges):
        tags = {"window": sacc.TopHatWindow(low, high)} if has_windows else {}
        for data_type, pairs in spectra.items():
            for pair in pairs:
                content.add_data_point(data_type, pair, 0.0, **{tag: (low + high) / 2}, **tags)
    content.save_fits(file, overwrite=True)
    prediction = {"kind": "angular", "alignments": "nla", "shift": 0.01}
    block = {**blank_of(file, len(content)), "prediction": prediction}
    (fit,) = load_instances(info_of(block, **cosmology()))
    point, steps = reference_point(fit.model), count()
    start = np.array(list(point.values()))
    fit.predict(point)
    return {
        "nuisance": lambda: fit.model.logposterior(start + 1e-7 * next(steps)),
        "cosmology, less CAMB": lambda: fit.kind.compute(fit.model.provider, point),
    }


def against_centres():
    with tempfile.TemporaryDirectory() as folder:
        for name, survey in SURVEYS.items():
            plain, binned = (
                steppers(survey, x, str(Path(folder, "a.fits"))) for x in (False, True)
            )
            for step in plain:
                times = medians({"centres": plain[step], "averaged": binned[step]})
                yield Result(f"{name}, {step}: at the centres", times["centres"] * 1e3, "ms")
                yield Result(f"{name}, {step}: averaged", times["averaged"] / times["centres"], "x")
