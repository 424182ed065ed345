"""`kind: bao` predicts the rows of Cobaya's BAO files."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from cobaya.theory import Provider

from ...common import options
from ...common.arrays import Array
from ...common.corrections import MASSIVE_NEUTRINOS_IN_CLASS, corrected
from ...common.errors import InputError, listing, warn
from ...common.options import option
from ...inputs.bins.bins import Bins
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources, parse_sources
from ..base.kind import Kind, Request, Requirements
from ..base.spectra import cannot_model
from ..cosmology.cold_matter import cold_fsigma8
from ..cosmology.dilation import C_KM_S
from ..cosmology.power import with_some_past

_DISTANCE, _HUBBLE, _DRAG = "angular_diameter_distance", "Hubble", "rdrag"


def _volume_distance(z: Array, angular: Array, hubble: Array) -> Array:
    return np.cbrt(((1 + z) * angular) ** 2 * C_KM_S * z / hubble)


# Each row type: the products it needs, and its value from z and those products in that order.
OBSERVABLES: dict[str, tuple[tuple[str, ...], Callable[..., Array]]] = {
    "DM_over_rs": ((_DISTANCE, _DRAG), lambda z, d, rs: (1 + z) * d / rs),
    "DA_over_rs": ((_DISTANCE, _DRAG), lambda z, d, rs: d / rs),
    "DH_over_rs": ((_HUBBLE, _DRAG), lambda z, h, rs: C_KM_S / h / rs),
    "DV_over_rs": ((_DISTANCE, _HUBBLE, _DRAG), lambda z, d, h, rs: _volume_distance(z, d, h) / rs),
    "rs_over_DV": ((_DISTANCE, _HUBBLE, _DRAG), lambda z, d, h, rs: rs / _volume_distance(z, d, h)),
    "Hz_rs": ((_HUBBLE, _DRAG), lambda z, h, rs: h * rs),
    "F_AP": ((_DISTANCE, _HUBBLE), lambda z, d, h: (1 + z) * d * h / C_KM_S),
    "f_sigma8": (("fsigma8",), lambda z, growth: growth),
}


def _observable(value: Any, name: str) -> str:
    return options.choice(str(value).removeprefix("bao_"), name, OBSERVABLES)


@dataclass(frozen=True)
class BaoOptions:
    """Unless these options give them, the redshifts and observables come from the data's file."""

    z: Sources = option(parse_sources, ())
    observables: tuple[str, ...] = option(options.each(_observable), ())
    rs_fid: float = option(options.positive, 1.0)


class Bao(Kind):
    """Each entry is one of the `OBSERVABLES` at one redshift."""

    options = BaoOptions

    def __init__(self, settings: BaoOptions, request: Request) -> None:
        super().__init__(settings, request)
        self._rs_fid = settings.rs_fid
        self._names, self._z = _row_types(settings, request), _redshifts(settings, request)
        if len(self._names) == 1:
            self._names = self._names.repeat(len(self._z))
        if len(self._names) != len(self._z):
            raise InputError(
                f"`kind: bao` has {len(self._z)} redshifts and {len(self._names)} observables. "
                "Give one of each for every row."
            )
        self.size = len(self._z)
        for name, values in (("z", self._z), ("observables", self._names)):
            origin = "from the input" if getattr(settings, name) else "from the file"
            self.facts[name] = f"{listing(dict.fromkeys(values.tolist()), 12)} ({origin})"
        codes = [zlib.crc32(name.encode()) for name in self._names]
        self.fingerprints = fingerprints(bao_rows=np.array([self._z, codes]))

    def restrict(self, rows: Array) -> bool:
        self._z, self._names = self._z[rows], self._names[rows]
        return True

    def requirements(self) -> Requirements:
        needs: dict[str, list[float]] = {}
        for z, name in zip(self._z, self._names, strict=True):
            for product in OBSERVABLES[name][0]:
                needs.setdefault(product, []).append(z)
        required: Requirements = {key: {"z": np.unique(z)} for key, z in needs.items()}
        if _DRAG in needs:
            required[_DRAG] = None
        if "fsigma8" in needs:
            required["fsigma8"] = {"z": with_some_past(needs["fsigma8"])}
            corrected(
                "cold_growth",
                "with massive neutrinos, `f_sigma8` under CLASS is now that of cold matter and "
                "baryons, as under CAMB, and was that of all matter",
                only_with=MASSIVE_NEUTRINOS_IN_CLASS,
            )
        return required

    def compute(self, provider: Provider, params: Mapping[str, float]) -> Array:
        values = np.empty(len(self._z))
        for name in set(self._names):
            rows = self._names == name
            z = self._z[rows]
            products, formula = OBSERVABLES[name]
            values[rows] = formula(z, *(self._product(provider, key, z) for key in products))
        return values

    def _product(self, provider: Provider, product: str, z: Array) -> Array | float:
        if product == _DRAG:
            return provider.get_param(_DRAG) / self._rs_fid
        if product == "fsigma8":
            return cold_fsigma8(provider, z)
        return getattr(provider, f"get_{product}")(z)


def _redshifts(settings: BaoOptions, request: Request) -> Array:
    bins = request.observed.bins
    if settings.z:
        z = request.reader.vector(settings.z)
        is_z = [each.coordinate_name.casefold() in ("z", "z_eff", "zeff") for each in bins.series]
        if all(is_z) and len(z) == len(bins) and not np.allclose(z, bins.coordinates, atol=0.005):
            _warn_of_other_rows("z", bins)
    else:
        z = bins.require_coordinates("`kind: bao` without `z`")
    if z.min() < 0:
        place = "`prediction.z`" if settings.z else "the `coordinate` column"
        raise InputError(f"`kind: bao` has the redshift {z.min():g}. Check {place}.")
    return z


def _row_types(settings: BaoOptions, request: Request) -> Array:
    """Give each row's type: from the option, a column of words, or the name of its own column."""
    bins, given = request.observed.bins, np.array(settings.observables)
    labels = [bins.series[i].label for i in bins.series_of]
    stated = np.array([_stated_type(*each) for each in zip(bins.words, labels, strict=True)])
    if given.size:
        if given.size in (1, len(bins)) and ((stated != given) & (stated != "")).any():
            _warn_of_other_rows("observables", bins)
        return given
    needed = bins.indices if request.has_window else request.observed.kept
    for row in needed[stated[needed] == ""]:
        series = bins.series_at(row)
        if series.statistic:
            raise cannot_model(series, series.statistic)
        found = f"'{bins.words[row]}' in {bins.describe(row)} is none of them. " * bool(
            bins.words[row]
        )
        raise InputError(
            "`kind: bao` needs `observables`, unless the `data` file names them in a column of "
            f"words or in its heading. The choices are: {', '.join(OBSERVABLES)}. {found}Cut any "
            "other with `select`, or supply your own model with `kind: function`."
        )
    return stated


def _stated_type(*names: str) -> str:
    spellings = (name.removeprefix("bao_").replace("_rd", "_rs") for name in names)
    return next((name for name in spellings if name in OBSERVABLES), "")


def _warn_of_other_rows(key: str, bins: Bins) -> None:
    warn(
        f"`prediction.{key}` differs from what {bins.series[0].origin} states, and is used. Remove "
        "it to use the file's."
    )
