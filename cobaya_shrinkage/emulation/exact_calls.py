"""The exact calls of a fit: each is made once, stored at once, and counted."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..output.progress import progress_bar
from .slow_parts import Call
from .workers import Input, Workers
from .workspace import Workspace


class OutOfCalls(InputError):
    pass


class ExactCalls:
    """`info` is the input that is called. `made` counts the calls of this run."""

    def __init__(
        self, crew: Workers, workspace: Workspace, info: Input, parts: Sequence[str], most: int
    ) -> None:
        self._crew, self._workspace, self._parts, self.most = crew, workspace, list(parts), most
        self.info, self.known, self.made = info, workspace.stored_calls(), 0

    @property
    def left(self) -> int:
        return self.most - len(self.known)

    def at(self, points: Sequence[Array], purpose: str) -> list[Call]:
        """Stored calls serve again."""
        known = {call.point.tobytes(): call for call in self.known}
        new = [point for point in points if point.tobytes() not in known]
        if len(new) > self.left:
            raise OutOfCalls(
                f"The {purpose} needs more than the {self.most} exact calls allowed. Raise "
                "--max-calls: the calls that were made are kept."
            )
        known |= {call.point.tobytes(): call for call in self.fresh(new, purpose)}
        return [known[point.tobytes()] for point in points]

    def fresh(self, points: Sequence[Array], purpose: str) -> list[Call]:
        """In the order of `points`, whatever that in which they finish."""
        start, found = len(self.known), {}
        calls = self._crew.calls(self.info, self._parts, points)
        for call in progress_bar(purpose, "call", iterable=calls, total=len(points)):
            self.add(call)
            found[call.point.tobytes()] = call
        self.known[start:] = [found[np.asarray(point).tobytes()] for point in points]
        return self.known[start:]

    def add(self, call: Call) -> None:
        self._workspace.store_call(call)
        self.known.append(call)
        self.made += 1
