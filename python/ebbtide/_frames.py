"""Users' data frames, as the files and values that a scenario takes."""

import contextlib
import re
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Any

from ._errors import Problem, refusal
from ._ron import ron

# The reader numbers rows as a spreadsheet does, with the header as row 1.
_FIRST_ROW = 2
# How pandas heads an index that has no name, in Parquet.
UNNAMED = "__index_level_"


@dataclass(frozen=True)
class Frame:
    """A copy of a user's frame, with what is needed to name a place in it."""

    argument: str
    table: Any
    labels: Sequence[Any]

    @classmethod
    def of(cls, argument: str, frame: Any) -> "Frame":
        """Convert a frame to Arrow. A pandas index is a column if it has a name, or holds names."""
        import pyarrow as pa

        pandas = sys.modules.get("pandas")
        try:
            if not (pandas and isinstance(frame, pandas.DataFrame)):
                table = pa.table(frame)
                return cls(argument, table, range(table.num_rows))
            columns = _columns(frame, are_links=argument.endswith("links"))
            arrays = [_array(cells) for _, cells in columns]
            table = pa.table(arrays, names=[str(name) for name, _ in columns])
            return cls(argument, table, frame.index)
        except (pa.ArrowException, TypeError, ValueError) as error:
            fix = "give a frame whose columns hold numbers or text"
            raise refusal(f"the `{argument}` frame", str(error), fix) from None

    def parquet(self) -> bytes:
        """Write the frame as a file that keeps every number's bits."""
        import pyarrow as pa
        import pyarrow.parquet

        sink = pa.BufferOutputStream()
        table = pa.table([*map(_plain, self.table.columns)], names=self.table.column_names)
        try:
            pyarrow.parquet.write_table(table, sink, store_schema=False)
        except pa.ArrowException as error:
            raise refusal(self.place, str(error), "give columns of numbers or text") from None
        return bytes(sink.getvalue())

    def shock_paths(self) -> str:
        """Write the frame as the RON of `shock.paths`."""
        paths = (
            ron({name: cells}, f"{self.place}, column `{name}`")[1:-1]
            for name, cells in self._paths(1)
        )
        return "{" + ", ".join(paths) + "}"

    def levels(self, first_day: int) -> dict[str, list[Any]]:
        """Give each factor's levels, from a column a factor and a row a day."""
        paths = dict(listed := self._paths(first_day))
        if len(paths) < len(listed):
            raise refusal(self.place, "two columns have one name", "keep one of them")
        return paths

    def _paths(self, first_day: int) -> list[tuple[str, list[Any]]]:
        kind, dates = getattr(self.labels, "inferred_type", ""), _as_dates(list(self.labels))
        if dates or kind in ("date", "datetime", "datetime64", "period"):
            self._check_order("date", list(self.labels), first_day)
        if kind == "mixed" and getattr(self.labels, "nlevels", 1) > 1:
            for level in map(list, zip(*self.labels, strict=True)):
                if len(set(level)) > 1 and _as_dates([*map(str, level)]):
                    self._check_order("date", [*map(str, level)], first_day)
        paths = []
        for name, column in zip(self.table.column_names, self.table.columns, strict=True):
            if name.lower() in ("day", "date"):
                self._check_order(name, column.to_pylist(), first_day)
            elif not name.startswith(UNNAMED) and not (
                dates and name == getattr(self.labels, "name", None)
            ):
                paths.append((name, [*map(_number_if_any, column.to_pylist())]))
        return paths

    def _check_order(self, name: str, cells: list[Any], first_day: int) -> None:
        if name.lower() == "day":
            is_next = [cell == day for day, cell in enumerate(cells, first_day)]
        else:
            orders = [
                [True, *(None not in pair and pair[0] < pair[1] for pair in pairwise(dates))]
                for dates in _as_dates(cells) or [cells]
            ]
            is_next = max(orders)
        if not all(is_next):
            place = f"{self.place}, {self.row(is_next.index(False))}, column `{name}`"
            order = f"days from {first_day}, or dates, or text as YYYY-MM-DD"
            fix = f"give a row for each day, in order: {order}"
            raise refusal(place, "this is not the next day", fix)

    @property
    def place(self) -> str:
        """The frame, as a message names it."""
        return f"the `{self.argument}` frame"

    def row(self, position: int) -> str:
        """Name a row by its label in pandas, and otherwise by its position from 0."""
        return f"row {self.labels[position]}" if 0 <= position < len(self.labels) else "header"

    def in_place_of_file(self, path: str, problem: Problem) -> Problem:
        """Reword a problem that was found in the frame's file."""

        def row(found: re.Match[str]) -> str:
            return self.row(int(found[1]) - _FIRST_ROW) if found[1] else found[0]

        if problem.place.startswith(path):
            # Text in backticks is the user's own.
            pattern = rf"{re.escape(path)}|`[^`]*`|\brow (\d+)"
            problem = Problem(*(re.sub(pattern, row, text) for text in problem))
        return Problem(*(text.replace(path, self.place) for text in problem))

    def in_place_of_paths(self, problem: Problem) -> Problem:
        """Reword a problem that was found in `shock.paths`."""
        if not problem.place.startswith("--set shock.paths="):
            return problem
        found = re.match(r"`shock\.paths\.([^`]*?)(?:\.(\d+))?` (.*)", problem.cause, re.DOTALL)
        if not found:
            return problem._replace(place=self.place)
        row = f", {self.row(int(found[2]))}" if found[2] else ""
        return Problem(f"{self.place}{row}, column `{found[1]}`", f"this {found[3]}", problem.fix)


