"""A result's tables."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    import pandas as pd

# Gives every table's name, with the rows of at least the one that is asked for.
Fetch = Callable[[str | None], Mapping[str, _native.Rows | None]]

# CSV shows types by its cells, so in a table with no rows these go by their names.
_TEXT = re.compile(
    "action|bank|binding|borrower|breakdown|cause|client|condition|constraint|counter_line|debtor"
    "|default_reason|desk|factor|firm|from|group|hub|key|kind|largest_seller|lender|line"
    "|main_source|market|metric|name|other|parameter_set|part|party|policy|priced_on|product|rating"
    "|reason|sector|security|seller|shock|side|source|speed|stage|standing|state|status|tail|to"
    "|type|unit|verdict|buffer"
)
_WHOLE = re.compile(
    "at_round_limit|breached|count|day|failed|firms|firms_binding|holders|met|ran_away|rank|reacted"
    "|refused_repo|round|rounds|runs|seed|seeds|sellers|step|this_run|tied_with_best"
    "|at_grid_end|firms_short|has_rival|no_price"
)


class Tables(Mapping[str, "pd.DataFrame"]):
    """A result's tables by name, as pandas frames. Each is made when it is first asked for.

    Numbers are `float64`, whole numbers `int64` and text is strings. Where a file would have an
    empty cell, Arrow has a null and pandas a missing value.
    """

    def __init__(
        self,
        fetch: Fetch,
        ready: Mapping[str, _native.Rows] | None = None,
        swept: Collection[str] = (),
    ) -> None:
        self._fetch, self._swept = fetch, swept
        self._names: list[str] | None = None
        self._rows = dict(ready or {})
        self._arrow: dict[str, Any] = {}
        self._frames: dict[str, pd.DataFrame] = {}

    def arrow(self, name: str) -> Any:
        """Give a table as a `pyarrow.Table`, which polars and DuckDB take without pandas."""
        if name not in self._arrow:
            if name not in self._rows and (self._names is None or name in self._names):
                self._load(name)
            if name not in self._rows:
                raise KeyError(f"there is no table {name!r}, only {', '.join(self)}")
            self._arrow[name] = _typed(to_arrow(self._rows.pop(name)), self._swept)
        return self._arrow[name]

    def _load(self, wanted: str | None) -> list[str]:
        tables = self._fetch(wanted if isinstance(wanted, str) else None)
        self._names = list(tables)
        for name, rows in tables.items():
            if rows is not None and name not in self._arrow:
                self._rows[name] = rows
        return self._names

    def _listed(self) -> list[str]:
        return self._load(None) if self._names is None else self._names

    def __getitem__(self, name: str) -> "pd.DataFrame":
        if name not in self._frames:
            self._frames[name] = self.arrow(name).to_pandas(use_threads=False)
        return self._frames[name]

    def __contains__(self, name: object) -> bool:
        return name in self._listed()

    def __iter__(self) -> Iterator[str]:
        return iter(self._listed())

    def __len__(self) -> int:
        return len(self._listed())

    def __reduce__(self) -> tuple[Any, ...]:
        # The pickle holds every table, so that it needs neither the folder nor the scenario.
        return _holding, ({name: self.arrow(name) for name in self},)

    def __repr__(self) -> str:
        return f"Tables({', '.join(self)})"


def _holding(tables: dict[str, Any]) -> Tables:
    held = Tables(lambda _: dict.fromkeys(tables))
    held._arrow = tables
    return held


def _typed(table: Any, swept: Collection[str]) -> Any:
    """Give columns the types that a file cannot show."""
    import pyarrow as pa

    for index, (name, cells) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if not len(cells) and cells.type == pa.float64():
            kind = "int64" if _WHOLE.fullmatch(name) else "float64"
            kind = "large_string" if _TEXT.fullmatch(name) else kind
            table = table.set_column(index, name, pa.array([], kind))
        elif name in swept and cells.type == pa.large_string():
            words = {str(it).lower() for it in cells.unique().to_pylist()}
            if words and words <= {"true", "false"}:
                table = table.set_column(index, name, cells.cast(pa.bool_()))
    return table


def to_arrow(rows: _native.Rows) -> Any:
    """Take over the library's rows."""
    import pyarrow as pa

    columns = rows.columns()
    arrays = [
        pa.Array.from_buffers(pa.type_for_alias(kind), rows.count(), [*map(pa.py_buffer, buffers)])
        for _, kind, buffers in columns
    ]
    return pa.Table.from_arrays(arrays, names=[name for name, _, _ in columns])
