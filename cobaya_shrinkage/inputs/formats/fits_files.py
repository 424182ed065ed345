"""FITS files: an image or a table, unless the file is in one of the surveys' formats."""

from dataclasses import replace
from pathlib import Path

from ..tables.sources import Source
from ..tables.table import Table
from .containers import pick_key, refuse_choice_of_spectra
from .fits_hdus import HDU, columns_of, image_of, numbers_in_hdu, open_fits
from .memory import table_of, table_of_columns
from .surveys import cosmosis, euclid
from .surveys.sacc_files import check_sacc_size, read_sacc


def read_fits(path: Path, origin: str, source: Source) -> Table:
    """Read the part of a FITS file that the source asks for."""
    with open_fits(path, origin) as hdus:
        if source.key is None and any("SACCTYPE" in hdu.header for hdu in hdus):
            points = sum(h.header["NAXIS2"] for h in hdus if h.header.get("SACCTYPE") == "data")
            check_sacc_size(points, sum(map(numbers_in_hdu, hdus)), origin)
            return read_sacc(path, "FITS", origin, source)
        if source.subject == "distributions":
            return cosmosis.read_distributions(hdus, origin)
        if source.key is None and not source.wants_covariance:
            if source.subject == "window" and euclid.has_window(hdus):
                return euclid.read_window(hdus, origin)
            if spectra := cosmosis.spectrum_hdus(hdus):
                return cosmosis.read_spectra(spectra, origin, source)
        hdu = _chosen_hdu(hdus, source, origin)
        origin = f"{origin} (key {hdu.name or hdus.index(hdu)})"
        if hdu in cosmosis.spectrum_hdus(hdus):
            return cosmosis.read_spectra([hdu], origin, source)
        if source.wants_covariance and cosmosis.block_names(hdu):
            return cosmosis.read_covariance(hdu, hdus, origin, source)
        return _read_image_or_table(hdu, origin, source)


def _read_image_or_table(hdu: HDU, origin: str, source: Source) -> Table:
    refuse_choice_of_spectra(source, origin)
    if hdu.is_image:
        table = table_of(image_of(hdu, origin, source), origin)
    elif source.wants_covariance and source.columns is None and euclid.is_covariance(hdu):
        return euclid.read_covariance(hdu, origin)
    else:
        table = table_of_columns(columns_of(hdu, origin, source), origin, source)
    is_named = source.key is not None or source.wants_covariance
    return replace(table, name=hdu.name) if is_named and hdu.name != "PRIMARY" else table


def _chosen_hdu(hdus: list[HDU], source: Source, origin: str) -> HDU:
    filled = [i for i, hdu in enumerate(hdus) if hdu.header.get("NAXIS", 0)]
    if str(source.key) in map(str, filled) and not any(h.name == source.key for h in hdus):
        return hdus[int(str(source.key))]
    covariances = [hdus[i] for i in filled if cosmosis.block_names(hdus[i])]
    if source.key is None and source.wants_covariance and len(covariances) == 1:
        return covariances[0]
    given = [hdus[i].name.casefold() for i in filled]
    # An HDU goes by its number where its name does not single it out.
    names = {
        hdus[i].name if name and given.count(name) == 1 else str(i): i
        for i, name in zip(filled, given, strict=True)
    }
    return hdus[names[pick_key(list(names), source, origin)]]
