"""The Rust library. Work is started as a `Job`, whose type says what its result is."""

from os import PathLike
from typing import Generic, TypeVar, final

_T = TypeVar("_T")

VERSION: str

class Refusal(Exception):
    """Bad input. Its argument lists each problem's place, cause and fix."""

class Failure(Exception):
    """Any other error."""

@final
class Job(Generic[_T]):
    """Work on threads of its own."""

    def wait(self, milliseconds: int) -> bool:
        """Wait with the GIL released, and say whether the work has ended."""
    def progress(self) -> tuple[int, int]:
        """Give the steps done and the steps in all."""
    def stop(self) -> None:
        """Make the work end at its next step."""
    def transcript(self) -> tuple[str, list[str], list[tuple[str, str, str]]]:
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
    def notes(self) -> list[str]:
        """Give what a reader needs beside the numbers."""

@final
class Loaded:
    """A checked scenario. For `threads`, 0 is one for each core."""

    def name(self) -> str:
        """Give the scenario's name."""
    def fingerprint(self) -> str:
        """Hash its values and files."""
    def describe(self, threads: int) -> Job[tuple[list[tuple[str, str, str]], list[str]]]:
        """List the keys and the metrics."""
    def run_here(self, seed: int) -> Outcome:
        """Do a run on this thread, with the GIL released."""
    def run(self, seed: int, threads: int) -> Job[tuple[Outcome, Rows | None]]:
        """Do a run, for its outcome and, if it is large, its `firms`."""
    def tables(
        self, seed: int, wanted: str | None, threads: int
    ) -> Job[list[tuple[str, Rows | None]]]:
        """Do a run for its tables. A large one keeps only the table that is wanted."""
    def perform(self, arguments: list[str], threads: int) -> Job[None]:
        """Do `ebbtide run` on this scenario."""

def bundled() -> list[str]:
    """List the bundled scenarios."""

def main(launcher: str | PathLike[str], arguments: list[str]) -> int:
    """Act as the command, and give its exit code."""

def command(arguments: list[str], threads: int) -> Job[None]:
    """Do a command."""

def open(arguments: list[str], threads: int) -> Job[Loaded]:
    """Load a scenario, given the arguments of `ebbtide run`."""

def read_table(path: str | PathLike[str]) -> Job[Rows]:
    """Read a table of a result folder."""

def copy_results(
    source: str | PathLike[str], target: str | PathLike[str], force: bool
) -> Job[None]:
    """Copy a result folder, whole or not at all."""
