"""FITS files: an image or a table, unless the file is in one of the surveys' formats."""

from collections import ChainMap
from dataclasses import replace
from pathlib import Path

from ..tables.sources import Source
from ..tables.table import Table
from .containers import pick_key, refuse_choice_of_spectra, with_redshift
from .fits_hdus import HDU, columns_of, image_of, numbers_in_hdu, open_fits, units_of
from .memory import table_of, table_of_columns
from .surveys import cosmosis, euclid, euclid_angular, treecorr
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
        is_whole = source.subject in ("data", "mocks") and not (
            source.columns or source.other_columns
        )
        if source.key is None and not source.wants_covariance:
            if source.subject == "window" and euclid.has_window(hdus):
                return euclid.read_window(hdus, origin)
            if spectra := cosmosis.spectrum_hdus(hdus):
                return cosmosis.read_spectra(spectra, origin, source)
            if is_whole and (pairs := list(filter(euclid_angular.is_pair, hdus))):
                return _read_pairs(pairs, hdus[0], origin, source)
        hdu = _chosen_hdu(hdus, source, origin)
        origin = f"{origin} (key {hdu.name or hdus.index(hdu)})"
        if hdu in cosmosis.spectrum_hdus(hdus):
            return cosmosis.read_spectra([hdu], origin, source)
        if source.wants_covariance and cosmosis.block_names(hdu):
            return cosmosis.read_covariance(hdu, hdus, origin, source)
        if is_whole and euclid_angular.is_pair(hdu):
            return _read_pairs([hdu], hdus[0], origin, source)
        refuse_choice_of_spectra(source, origin)
        if source.wants_covariance and source.columns is None and euclid.is_covariance(hdu):
            return euclid.read_covariance(hdu, origin)
        table = _read_image_or_table(hdu, hdus[0], origin, source)
    is_named = source.key is not None or source.wants_covariance
    return replace(table, name=hdu.name) if is_named and hdu.name != "PRIMARY" else table


def _read_image_or_table(hdu: HDU, primary: HDU, origin: str, source: Source) -> Table:
    if hdu.is_image:
        table = table_of(image_of(hdu, origin, source), origin)
    else:
        table = table_of_columns(columns_of(hdu, origin, source), origin, source)
    describe = with_redshift(ChainMap(hdu.header, primary.header))
    table = replace(table, units=units_of(hdu), describe=describe)
    if euclid_angular.is_pair(hdu):
        return euclid_angular.described(table, hdu, primary)
    return treecorr.described(euclid.described(table, hdu), hdu.header, source)


def _read_pairs(hdus: list[HDU], primary: HDU, origin: str, source: Source) -> Table:
    tables = [replace(_read_image_or_table(x, primary, origin, source), name=x.name) for x in hdus]
    return euclid_angular.joined(tables, origin, source)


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
