"""The Rust library. Work is started as a `Job`, whose type says what its result is."""

from collections.abc import Callable
from os import PathLike
from typing import Any, Generic, TypeAlias, TypeVar, final

_T = TypeVar("_T")

_Problems: TypeAlias = list[tuple[str, str, str]]

# A class's name, digest, methods and mentions, and what makes its drivers.
Description: TypeAlias = tuple[str, str, list[tuple[str, int]], list[str], Callable[..., Any]]
# A verb, its names, its amounts, and who asks.
Requested: TypeAlias = tuple[str, list[list[str]], bytes, list[int] | None]

VERSION: str

class Refusal(Exception):
    """Bad input. Its argument lists each problem's place, cause and fix."""

class Failure(Exception):
    """Any other error."""

class Mistake(Exception):
    """Something wrong in a user's class. Its arguments are the cause and the fix."""

@final
class Supplied:
    """Classes, and a scenario's path and text, which take the place of files."""

    def __init__(self, classes: list[Description], scenario: tuple[str, str] | None) -> None: ...

@final
class Call:
    """The firms of one call of a hook, and the markets. Bytes are for `numpy.frombuffer`."""

    def rows(self) -> bytearray:
        """Give each firm's position among all of its type."""
    def names(self) -> list[str]:
        """Give each firm's name."""
    def column(self, name: str, of: str) -> bytearray:
        """Read a number of each firm."""
    def of_markets(self, name: str, of: str, among: str | None) -> float:
        """Read a number of the markets."""
    def links(self) -> list[tuple[str, bytearray | list[str]]]:
        """Give the columns of the firms' links."""
    def holdings(self) -> list[tuple[str, bytearray | list[str]]]:
        """Give the columns of the firms' holdings."""

@final
class Job(Generic[_T]):
    """Work on threads of its own."""

    def wait(self, milliseconds: int) -> bool:
        """Wait with the GIL released, and say whether the work has ended."""
    def is_done(self) -> bool:
        """Say whether there is a result to take."""
    def progress(self) -> tuple[int, int]:
        """Give the steps done and the steps in all."""
    def stop(self) -> None:
        """Make the work end at its next step."""
    def transcript(self) -> tuple[str, list[str], _Problems]:
        """Give the standard output, the notes and the warnings so far."""
    def result(self) -> _T:
        """Take the result, or raise the error."""

@final
class Rows:
    """A table in the library's memory."""

    def count(self) -> int:
        """Give the number of rows."""
    def columns(self) -> list[tuple[str, str, list[bytes]]]:
        """Give each column's name, Arrow type and Arrow buffers."""

@final
class Outcome:
    """What a run found."""

    def firms(self) -> int:
        """Give the number of firms."""
    def metrics(self) -> list[tuple[str, float | None]]:
        """Give each metric's name and value."""
    def history(self) -> int | None:
        """Give a hash of every day, if the run had classes."""
    def notes(self) -> list[str]:
        """Give what a reader needs beside the numbers."""

@final
class Loaded:
    """A checked scenario. For `threads`, 0 is one for each core."""

    def name(self) -> str:
        """Give the scenario's name."""
    def readings(self) -> list[str]:
        """Say how each table was read."""
    def fingerprint(self) -> str:
        """Hash its values and files."""
    def describe(self, threads: int) -> Job[tuple[list[tuple[str, str, str]], list[str]]]:
        """List the keys and the metrics."""
    def run_here(self, seed: int) -> Outcome:
        """Do a run on this thread, with the GIL released."""
    def run(self, seed: int, threads: int) -> Job[tuple[Outcome, Rows | None]]:
        """Do a run, for its outcome and, if it is large, its `firms`."""
    def tables(
        self, seed: int, wanted: str | None, earlier: int | None, threads: int
    ) -> Job[list[tuple[str, Rows | None]]]:
        """Do a run for its tables. A large one keeps only the table that is wanted."""
    def perform(self, arguments: list[str], earlier: int | None, threads: int) -> Job[None]:
        """Do `ebbtide run` on this scenario. Like `tables`, it must have the earlier history."""
    def begin(self, seed: int, threads: int) -> Job[Stepped]:
        """Start a run that is done a day at a time."""

@final
class Stepped:
    """A run between two days. A change gives its new warnings."""

    def calendar(self) -> tuple[int, int]:
        """Give the last day that is done, and the days in all."""
    def works_here(self) -> bool:
        """Say whether its jobs are done on the caller's thread."""
    def step(self, days: int) -> Job[bool]:
        """Do at most so many days."""
    def read(self, table: str) -> Job[Rows]:
        """Make a table of how things stand."""
    def add_policy(self, ron: str) -> Job[_Problems]:
        """Add a policy."""
    def add_event(self, ron: str) -> Job[_Problems]:
        """Add an event."""
    def set_paths(self, paths: list[tuple[str, list[float]]]) -> Job[_Problems]:
        """Change the rest of some paths."""
    def fork(self) -> Stepped:
        """Make another run with the same past."""
    def loaded(self) -> tuple[Loaded, list[tuple[str, str]]]:
        """Give the changed scenario, and the keys and values that make it."""
    def finish(self) -> Job[Outcome]:
        """Do the remaining days."""

def bundled() -> list[str]:
    """List the bundled scenarios."""

def main(launcher: str | PathLike[str], arguments: list[str]) -> int:
    """Act as the command, and give its exit code."""

def command(arguments: list[str], threads: int, supplied: Supplied) -> Job[None]:
    """Do a command."""

def open(arguments: list[str], threads: int, supplied: Supplied) -> Job[Loaded]:
    """Load a scenario, given the arguments of `ebbtide run`."""

def read_table(path: str | PathLike[str]) -> Job[Rows]:
    """Read a table of a result folder."""

def copy_results(
    source: str | PathLike[str], target: str | PathLike[str], force: bool
) -> Job[None]:
    """Copy a result folder, whole or not at all."""