def _columns(frame: Any, are_links: bool) -> list[tuple[Any, Any]]:
    """List a pandas frame's columns, after the levels of its index that are needed."""
    headers = frame.columns
    # A pivot table puts the name of its values above every column.
    while headers.nlevels > 1 and headers.get_level_values(0).nunique() == 1:
        headers = headers.droplevel(0)
    columns = []
    for level, name in enumerate(frame.index.names):
        cells = frame.index.get_level_values(level)
        cells = cells.astype(str) if cells.inferred_type == "period" else cells
        if name is not None:
            columns += [] if name in headers else [(name, cells)]
        elif _is_matrix(frame, cells, headers) if are_links else _holds_names(cells):
            columns.append((f"{UNNAMED}{level}__", cells))
    return [*columns, *zip(headers, (cells for _, cells in frame.items()), strict=True)]


def _holds_names(index: Any) -> bool:
    """Tell text and ids from the numbers of rows."""
    if index.inferred_type == "integer" and len(index):
        return bool(index.min() > len(index) + 1)
    return index.inferred_type in ("string", "categorical")


def _is_matrix(frame: Any, index: Any, headers: Any) -> bool:
    """Tell whether links have their rows' names in this index, and in no column."""
    if index.inferred_type == "integer":
        return all(str(it).isdigit() for it in headers)
    first = frame.iloc[:, :1].to_numpy().ravel()
    return _holds_names(index) and not any(isinstance(it, str) and it != "-" for it in first)


def _as_dates(cells: list[Any]) -> list[list[Any]]:
    """Give each reading of text as dates: day first and month first may both fit."""
    texts, readings = [re.sub("[年月]", "-", str(it)).rstrip("日") for it in cells], []
    if (
        not all(isinstance(it, str | Integral) for it in cells)
        or min(map(len, texts), default=0) < 6
    ):
        return []
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for day_first in (False,) if texts[0][:4].isdigit() else (False, True):
            with contextlib.suppress(ValueError, OverflowError):
                readings.append(list(pd.to_datetime(texts, dayfirst=day_first, utc=True)))
    return readings


def _array(cells: Any) -> Any:
    import pyarrow as pa

    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # A column of mixed types goes as text, so that the reader can name the odd cell.
        gaps = cells.isna()
        return pa.array([None if gap else _spelt(it) for it, gap in zip(cells, gaps, strict=True)])


def _plain(column: Any) -> Any:
    """Make text of the types that Parquet cannot hold, or would hold without their unit or zone."""
    import pyarrow as pa

    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if pa.types.is_timestamp(kind) and kind.tz is not None:
        stamps = [it and it.isoformat().replace("+00:00", "Z") for it in column.to_pylist()]
        return pa.array(stamps, pa.string())
    if not (pa.types.is_string_view(kind) or pa.types.is_duration(kind)):
        return column
    return pa.array([None if it is None else str(it) for it in column.to_pylist()], pa.string())


def _spelt(cell: Any) -> str:
    # As text, 1.234 could be a thousand times as much.
    is_in_doubt = not isinstance(cell, str) and re.fullmatch(r"-?\d+\.\d{3}", str(cell))
    return f"{cell}0" if is_in_doubt else str(cell)


def _number_if_any(cell: Any) -> Any:
    try:
        return float(cell) if isinstance(cell, str) else cell
    except ValueError:
        return cell
