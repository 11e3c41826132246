"""Waiting for the library: progress, Ctrl-C, warnings and errors."""

import re
import sys
import time
from collections.abc import Callable
from typing import TypeVar

from . import _native
from ._errors import InputError, Problem, RunError, raised_in, warn

T = TypeVar("T")
Reword = Callable[[Problem], Problem]

POLL_MS = 100
# Work that is told to stop gets this long to tidy up, and after that does so in the background.
TIDY_MS = 500
BAR_AFTER_SECONDS = 0.5
BAR_WIDTH = 30

# The library speaks of the command's flags. Most are arguments of the same name, and these are not.
_ARGUMENTS = {
    "force": "force=True",
    "resume": "resume=True",
    "pairs": "pairs=True",
    "all": "all=True",
    "target": "targets",
    "shock-days": "days",
    "shock-seed": "seed",
    "from": "start",
    "to": "end",
    "windows": "days",
    "factor": "history",
}
_SAME = (
    "among|base|chance|covariance|day|draws?|evaluations|every|firms?|format|metric|out|probes|proxy"
    "|samples|seeds?|set|shape|shocks|steps|sweep|tables|threads|tolerance|until|vary|within"
    "|epoch|unit|values"
)
_FLAG = rf"--({'|'.join(_ARGUMENTS)}|{_SAME})(?![\w-])"


def finish(job: "_native.Job[T]", reword: Reword = lambda problem: problem) -> T:
    """Wait for a job, raise its warnings, and return its result."""
    if not job.is_done():
        _wait(job)
    if warnings := job.transcript()[2]:
        warn(problems_of(warnings, reword))
    return translated(job.result, reword)


def _wait(job: "_native.Job[T]") -> None:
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


def translated(call: Callable[[], T], reword: Reword = lambda problem: problem) -> T:
    """Call the library, and raise its errors as the package's."""
    error: Exception
    try:
        return call()
    except _native.Refusal as refusal:
        cause = raised_in("".join(words for _, words, _ in refusal.args[0]))
        error = InputError(*problems_of(refusal.args[0], reword))
    except _native.Failure as failure:
        error, cause = RunError(without_flags(str(failure))), raised_in(str(failure))
    # Ctrl-C inside a hook is still Ctrl-C.
    if cause and not isinstance(cause, Exception):
        raise cause
    raise error from cause


def problems_of(
    listed: list[tuple[str, str, str]], reword: Reword = lambda problem: problem
) -> list[Problem]:
    """Put the library's problems in the caller's terms."""
    return [_in_pythons_terms(reword(Problem(*parts))) for parts in listed]


def _in_pythons_terms(problem: Problem) -> Problem:
    """Name Python's arguments in place of the command's flags."""
    place, cause, fix = problem
    if raised_in(cause):
        return problem
    if keyed := re.match(r"--(set|sweep|vary) ([^=]*)=", place):
        place = f"{keyed[1]}[{keyed[2]!r}]"
    elif flag := re.match(_FLAG, place):
        name, value = _ARGUMENTS.get(flag[1], flag[1]), place[flag.end() :].strip()
        value = without_flags(value) if value.isdigit() or "--" in value else repr(value)
        place = name.removesuffix("=True") + ("" if value == "''" else f"={value}")
    return Problem(place, without_flags(cause), without_flags(fix))


def without_flags(text: str) -> str:
    """Reword the flags in a message. Text in backticks is the user's own, or a whole command."""

    def argument(found: re.Match[str]) -> str:
        if found[1]:
            return f"set={{{found[1]!r}: {found[2]!r}}}"
        flag = found[3] or found[4]
        return f"`{_ARGUMENTS.get(flag, flag)}`" if flag else found[0]

    text = re.sub(r"`check --(keys|metrics)`", r"`check(..).\1`", text)
    text = text.replace("`batch --resume`", "--resume")
    return re.sub(rf"`[^`]*`|--set ([\w.]+)=(\w+)|'{_FLAG}[^']*'|{_FLAG}", argument, text)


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
