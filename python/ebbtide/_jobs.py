"""Waiting for the library: progress, Ctrl-C, warnings and errors."""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

from . import _native
from ._errors import InputError, Problem, RunError, warn

T = TypeVar("T")
Reword = Callable[[Problem], Problem]

POLL_MS = 100
# Work that is told to stop gets this long to tidy up, and after that does so in the background.
TIDY_MS = 500
BAR_AFTER_SECONDS = 0.5
BAR_WIDTH = 30


def finish(job: "_native.Job[T]", reword: Reword = lambda problem: problem) -> T:
    """Wait for a job, raise its warnings, and return its result."""
    bar = _Bar()
    try:
        while not job.wait(POLL_MS):
            bar.show(*job.progress())
    except BaseException:
        job.stop()
        job.wait(TIDY_MS)
        raise
    finally:
        bar.clear()
    warn(reword(Problem(*parts)) for parts in job.transcript()[2])
    return translated(job.result, reword)


def translated(call: Callable[[], T], reword: Reword) -> T:
    """Call the library, and raise its errors as the package's."""
    try:
        return call()
    except _native.Refusal as refusal:
        raise InputError(*(reword(Problem(*parts)) for parts in refusal.args[0])) from None
    except _native.Failure as failure:
        raise RunError(str(failure)) from None


class _Bar:
    """One line of standard error, drawn again and again. A log gets none."""

    def __init__(self) -> None:
        self.began = time.monotonic()
        self.width = 0

    def show(self, done: int, total: int) -> None:
        elapsed = time.monotonic() - self.began
        is_watched = sys.stderr and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        if not done or elapsed < BAR_AFTER_SECONDS or not is_watched:
            return
        total = max(total, done)
        bar = "#" * (BAR_WIDTH * done // total)
        left = elapsed * (total - done) / done
        line = f"[{bar:{BAR_WIDTH}}] {done:,}/{total:,}, {left:,.0f} s left"
        self.width = max(self.width, len(line))
        print(f"\r{line:{self.width}}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.width:
            print(f"\r{'':{self.width}}\r", end="", file=sys.stderr, flush=True)
