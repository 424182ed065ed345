"""FITS files: an image or a table, unless the file is in one of the surveys' formats."""

from pathlib import Path
from typing import Any

from ..tables.sources import Source
from ..tables.table import Table
from .containers import pick_key
from .fits_hdus import columns_of, image_of, numbers_in_unit, open_fits
from .memory import named, table_of, table_of_columns
from .surveys import cosmosis, euclid
from .surveys.sacc_files import check_sacc_size, read_sacc
from .surveys.spectra import refuse_choice_of_spectra


def read_fits(path: Path, origin: str, source: Source) -> Table:
    with open_fits(path, origin) as units:
        if source.key is None and any("SACCTYPE" in unit.header for unit in units):
            points = sum(u.header["NAXIS2"] for u in units if u.header.get("SACCTYPE") == "data")
            check_sacc_size(points, sum(map(numbers_in_unit, units)), origin)
            return read_sacc(path, "FITS", origin, source)
        if source.subject == "distributions":
            return cosmosis.read_distributions(units, origin)
        if source.key is None and not source.wants_covariance:
            if source.subject == "window" and euclid.has_window(units):
                return euclid.read_window(units, origin)
            if spectra := cosmosis.spectrum_units(units):
                return cosmosis.read_spectra(spectra, origin, source)
        unit = _unit(units, source, origin)
        origin = f"{origin} (key {unit.name or units.index(unit)})"
        if unit in cosmosis.spectrum_units(units):
            return cosmosis.read_spectra([unit], origin, source)
        if source.wants_covariance and cosmosis.block_names(unit):
            return cosmosis.read_covariance(unit, units, origin, source)
        refuse_choice_of_spectra(source, origin)
        if unit.is_image:
            table = table_of(image_of(unit, origin, source), origin)
        elif source.wants_covariance and source.columns is None and euclid.is_covariance(unit):
            return euclid.read_covariance(unit, origin)
        else:
            table = table_of_columns(columns_of(unit, origin, source), origin, source)
        is_named = source.key is not None or source.wants_covariance
        return named(table, unit.name) if is_named and unit.name != "PRIMARY" else table


def _unit(units: list[Any], source: Source, origin: str) -> Any:
    filled = [i for i, unit in enumerate(units) if unit.header.get("NAXIS", 0)]
    if str(source.key) in map(str, filled) and not any(u.name == source.key for u in units):
        return units[int(str(source.key))]
    given = [units[i].name.casefold() for i in filled]
    # A unit goes by its number where its name does not single it out.
    names = {
        units[i].name if name and given.count(name) == 1 else str(i): i
        for i, name in zip(filled, given, strict=True)
    }
    return units[names[pick_key(list(names), source, origin)]]
