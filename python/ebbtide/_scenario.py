"""A loaded scenario, and its runs."""

import time
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from . import _native
from ._errors import InputWarning, refusal
from ._inputs import Inputs
from ._jobs import finish, translated, without_flags
from ._results import Folder, Run, Text
from ._scratch import Scratch
from ._simulation import Simulation
from ._tables import Tables
from ._values import StrPath, options, thread_count, whole

# After a run this quick, the next is done on the caller's thread: starting threads would add
# much to its time, and Ctrl-C need not break into it.
QUICK_SECONDS = 0.02


class Scenario:
    """A scenario that is read and checked once, and can then be run with any seed.

    Every function that takes a scenario takes these arguments too, and takes this object.

    Args:
        scenario: A bundled name, a RON file, a folder that holds `scenario.ron`, a dict with what
            such a file holds, or a `Scenario`.
        firms: Cut the same system into this many firms.
        set: Dotted keys and their new values; `check(...).keys` lists the keys. A string is text
            unless it is spelt as RON, as `"Uniform(1, 2)"` is.
        population: A data frame or a file, with a row for each firm.
        links: A data frame or a file, with a row for each link.
        paths: A data frame with a column for each factor and a row for each day. It takes the
            place of `shock.paths`, and sets `days` unless `set` does.
        securities: A data frame or a file, with a row for each security.
        holdings: A data frame or a file, with a row for each firm and security.
        behaviours: The classes that the scenario's files name, as a saved folder's do. A class that
            stands in a dict or in `set` need not be listed.
        threads: The most threads to use in loading. The default is one for each core.

    Attributes:
        name: The scenario's name.

    Raises:
        InputError: With every problem that was found.
    """

    def __init__(
        self,
        scenario: "Source" = "swes",
        *,
        firms: int | None = None,
        set: Mapping[str, Any] | None = None,
        population: Any = None,
        links: Any = None,
        paths: Any = None,
        securities: Any = None,
        holdings: Any = None,
        behaviours: Iterable[type] | None = None,
        threads: int | None = None,
    ) -> None:
        self._inputs = inputs_of(
            scenario, firms, set, population, links, paths, securities, holdings, behaviours
        )
        self._loaded: _native.Loaded | None = self._inputs.load(thread_count(threads))
        self._fingerprint: str | None = None
        self._is_quick = False
        self.name = self._loaded.name()

    def run(self, seed: int = 0, *, threads: int | None = None) -> Run:
        """Do one run, on at most so many threads."""
        seed, count, loaded = whole("seed", seed, 0), thread_count(threads), self._native()
        began = time.perf_counter()
        if self._is_quick:
            outcome = translated(partial(loaded.run_here, seed), self._inputs.reword)
            firms = None
        else:
            outcome, firms = finish(loaded.run(seed, count), self._inputs.reword)
        self._is_quick = time.perf_counter() - began < QUICK_SECONDS
        return FreshRun(self, seed, count, outcome, firms)

    def start(self, seed: int = 0, *, threads: int | None = None) -> Simulation:
        """Start a daily run, to be done a day at a time."""
        seed, count = whole("seed", seed, 0), thread_count(threads)
        run = finish(self._native().begin(seed, count), self._inputs.reword)
        return Simulation(self, seed, count, run)

    def _changed(self, loaded: _native.Loaded, settings: list[tuple[str, str]]) -> "Scenario":
        """Give the scenario that the library made of this one, with these settings."""
        if not settings:
            return self
        new = object.__new__(Scenario)
        vars(new).update(vars(self), _loaded=loaded, _fingerprint=None)
        new._inputs = self._inputs.with_settings(settings)
        return new

    def _finished(self, seed: int, threads: int, outcome: _native.Outcome) -> Run:
        return FreshRun(self, seed, threads, outcome, None)

    def _native(self) -> _native.Loaded:
        """Give the library's scenario. One that came from a pickle is loaded again."""
        if self._loaded is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                loaded = self._inputs.load(0)
            if loaded.fingerprint() != self._fingerprint:
                cause = "its files or classes have changed since it was pickled"
                raise refusal(self._inputs.scenario, cause, "restore them, or load it afresh")
            self._loaded = loaded
        return self._loaded

    def __getstate__(self) -> dict[str, Any]:
        self._fingerprint = self._fingerprint or self._native().fingerprint()
        return {**self.__dict__, "_loaded": None}

    def __repr__(self) -> str:
        return f"<Scenario {self.name}>"


