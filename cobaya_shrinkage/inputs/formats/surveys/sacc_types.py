"""What SACC's data types and the quantities of its tracers mean."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ...bins.bins import Series
from ...bins.two_point import (
    B_MODES,
    CMB_LENSING,
    CONVERGENCE,
    COSEBIS,
    CROSS_SHEAR,
    GALAXIES,
    IMAGINARY,
    SCALAR,
    SHEAR,
    TwoPoint,
)

if TYPE_CHECKING:
    from sacc import BaseTracer

_PLAIN = {
    "galaxy_shear_cl_ee": TwoPoint("cl", (SHEAR, SHEAR)),
    "galaxy_shearDensity_cl_e": TwoPoint("cl", (GALAXIES, SHEAR)),
    "galaxy_density_cl": TwoPoint("cl", (GALAXIES, GALAXIES)),
    "galaxy_convergence_cl": TwoPoint("cl", (CONVERGENCE, CONVERGENCE)),
    "galaxy_convergenceDensity_cl": TwoPoint("cl", (GALAXIES, CONVERGENCE)),
    "galaxy_shearConvergence_cl_e": TwoPoint("cl", (CONVERGENCE, SHEAR)),
    "galaxy_shear_xi_plus": TwoPoint("xi", (SHEAR, SHEAR), "plus"),
    "galaxy_shear_xi_minus": TwoPoint("xi", (SHEAR, SHEAR), "minus"),
    "galaxy_shearDensity_xi_t": TwoPoint("xi", (GALAXIES, SHEAR)),
    "galaxy_density_xi": TwoPoint("xi", (GALAXIES, GALAXIES)),
    "galaxy_convergence_xi": TwoPoint("xi", (CONVERGENCE, CONVERGENCE)),
    "galaxy_convergenceDensity_xi": TwoPoint("xi", (GALAXIES, CONVERGENCE)),
    "galaxy_shearConvergence_xi_t": TwoPoint("xi", (CONVERGENCE, SHEAR)),
    "cl_ee": TwoPoint("cl", (SHEAR, SHEAR)),
    "cl_0e": TwoPoint("cl", (SCALAR, SHEAR), is_ordered=True),
    "cl_e0": TwoPoint("cl", (SHEAR, SCALAR), is_ordered=True),
    "cl_00": TwoPoint("cl", (SCALAR, SCALAR)),
    "xi_plus_re": TwoPoint("xi", (SHEAR, SHEAR), "plus"),
    "xi_minus_re": TwoPoint("xi", (SHEAR, SHEAR), "minus"),
    "xi_0e": TwoPoint("xi", (SCALAR, SHEAR), is_ordered=True),
    "xi_e0": TwoPoint("xi", (SHEAR, SCALAR), is_ordered=True),
    "xi_00": TwoPoint("xi", (SCALAR, SCALAR)),
}
# The first pattern that a data type or a tracer's quantity matches says what it is.
_OTHERS = {
    r"cmb(Galaxy|Cluster)?_convergence": TwoPoint(other=CMB_LENSING),
    r"cmb": TwoPoint(other="a map of the CMB"),
    r"cosebi_b": TwoPoint(other=f"{B_MODES} of {COSEBIS}"),
    r"cosebi": TwoPoint(other=COSEBIS, needs="window"),
    r"xi_(x|0b|b0)$": TwoPoint(other=CROSS_SHEAR),
    r"cl_(b|.b|b.)$": TwoPoint(other=B_MODES),
    r"xi_imag|xi_.*_im$": TwoPoint(other=IMAGINARY),
    # On large scales, clusters are one more sample with a linear bias.
    r"^cluster\w*_density\w*_(cl|xi)": TwoPoint(other="a correlation of clusters", needs="pairs"),
    r"^cluster(?!_density$)": TwoPoint(other="a statistic of clusters"),
    r"^count$": TwoPoint(other="a number count"),
}
_FIELDS = {
    "galaxy_shear": SHEAR,
    "galaxy_convergence": CONVERGENCE,
    "galaxy_density": GALAXIES,
    "cluster_density": GALAXIES,
}


def with_meanings(series: Sequence[Series], tracers: Mapping[str, "BaseTracer"]) -> list[Series]:
    """Say what each series is. They must be all of the file's, as some tell of others' tracers."""
    quantities = {name: str(tracer.quantity) for name, tracer in tracers.items()}
    fields = {name: _FIELDS[each] for name, each in quantities.items() if each in _FIELDS}
    for field in (SHEAR, CONVERGENCE, GALAXIES, SCALAR):
        for each in series:
            if _PLAIN.get(each.data_type, TwoPoint()).fields == (field, field):
                fields = dict.fromkeys(each.tracers, field) | fields
    for name, tracer in tracers.items():
        if hasattr(tracer, "spin"):
            fields.setdefault(name, SHEAR if tracer.spin else SCALAR)
    described = []
    for each in series:
        words = [each.data_type, *(quantities.get(name, "") for name in each.tracers)]
        others = (x for pattern, x in _OTHERS.items() if any(re.search(pattern, w) for w in words))
        meaning = next(others, TwoPoint())
        if len(each.tracers) == 2:
            meaning = replace(
                _PLAIN.get(each.data_type, meaning),
                quantities=tuple(fields.get(name, "") for name in each.tracers),
                other=meaning.other,
                needs=meaning.needs,
            )
        described.append(replace(each, two_point=meaning))
    return described
