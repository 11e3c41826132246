"""A scenario and the changes to it, as the command's arguments."""

import copy
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from . import _native
from ._classes import by_name, supplied
from ._errors import Problem, refusal
from ._frames import Frame
from ._jobs import finish
from ._ron import Writer, is_frame, quoted
from ._scratch import Scratch
from ._values import StrPath, keyed, options, path_of, text_of, thread_count, whole

PATHS = "shock.paths"
# A scenario that is a dict is read as if it were this file in the working directory.
DICT_FILE = "<dict>"


class Inputs:
    """What every command that runs a scenario is given. It does not change once it is made."""

    def __init__(self, scenario: StrPath | Mapping[str, Any]) -> None:
        self.classes: dict[str, type] = {}
        # A dict's RON, and the dotted key of each of its lines.
        self.text: str | None = None
        self.keys: list[str] = []
        if isinstance(scenario, Mapping):
            writer = Writer("scenario", self.classes, has_lines=True)
            text = writer.text({"format": 1, "name": "scenario", **scenario}, "")
            self.text, self.keys = text_of("scenario", text), writer.keys
            self.scenario = str(path_of("scenario", DICT_FILE))
        else:
            self.scenario = _name_or_path(scenario)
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
        behaviours: Any,
    ) -> "Inputs":
        """Lay more changes over these."""
        new = self.with_settings([])
        new.classes = by_name(behaviours)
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
        new.classes = self.classes | new.classes
        return new

    def with_settings(self, settings: Iterable[tuple[str, str]]) -> "Inputs":
        """Lay keys and their RON over these."""
        new = copy.copy(self)
        new.settings, new.frames = dict(self.settings), dict(self.frames)
        for key, value in settings:
            new.settings.pop(key, None)
            new.settings[key] = value
        return new

    def _set(self, argument: str, key: str, value: Any) -> None:
        # The order of settings counts, and the latest goes last.
        self.settings.pop(key, None)
        self.frames.pop(key, None)
        if not is_frame(value):
            self.settings[key] = text_of(argument, Writer(argument, self.classes).text(value, key))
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
        """Put a problem in terms of the caller's frames and dict."""
        if self.text is not None:
            place = rf"{re.escape(self.scenario)}(?::(\d+):\d+)?"
            problem = Problem(*(re.sub(place, self._in_dict, text) for text in problem))
        for key, frame in self.frames.items():
            if key == PATHS:
                problem = frame.in_place_of_paths(problem)
            else:
                problem = frame.in_place_of_file(self._file(key), problem)
        return problem

    def _in_dict(self, place: re.Match[str]) -> str:
        key = self.keys[min(int(place[1] or 1), len(self.keys)) - 1]
        return f"scenario, at `{key}`" if key else "scenario"

    def supplied(self) -> _native.Supplied:
        """Give what the library cannot find in files."""
        return supplied(self.classes, None if self.text is None else (self.scenario, self.text))

    def start(
        self, words: list[str], threads: int | None, varied: Collection[str] = ()
    ) -> "_native.Job[None]":
        """Start a command on these inputs."""
        arguments = [*words, *self.arguments(varied)]
        return _native.command(arguments, thread_count(threads), self.supplied())

    def load(self, threads: int) -> _native.Loaded:
        """Read and check the scenario."""
        return finish(_native.open(self.arguments(), threads, self.supplied()), self.reword)


def _name_or_path(scenario: StrPath) -> str:
    is_built_in = isinstance(scenario, str) and (
        scenario in _native.bundled() or scenario.startswith("bundled:")
    )
    path = path_of("scenario", scenario)
    # A name that is neither stays as typed, for the error to suggest another.
    return str(path) if path.exists() and not is_built_in else os.fsdecode(scenario)


def _file_name(key: str) -> Path:
    stem = {"population.file": "population", "population.links": "links"}.get(key, key)
    return Path(re.sub(r"\W", "-", stem) + ".parquet")