Source = StrPath | Mapping[str, Any] | Scenario


def inputs_of(scenario: Source, *changes: Any) -> Inputs:
    """Lay the changes over a scenario, in the order of `Scenario`'s arguments."""
    base = scenario._inputs if isinstance(scenario, Scenario) else Inputs(scenario)
    return base.changed(*changes)


class FreshRun(Run):
    """A run that was just done. What it did not keep comes from doing it again."""

    _history: int | None = None

    def __init__(
        self,
        source: Scenario,
        seed: int,
        threads: int,
        outcome: _native.Outcome,
        firms: _native.Rows | None,
    ) -> None:
        self.scenario, self.seed = source.name, seed
        self.firms, self.notes = outcome.firms(), outcome.notes()
        self._source, self._threads = source, threads
        self._history = outcome.history()
        self._findings: str | None = None
        self._outcome: _native.Outcome | dict[str, float | None] = outcome
        self._firms_table = firms
        self._stored: Folder | None = None

    @property
    def metrics(self) -> dict[str, float | None]:
        """Each metric's value, or None where the run has none."""
        if not isinstance(self._outcome, dict):
            self._outcome = dict(self._outcome.metrics())
        return self._outcome

    def _new_tables(self) -> Tables:
        source, seed, threads = self._source, self.seed, self._threads
        firms, self._firms_table = self._firms_table, None
        earlier = self._history
        return Tables(
            lambda wanted: dict(finish(source._native().tables(seed, wanted, earlier, threads))),
            {"firms": firms} if firms else None,
        )

    def _perform(self, **flags: Any) -> str:
        """Do `ebbtide run`, and return what it prints."""
        arguments = [*options(seed=self.seed, **flags), *self._source._inputs.arguments()]
        job = self._source._native().perform(arguments, self._history, self._threads)
        finish(job)
        return job.transcript()[0].rstrip()

    def _write(self, target: Path, force: bool) -> None:
        self._findings = self._perform(out=target, force=bool(force))

    def _folder(self) -> Folder:
        if self._stored is None:
            scratch = Scratch()
            self._findings = self._perform(out=scratch.path, format="parquet", no_report=True)
            self._stored = Folder(scratch, self._source._inputs.classes)
        return self._stored

    def _summary(self) -> Text:
        self._findings = self._findings or self._perform()
        return Text(
            without_flags(self._findings.replace("Add --json for all", "`metrics` holds all"))
        )

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def __str__(self) -> str:
        return str(self._summary())

    def __getstate__(self) -> dict[str, Any]:
        left_behind = {"_outcome": self.metrics, "_firms_table": None, "_stored": None}
        return {**super().__getstate__(), **left_behind}


def run(
    scenario: Source = "swes",
    *,
    seed: int = 0,
    firms: int | None = None,
    set: Mapping[str, Any] | None = None,
    population: Any = None,
    links: Any = None,
    paths: Any = None,
    securities: Any = None,
    holdings: Any = None,
    behaviours: Iterable[type] | None = None,
    threads: int | None = None,
) -> Run:
    """Run a scenario once, with the seed of every random draw.

    The other arguments are those of `Scenario`. To run one scenario often, make that first.
    """
    changes = (firms, set, population, links, paths, securities, holdings, behaviours)
    if not isinstance(scenario, Scenario) or any(it is not None for it in changes):
        scenario = Scenario(
            scenario,
            firms=firms,
            set=set,
            population=population,
            links=links,
            paths=paths,
            securities=securities,
            holdings=holdings,
            behaviours=behaviours,
            threads=threads,
        )
    return scenario.run(seed, threads=threads)
