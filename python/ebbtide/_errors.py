"""Errors and warnings."""

import sys
import warnings
from collections import deque
from collections.abc import Iterable
from types import FrameType
from typing import NamedTuple


class Problem(NamedTuple):
    """One mistake, or likely mistake, in the input.

    Attributes:
        place: The file, frame or argument, and the place in it.
        cause: What is wrong.
        fix: What to do about it.
    """

    place: str
    cause: str
    fix: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" + (f"\n  fix: {self.fix}" if self.fix else "")


class InputError(ValueError):
    """The input is wrong: the command would exit with code 2.

    Attributes:
        problems: Every problem that was found.
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RunError(RuntimeError):
    """Something failed that is no fault of the input: the command would exit with code 1."""


class InputWarning(UserWarning):
    """A likely mistake, or a caveat on a result, that does not stop the work."""


def refusal(place: str, cause: str, fix: str) -> InputError:
    """Make the error for one problem."""
    return InputError(Problem(place, cause, fix))


# The latest exceptions in users' classes, each with the words that the library was given for it.
_RAISED: deque[tuple[str, BaseException]] = deque(maxlen=16)


def remember(words: str, error: BaseException) -> None:
    """Keep an exception for the error that will tell of it."""
    _RAISED.append((words, error))


def raised_in(message: str) -> BaseException | None:
    """Find the exception that a message from the library tells of."""
    return next((error for words, error in [*_RAISED][::-1] if words in message), None)


def warn(messages: Iterable[object]) -> None:
    """Raise warnings at the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(str(message), InputWarning, stacklevel=level)
