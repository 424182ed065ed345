"""What `kind: angular` makes of each series of the data: its statistic and unit, or a refusal."""

from collections.abc import Collection, Sequence

from ...common.corrections import corrected
from ...common.errors import InputError, listing, warn
from ...inputs.bins.bins import Bins, Series
from ...inputs.bins.series import series_named
from ...inputs.bins.two_point import angle_unit_named
from .pairs import BY_DEFAULT, FROM_FILE, FROM_INPUT

_OWN_MODEL = "To fit it with a model of your own, use `kind: function` or `kind: provider`."
# What to do about a statistic for which this option of `prediction` can make up.
_REMEDIES = {
    "window": "Give the filters on C_l as `prediction.window`, with their multipoles as `grid`. ",
    "pairs": "To treat them as galaxies of linear bias, give `prediction` `tracers` and `pairs`. ",
    "angle_unit": "If they are angles after all, set `prediction.angle_unit`. ",
}


def refuse_other_statistics(kept: Bins, given: Collection[str], has_own_model: bool) -> None:
    """Refuse kept series that are no plain statistic, unless the `given` options make up for it.

    `has_own_model` says that the user's own window and pairs define what is predicted.
    """
    others = [each for each, _ in kept.by_series() if each.two_point.other]
    others = [each for each in others if each.two_point.needs not in given]
    if not others:
        return
    first, kinds = others[0], dict.fromkeys(each.two_point.other for each in others)
    finding = (
        f"`kind: angular` has no model of {listing(kinds)}, as in {first.name} of {first.origin}."
    )
    if has_own_model:
        warn(f"{finding} It applies your `window` to the spectra of `pairs`; check that it may.")
        return
    cut = "Choose other `data_types` or `columns` of `data`, if it has any."
    if len(others) < len(kept.by_series()):
        cut = f"Cut {'it' if len(others) == 1 else 'them'} with {cut_of(others, kept)}."
    raise InputError(f"{finding} {_REMEDIES.get(first.two_point.needs, '')}{cut} {_OWN_MODEL}")


def cut_of(unwanted: Sequence[Series], bins: Bins) -> str:
    """Write the `select` that cuts these series and no others, with few names."""
    left = {number for number, each in enumerate(bins.series) if each in unwanted}
    words = []
    while left:
        name = bins.series[min(left)].name
        named = {word: set(series_named(bins, word, "select")) for word in [*name.split(), name]}
        words.append(next((word for word in named if named[word] <= left), name))
        left -= named[words[-1]]
    return "`select: {max: {" + ", ".join(f'"{word}": -.inf' for word in words) + "}}`"


def statistic_of(option: str | None, kept: Bins) -> tuple[str, str]:
    """Return cl or xi, and whether the input or the file says so."""
    stated = {each.two_point.statistic: each for each, _ in kept.by_series()}
    stated.pop("", None)
    if len(stated) > 1:
        raise InputError(
            "`data` holds both spectra and correlation functions. Choose its `data_types`, or "
            "list it twice, with a `prediction` for each."
        )
    if option is None and not stated:
        raise InputError("`prediction` needs `statistic`, cl or xi: the data do not say which.")
    for statistic, series in stated.items():
        if option is None:
            return statistic, FROM_FILE
        if option != statistic:
            warn(
                f"`prediction.statistic` is {option}, and overrules {series.origin}, where "
                f"{series.name} is {statistic}. Remove `statistic` unless the file is wrong."
            )
    return str(option), FROM_INPUT


def modelled_series(series: Sequence[Series], kept: Bins, all_count: bool) -> list[Series]:
    """Check that the file says what each series is. One that is cut need not, unless `all_count`.

    A kept series then stands in for it, so that the others keep their numbers.
    """
    in_use = [each for each, _ in kept.by_series()]
    statistics = {each.two_point.statistic for each in in_use} - {""}
    found = []
    for each in series:
        stated = each.two_point
        is_known = len(each.tracers) == 2 and stated.statistic in statistics
        if each not in in_use and not all_count:
            is_known &= not stated.other or bool(stated.needs)
        elif not is_known:
            remedy = "List a pair of tracers for each series in `prediction.pairs`"
            if each.data_type:
                remedy += ", or leave it out of `data_types` in `data`"
            raise InputError(
                f"`kind: angular` cannot tell what {each.name} of {each.origin} is. {remedy}."
            )
        found.append(each if is_known else in_use[0])
    return found


def angle_unit_of(option: str | None, series: Series) -> tuple[str, str]:
    """Return the unit of a series' angles, and where that comes from."""
    stated = angle_unit_named(series.coordinate_unit)
    if option is not None:
        if stated not in (None, option):
            warn(
                f"`prediction.angle_unit` is {option}, and overrules {series.origin}, whose angles "
                f"are in {stated}. Remove `angle_unit` unless the file is wrong."
            )
        return option, FROM_INPUT
    if stated is None and series.coordinate_unit:
        raise InputError(
            f"{series.origin} has angles in '{series.coordinate_unit}', which is no unit of angle. "
            "Name the column of angles as `coordinate` of `data`, or if it is that one, set "
            "`prediction.angle_unit`."
        )
    if stated not in (None, "arcmin") and not series.format:
        corrected("angle_unit", "angles are now in the unit of their file, and were in arcmin")
    return (stated, FROM_FILE) if stated else ("arcmin", BY_DEFAULT)
