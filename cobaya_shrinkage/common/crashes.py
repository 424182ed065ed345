"""A parent process that says at which point a theory crashed, since nothing in Python can."""

import marshal
import mmap
import os
import signal
import sys
import threading
from collections.abc import Mapping

# The parent reads here the point that the child was evaluating.
_under_way: mmap.mmap | None = None
_REQUESTED_ENDS = ("SIGINT", "SIGTERM")


def crash_message(point: Mapping[str, float], cause: str = "") -> str:
    """Tell the user where a process died, and how to go on."""
    where = ", ".join(f"{name} = {value:.8g}" for name, value in point.items())
    return (
        f"The theory's process crashed{cause} at {where}. Every exact call before it is stored. "
        "If it ran out of memory, run again with more. Otherwise narrow the priors so as to "
        "exclude that point, and pass --force, which keeps the stored calls."
    )


def note_point(point: Mapping[str, float]) -> None:
    """Leave the point that is being evaluated where the parent finds it. It may be empty."""
    if _under_way is not None:
        _under_way.seek(0)
        _under_way.write(marshal.dumps({name: float(x) for name, x in point.items()}))


def go_on_in_watched_process() -> None:
    """Return in a child process. The parent waits for it, explains a crash, and exits.

    Call this before OpenMP or MPI has started, as neither survives a fork.
    """
    global _under_way
    if not hasattr(os, "fork") or "mpi4py.MPI" in sys.modules:
        return
    _under_way = mmap.mmap(-1, 2**20)
    note_point({})
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        os.close(writing)
        threading.Thread(target=_leave_at_end_of, args=(reading,), daemon=True).start()
        return
    # A terminal and a batch system signal both processes, but `kill` only this one.
    requests = [getattr(signal, name) for name in _REQUESTED_ENDS]
    for request in requests:
        signal.signal(request, lambda *_: os.kill(child, signal.SIGTERM))
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    point = marshal.loads(_under_way[:])
    if -status in requests:
        print(
            "Stopped. Run the same command again to go on from what is stored.",
            file=sys.stderr,
            flush=True,
        )
    elif point:
        cause = f" ({signal.strsignal(-status)})" if status < 0 else ""
        print(f"error: {crash_message(point, cause)}", file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(status if status >= 0 else 128 - status)


def _leave_at_end_of(pipe: int) -> None:
    """The pipe ends when the parent is killed."""
    os.read(pipe, 1)
    os._exit(1)
