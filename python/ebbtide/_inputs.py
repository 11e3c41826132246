"""A scenario and the changes to it, as the command's arguments."""

import copy
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from . import _native
from ._errors import Problem, refusal
from ._frames import Frame
from ._jobs import finish
from ._scratch import Scratch
from ._values import (
    StrPath,
    is_frame,
    keyed,
    options,
    path_of,
    quoted,
    ron,
    text_of,
    thread_count,
    whole,
)

PATHS = "shock.paths"


class Inputs:
    """What every command that runs a scenario is given. It does not change once it is made."""

    def __init__(self, scenario: StrPath) -> None:
        is_built_in = isinstance(scenario, str) and (
            scenario in _native.bundled() or scenario.startswith("bundled:")
        )
        path = path_of("scenario", scenario)
        # A name that is neither stays as typed, for the error to suggest another.
        self.scenario = str(path) if path.exists() and not is_built_in else os.fsdecode(scenario)
        self.firms: int | None = None
        # RON for each key, or the folder that holds its frame.
        self.settings: dict[str, str | Scratch] = {}
        self.frames: dict[str, Frame] = {}

    def changed(
        self,
        firms: int | None,
        settings: Mapping[str, Any] | None,
        population: Any,
        links: Any,
        paths: Any,
        securities: Any,
        holdings: Any,
    ) -> "Inputs":
        """Lay more changes over these."""
        new = copy.copy(self)
        new.settings, new.frames = dict(self.settings), dict(self.frames)
        new.firms = self.firms if firms is None else whole("firms", firms, 1)
        settings = keyed("set", settings)
        for argument, key, value in [
            ("population", "population.file", population),
            ("links", "population.links", links),
            ("paths", PATHS, paths),
            ("securities", "securities.file", securities),
            ("holdings", "securities.holdings", holdings),
        ]:
            if value is None:
                continue
            if key in settings:
                raise refusal(argument, f"`set` gives `{key}` too", "keep one of them")
            if not is_frame(value) and key != PATHS:
                if not isinstance(value, str | os.PathLike):
                    fix = "give a data frame, or a file's path"
                    raise refusal(argument, f"cannot be a {type(value).__name__}", fix)
                value = path_of(argument, value)
            new._set(argument, key, value)
        for key, value in settings.items():
            new._set(key, key, value)
        return new

    def _set(self, argument: str, key: str, value: Any) -> None:
        # The order of settings counts, and the latest goes last.
        self.settings.pop(key, None)
        self.frames.pop(key, None)
        if not is_frame(value):
            self.settings[key] = text_of(argument, ron(value, argument))
            return
        frame = self.frames[key] = Frame.of(argument, value)
        if key == PATHS:
            self.settings[key] = frame.shock_paths()
        else:
            self.settings[key] = Scratch({_file_name(key): frame.parquet()})

    def arguments(self, varied: Collection[str] = ()) -> list[str]:
        """Write the arguments that end a command. `varied` are keys that the command will set."""
        settings = [
            f"{key}={value if isinstance(value, str) else quoted(self._file(key))}"
            for key, value in self.settings.items()
        ]
        if PATHS in self.frames and "days" not in self.settings and "days" not in varied:
            settings.append(f"days={self.frames[PATHS].table.num_rows}")
        return [*options(firms=self.firms, set=settings), "--", self.scenario]

    def with_frames_in(self, folder: Path, force: bool) -> "Inputs":
        """Copy the frames' files to a folder that outlasts the process, and use those."""
        new = copy.copy(self)
        new.settings = dict(self.settings)
        for key in self.frames.keys() - {PATHS}:
            kept, content = folder / _file_name(key), Path(self._file(key)).read_bytes()
            if kept.exists() and not force and kept.read_bytes() != content:
                raise refusal(str(kept), "this file already exists", "pass force=True")
            folder.mkdir(parents=True, exist_ok=True)
            kept.write_bytes(content)
            new.settings[key] = quoted(str(kept))
        return new

    def _file(self, key: str) -> str:
        return str(Path(self.settings[key]) / _file_name(key))

    def reword(self, problem: Problem) -> Problem:
        """Put a problem in terms of the caller's frames."""
        for key, frame in self.frames.items():
            if key == PATHS:
                problem = frame.in_place_of_paths(problem)
            else:
                problem = frame.in_place_of_file(self._file(key), problem)
        return problem

    def start(
        self, words: list[str], threads: int | None, varied: Collection[str] = ()
    ) -> "_native.Job[None]":
        """Start a command on these inputs."""
        return _native.command([*words, *self.arguments(varied)], thread_count(threads))

    def load(self, threads: int) -> _native.Loaded:
        """Read and check the scenario."""
        return finish(_native.open(self.arguments(), threads), self.reword)


def _file_name(key: str) -> Path:
    stem = {"population.file": "population", "population.links": "links"}.get(key, key)
    return Path(re.sub(r"\W", "-", stem) + ".parquet")
