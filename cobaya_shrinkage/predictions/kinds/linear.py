"""`kind: linear` predicts offset + design @ parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

from cobaya.theory import Provider

from ...common import options
from ...common.errors import InputError
from ...common.options import option
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources, parse_sources
from ..base.kind import Kind, Request


@dataclass(frozen=True)
class LinearOptions:
    """The design has a column for each of `params`."""

    design: Sources = option(parse_sources)
    params: list[str] = option(options.parameter_names)
    offset: Sources = option(parse_sources, ())


class Linear(Kind):
    """Its output is the parameters themselves, so that the design can be folded into the basis."""

    options = LinearOptions
    by_position = True

    def __init__(self, settings: LinearOptions, request: Request) -> None:
        super().__init__(settings, request)
        self.params = dict.fromkeys(settings.params)
        bins = None if request.has_window else request.observed.bins
        used = slice(None) if request.has_window else request.observed.kept
        self.design = request.reader.columns(settings.design, bins, settings.params)
        self.size, count = self.design.shape
        if count != len(self.params):
            raise InputError(
                f"`prediction.design` has {count} columns, but `prediction.params` names "
                f"{len(self.params)} parameters. Give one column for each."
            )
        self.fingerprints = fingerprints(design=self.design[used])
        # Without a window, the offset that all kinds share takes its place.
        if settings.offset:
            offset = request.reader.vector(settings.offset)
            if len(offset) not in (1, self.size):
                raise InputError(
                    f"`prediction.offset` has {len(offset)} values, but `prediction.design` has "
                    f"{self.size} rows. Give one for each row, or one for all."
                )
            self.offset = offset.repeat(self.size // len(offset))
            self.fingerprints |= fingerprints(offset=self.offset)

    def compute(self, provider: Provider, params: Mapping[str, float]) -> list[float]:
        return [params[name] for name in self.params]
