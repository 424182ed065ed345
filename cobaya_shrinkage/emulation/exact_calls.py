"""The exact calls of a fit: each is made once, stored at once, and counted."""

from collections.abc import Sequence

from ..common.arrays import Array
from ..common.errors import InputError
from ..output.progress import progress_bar
from .slow_parts import Call, SlowParts
from .workers import Input, Workers
from .workspace import Workspace


class ExactCalls:
    """This has the workers call the model of the input `info`, and stores each result.

    `known` has all calls, those of earlier runs too, and `made` counts those of this run.
    """

    def __init__(
        self, workers: Workers, workspace: Workspace, info: Input, parts: SlowParts, most: int
    ) -> None:
        self.workers, self._workspace = workers, workspace
        self.info, self.parts, self.most = info, parts, most
        self.known, self.made = workspace.stored_calls(), 0

    @property
    def left(self) -> int:
        """This many further calls are allowed."""
        return self.most - len(self.known)

    def at(self, points: Sequence[Array], purpose: str) -> list[Call]:
        """Give the call at each point, and make only those that are not known yet."""
        known = {call.point.tobytes(): call for call in self.known}
        new = [point for point in points if point.tobytes() not in known]
        if len(new) > self.left:
            raise InputError(
                f"The {purpose} needs more than the {self.most} exact calls allowed. Raise "
                "--max-calls: the calls that were made are kept."
            )
        known |= self.fresh(new, purpose)
        return [known[point.tobytes()] for point in points]

    def fresh(self, points: Sequence[Array], purpose: str) -> dict[bytes, Call]:
        """Make a call at each point, whatever the limit, and give them by their points' bytes."""
        start, found = len(self.known), {}
        calls = self.workers.calls(self.info, self.parts, points)
        for call in progress_bar(purpose, "call", iterable=calls, total=len(points)):
            self.add(call)
            found[call.point.tobytes()] = call
        # The order in which the workers finish must not change the fit.
        self.known[start:] = [found[point.tobytes()] for point in points]
        return found

    def add(self, call: Call) -> None:
        """Store and count a call that has just been made."""
        self._workspace.store_call(call)
        self.known.append(call)
        self.made += 1
