"""Ensembles of shocks: frames, arrays, windows of history, and draws."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._classes import supplied
from ._errors import Problem, refusal, warn
from ._frames import UNNAMED, Frame
from ._jobs import Reword, finish
from ._ron import is_frame, ron
from ._scenario import Source, inputs_of
from ._scratch import Scratch
from ._tables import Tables
from ._values import StrPath, options, path_of

if TYPE_CHECKING:
    import pandas as pd


class Shocks:
    """Many shocks, for `batch` and `reverse`. Give either `history` or `covariance`.

    Args:
        history: The shocks, or those to draw from. It is a shock file, a frame with its columns,
            an array by shock, day and factor, or a dict from each factor to an array by shock and
            day. Arrays without the days are shocks of one day. Their shocks are numbered from 1.
        factors: The names along the last axis of an array.
        covariance: The second moments of last-day moves: a square frame, an array or a file.
        draw: `"normal"`, `"t:DEGREES"` or `"blocks:DAYS"`.
        draws: How many to draw. With none of these three, the shocks are those of `history`.
        days: The length of shocks drawn from `covariance`. The default is the scenario's.
        seed: The seed of the draws. The default is that of the batch or the search.
        proxy: For each factor that the shocks lack, another factor or a pair such as
            `(0.8, "gilt_10y_yield")`.
    """

    def __init__(
        self,
        history: Any = None,
        *,
        factors: Sequence[str] | None = None,
        covariance: Any = None,
        draw: str | None = None,
        draws: int | None = None,
        days: int | None = None,
        seed: int | None = None,
        proxy: Mapping[str, str | tuple[float, str]] | None = None,
    ) -> None:
        if (history is None) == (covariance is None):
            raise refusal("Shocks", "it needs `history` or `covariance`", "give one of them")
        source = covariance if history is None else history
        is_array = not (is_frame(source) or isinstance(source, str | os.PathLike | Mapping))
        if is_array != (factors is not None):
            fix = "give it with an array, and only then"
            raise refusal("factors", "it names the last axis of an array", fix)
        self._frame: Frame | None = None
        self._file: Scratch | Path | None = None
        if isinstance(history, str | os.PathLike):
            self._file = path_of("shocks", history)
        elif history is not None:
            table = history if is_frame(history) else _table_of(history, factors)
            self._frame = Frame.of("shocks", table)
            self._file = Scratch({Path("shocks.parquet"): self._frame.parquet()})
        self._options = options(
            covariance=None if covariance is None else _matrix(covariance, factors),
            draw=draw,
            draws=draws,
            shock_days=days,
            shock_seed=seed,
            proxy=_proxies(proxy or {}),
        )

    def frame(self, scenario: Source = "swes") -> "pd.DataFrame":
        """Give the rows of a shock file, with any draws and proxies. The default seed is 0.

        Args:
            scenario: The scenario that declares the factors.
        """
        inputs, out = inputs_of(scenario, *[None] * 8), Scratch()
        words = ["draw", *self._words(), *options(out=out.path / "shocks.parquet")]
        finish(inputs.start(words, None), self._reword(inputs.reword))
        return _read(out)

    def _path(self) -> Path | None:
        if isinstance(self._file, Scratch):
            return self._file.path / "shocks.parquet"
        return self._file

    def _words(self) -> list[str]:
        return [*options(shocks=self._path()), *self._options]

    def _reword(self, other: Reword) -> Reword:
        def reword(problem: Problem) -> Problem:
            if self._frame is None:
                return other(problem)
            problem = problem._replace(place=problem.place.removeprefix("--shocks "))
            return other(self._frame.in_place_of_file(str(self._path()), problem))

        return reword


def arguments_of(shocks: Any, reword: Reword) -> tuple[list[str], Reword]:
    """Write the flags for an argument `shocks`. Its file lasts as long as the function returned."""
    if shocks is None:
        return [], reword
    whole = shocks if isinstance(shocks, Shocks) else Shocks(shocks)
    return whole._words(), whole._reword(reword)


def _numbers(place: str, value: Any) -> Any:
    import numpy as np

    try:
        return np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise refusal(place, str(error), "give an array of numbers, with no ragged rows") from None


def _table_of(arrays: Any, factors: Sequence[str] | None) -> Any:
    import numpy as np
    import pyarrow as pa

    if not isinstance(arrays, Mapping):
        array, names = _numbers("shocks", arrays), list(factors or ())
        if array.ndim not in (2, 3) or not array.shape[-1] == len(names) == len(set(names)):
            fix = "give an array by shock, day and factor, and name each factor once"
            raise refusal("shocks", f"its shape is {array.shape}, for the factors {names}", fix)
        arrays = {name: array[..., index] for index, name in enumerate(names)}
    paths = {str(name): _numbers(f"shocks[{name!r}]", it) for name, it in arrays.items()}
    shapes = {it.shape for it in paths.values()}
    if len(shapes) != 1 or len(min(shapes)) not in (1, 2) or paths.keys() & {"shock", "day"}:
        fix = "give each factor an array by shock and day, all of one shape; or give a frame"
        raise refusal("shocks", f"the factors {list(paths)} have the shapes {shapes}", fix)
    count, days = (*min(shapes), 1)[:2]
    shock, day = np.indices((count, days)).reshape(2, -1) + 1
    return pa.table({"shock": shock, "day": day, **{k: it.ravel() for k, it in paths.items()}})


def _matrix(covariance: Any, factors: Sequence[str] | None) -> str | Path:
    if isinstance(covariance, str | os.PathLike):
        return path_of("covariance", covariance)
    if isinstance(covariance, Mapping):
        return ron(covariance, "covariance")
    if factors is None:
        factors = list(getattr(covariance, "columns", ()))
        rows = list(getattr(covariance, "index", ()))
        if sorted(map(str, rows)) == sorted(map(str, factors)):
            covariance = covariance.loc[factors]
        elif rows and rows != list(range(len(rows))):
            fix = "give a square frame, as pandas' `cov` does"
            raise refusal("covariance", "its rows and its columns name other factors", fix)
    matrix = _numbers("covariance", covariance)
    if matrix.shape != (len(factors), len(set(factors))):
        cause = f"its shape is {matrix.shape}, for the factors {list(factors)}"
        raise refusal("covariance", cause, "give a row and a column for each factor")
    return ron(dict(zip(factors, matrix, strict=True)), "covariance")


def _proxies(proxy: Mapping[str, Any]) -> list[str]:
    def leader(factor: str, value: Any) -> str:
        match value:
            case str():
                return value
            case [multiple, str(other)]:
                return f"{ron(multiple, 'proxy')}*{other}"
        fix = "give a factor's name, or a number and a name"
        raise refusal(f"proxy[{factor!r}]", f"cannot be {value!r:.60}", fix)

    if not isinstance(proxy, Mapping):
        raise refusal("proxy", f"cannot be {proxy!r:.60}", "give a dict from factors")
    return [f"{factor}={leader(factor, value)}" for factor, value in proxy.items()]


def _read(folder: Scratch) -> "pd.DataFrame":
    rows = finish(_native.read_table(folder.path / "shocks.parquet"))
    return Tables(lambda _: {"shocks": rows})["shocks"]


def windows(
    history: Any,
    days: int,
    *,
    start: Any,
    end: Any,
    every: int = 1,
    base: StrPath = "swes",
    unit: str | Mapping[str, str] | None = None,
    values: str | Mapping[str, str] | None = None,
    epoch: str | Mapping[str, str] | None = None,
) -> "pd.DataFrame":
    """Turn every stretch of so many days in a history into a shock. Notes are warnings.

    Args:
        history: A frame of levels by date, with a column named for each factor. Or a dict from
            each factor to a file, or to `"FILE:COLUMN"`. Yields and spreads are in percent.
        days: The days in a window.
        start: The first date.
        end: The last date.
        every: Keep only one window in so many.
        base: The scenario that declares the factors.
        unit: `"percent"`, `"bp"` or `"fraction"`, or a dict of these by factor.
        values: `"levels"` or `"changes"`, or a dict of these by factor.
        epoch: The program whose counts the dates are, such as `"stata"`, or a dict by factor.
    """
    out, frame = Scratch(), None
    file = out.path / "history.parquet"
    if is_frame(history):
        is_dated = getattr(getattr(history, "index", None), "inferred_type", "integer") != "integer"
        frame = Frame.of("history", history.rename_axis("date") if is_dated else history)
        file.write_bytes(frame.parquet())
        columns = [it for it in frame.table.column_names if not it.startswith(UNNAMED)]
        history = {name: f"{file}:{name}" for name in columns if name.lower() != "date"}
    if not isinstance(history, Mapping) or not history:
        fix = "give a frame of levels by date, or a dict from factors to files"
        raise refusal("history", f"cannot be {history!r:.60}", fix)
    words = options(**{"from": str(start)[:10]}, to=str(end)[:10], windows=days, every=every)
    words += options(factor=[f"{name}={source}" for name, source in history.items()])
    for flag, given in {"unit": unit, "values": values, "epoch": epoch}.items():
        each = [f"{k}={it}" for k, it in given.items()] if isinstance(given, Mapping) else [given]
        words += [word for it in each for word in options(**{flag: it})]
    words += options(base=base, out=out.path / "shocks.parquet")
    job = _native.command(["import", *words], 0, supplied({}))
    finish(job, lambda problem: frame.in_place_of_file(str(file), problem) if frame else problem)
    warn(note for note in job.transcript()[1] if note.startswith("note: "))
    return _read(out)
