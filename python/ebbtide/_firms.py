"""What a class's hooks are given, and the requests that they return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import ArrayLike, NDArray

    Array = NDArray[np.float64]

Mistake = _native.Mistake


@dataclass(frozen=True, eq=False)
class Request:
    """What firms ask the ledger to book. It has no effect unless the hook returns it."""

    _verb: str
    _parts: "_native.Requested"

    def __repr__(self) -> str:
        return f"<Request to {self._verb}>"


class _Column:
    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, firms: "Firms", owner: type | None = None) -> "Array":
        return self if firms is None else firms._column(self.name)

    def __set__(self, firms: "Firms", value: object) -> None:
        raise Mistake(f"`firms.{self.name}` cannot be changed", "return a request")


class Firms:
    """The firms that a hook is called for. Each array has a value for each, in one order.

    An amount in a request is such an array, or one number for all. Where `by` is given, it is
    instead an array of any length, and `by` gives for each amount the position of the firm that
    asks: pass the column `firm` of `links()` or `holdings()`.
    """

    __slots__ = ("_call", "_count", "_made")

    size = _Column("Each firm's size.")
    assets = _Column("Assets, at market value.")
    liabilities = _Column("Liabilities.")
    equity = _Column("Equity, at market value.")
    cash = _Column("Cash.")
    overdue = _Column("What is due and not paid.")
    unrecognised_losses = _Column("Losses on lines that are carried at cost.")
    buffer = _Column("This morning's buffer.")
    drained = _Column("Today's drain on the buffer so far.")
    raised = _Column("Liquidity raised today so far.")
    profit_and_loss = _Column("Profit and loss over the run so far.")
    margin_calls = _Column("Margin calls over the run so far.")
    outflows = _Column("Outflows over the run so far.")

    def __init__(self, call: _native.Call, count: int) -> None:
        self._call, self._count = call, count
        self._made: list[Request] = []

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        return f"<{self._described()}>"

    @property
    def name(self) -> "NDArray[np.str_]":
        """Each firm's name."""
        import numpy as np

        return np.array(self._call.names())

    @property
    def failed(self) -> "NDArray[np.bool_]":
        """Whether each has defaulted. Only metrics are called for those that have."""
        return self._column("failed").astype(bool)

    def amount(self, line: str) -> "Array":
        """Give a line of the balance sheet."""
        return self._column("amount", line)

    def free(self, line: str) -> "Array":
        """Give the part of a line that is not pledged."""
        return self._column("free", line)

    def pledged(self, line: str) -> "Array":
        """Give the part of a line that is pledged."""
        return self._column("pledged", line)

    def exposure(self, factor: str) -> "Array":
        """Give the gain if a factor rises by one unit."""
        return self._column("exposure", factor)

    def holding(self, security: str) -> "Array":
        """Give the value of what is held of a security."""
        return self._column("holding", security)

    def uniform(self) -> "Array":
        """Draw the next number from 0 to 1 in each firm's own seeded stream."""
        return self._column("uniform")

    def normal(self) -> "Array":
        """Draw the next standard normal number in each firm's own seeded stream."""
        return self._column("normal")

    def links(self) -> "pd.DataFrame":
        """Give a row for each link of each firm, whose position here is in `firm`."""
        return _frame(self._call.links())

    def holdings(self) -> "pd.DataFrame":
        """Give a row for each holding of each firm, whose position here is in `firm`."""
        return _frame(self._call.holdings())

    def pay(self, line: Any, amount: Any = None) -> Request:
        """Pay down a liability or add to an asset. With an amount alone, pay against equity."""
        return self._with_line("pay", line, amount)

    def receive(self, line: Any, amount: Any = None) -> Request:
        """Add to a liability or run down an asset. With an amount alone, add to equity."""
        return self._with_line("receive", line, amount)

    def pay_as(self, total: str, amount: "ArrayLike") -> Request:
        """Pay against equity, and count it in a running total."""
        return self._request("pay_as", [total], amount)

    def receive_as(self, total: str, amount: "ArrayLike") -> Request:
        """Receive against equity, and count it in a running total."""
        return self._request("receive_as", [total], amount)

    def post_margin(self, line: str, amount: "ArrayLike") -> Request:
        """Post cash as margin. A negative amount takes it back."""
        return self._request("post_margin", [line], amount)

    def sell(self, line: str, amount: "ArrayLike") -> Request:
        """Sell in the line's market. Only a waterfall step can."""
        return self._request("sell", [line], amount)

    def sell_security(self, security: Any, amount: "ArrayLike", *, by: Any = None) -> Request:
        """Sell a security, or one for each amount. Only a waterfall step can."""
        return self._request("sell_security", [security], amount, by)

    def pay_firm(self, name: Any, total: Any, amount: Any = None, *, by: Any = None) -> Request:
        """Pay another firm, or one for each amount. The running `total` can be left out."""
        if amount is None:
            return self._request("pay_firm", [name], total, by)
        return self._request("pay_firm", [name, total], amount, by)

    def lend(self, name: Any, kind: Any, amount: "ArrayLike", *, by: Any = None) -> Request:
        """Lend to another firm, or to one for each amount, under a kind of contract."""
        return self._request("lend", [name, kind], amount, by)

    def call_loan(self, name: Any, kind: Any, amount: "ArrayLike", *, by: Any = None) -> Request:
        """Make a loan to another firm fall due."""
        return self._request("call_loan", [name, kind], amount, by)

    def repay_loan(self, name: Any, kind: Any, amount: "ArrayLike", *, by: Any = None) -> Request:
        """Make a loan from another firm fall due."""
        return self._request("repay_loan", [name, kind], amount, by)

    def write_down(self, name: Any, kind: Any, amount: "ArrayLike", *, by: Any = None) -> Request:
        """Cancel what another firm owes."""
        return self._request("write_down", [name, kind], amount, by)

    def _column(self, name: str, of: str = "") -> "Array":
        import numpy as np

        return np.frombuffer(self._call.column(name, of))

    def _described(self) -> str:
        names = self._call.names()
        if len(names) == 1:
            return f"1 firm, `{names[0]}`"
        return f"{len(names):,} firms, from `{names[0]}` to `{names[-1]}`"

    def _misshapen(self, what: str, shape: tuple[int, ...], count: int | None = None) -> Exception:
        if count is not None:
            return Mistake(f"{what} has the shape {shape}, and `by` has {count}", "make them agree")
        cause = f"{what} has the shape {shape}, and the call is for {self._described()}"
        return Mistake(cause, "give a value for each firm of this call, or one number for all")

    def _numbers(
        self, what: str, value: Any, count: int | None = None, kinds: str = "fiu"
    ) -> bytes:
        """Check that there is a number for each firm, or for each of `count` amounts."""
        import numpy as np

        if count is None:
            self._require_order(what, value)
        array = np.ma.filled(value, np.nan) if np.ma.isMA(value) else np.asarray(value)
        if array.dtype.kind not in kinds and array.size:
            found = type(value).__name__ if array.dtype == object else array.dtype.name
            raise Mistake(f"{what} is of the type `{found}`", "give numbers")
        length = self._count if count is None else count
        if array.shape not in ((), (length,)):
            raise self._misshapen(what, array.shape, count)
        return (array if array.ndim else np.full(length, array)).astype(float).tobytes()

    def _require_order(self, what: str, value: Any) -> None:
        """Refuse a pandas Series whose index says that it is not in the order of the firms."""
        labels = _index(value)
        if labels is not None and labels not in ([*range(self._count)], self._call.names()):
            fix = "use `.reindex(range(len(firms)), fill_value=0)` for an index of positions, "
            fix += "`.reindex(firms.name)` for one of names, or `.to_numpy()` if the order is right"
            raise Mistake(f"{what} is a Series whose index is not this call's firms in order", fix)

    def _with_line(self, verb: str, line: Any, amount: Any) -> Request:
        if amount is None and not isinstance(line, str):
            return self._request(verb, [], line)
        return self._request(verb, [line], amount)

    def _request(self, verb: str, names: list[Any], amount: Any, by: Any = None) -> Request:
        import numpy as np

        positions, count = None, None
        if by is not None:
            indexes = [it for it in map(_index, [by, amount, *names]) if it is not None]
            if any(it != indexes[0] for it in indexes):
                cause = f"the Series that `{verb}` is given have different indexes"
                raise Mistake(cause, "take them all from one frame")
            by = np.asarray(by)
            is_whole = by.ndim == 1 and (by.dtype.kind in "iu" or not by.size)
            if not is_whole or ((by < 0) | (by >= self._count)).any():
                fix = f"give whole numbers from 0 to {self._count - 1}, such as `links().firm`"
                raise Mistake(f"`by` of `{verb}` does not hold positions of firms", fix)
            positions, count = by.tolist(), len(by)
        columns = [self._texts(f"a name in `{verb}`", name, count) for name in names]
        amounts = self._numbers(f"the amount of `{verb}`", amount, count)
        self._made.append(Request(verb, (verb, columns, amounts, positions)))
        return self._made[-1]

    def _texts(self, what: str, value: Any, count: int | None) -> list[str]:
        import numpy as np

        if isinstance(value, str):
            return [value]
        if count is None:
            self._require_order(what, value)
        array = np.asarray(value, dtype=object)
        if not all(isinstance(it, str) for it in array.flat):
            raise Mistake(f"{what} is not text", "give the names first, and the amount last")
        if array.shape != (self._count if count is None else count,):
            raise self._misshapen(what, array.shape, count)
        return list(array)


class Markets:
    """The markets, as they stood when a hook was called. Each value is one number."""

    __slots__ = ("_call",)

    def __init__(self, call: _native.Call) -> None:
        self._call = call

    def _read(self, name: str, of: str = "", among: str | None = None) -> float:
        return self._call.of_markets(name, of, among)

    @property
    def day(self) -> int:
        """The day, from 1."""
        return int(self._read("day"))

    @property
    def round(self) -> int:
        """The feedback round, which is 0 in the morning."""
        return int(self._read("round"))

    @property
    def volatility(self) -> float:
        """Volatility over its level in calm markets."""
        return self._read("volatility")

    def level(self, factor: str) -> float:
        """Give a factor's level, with the effect of sales."""
        return self._read("level", factor)

    def fundamental(self, factor: str) -> float:
        """Give a factor's level, without the effect of sales."""
        return self._read("fundamental", factor)

    def change(self, factor: str) -> float:
        """Give a factor's move at the latest marking."""
        return self._read("change", factor)

    def price(self, market: str) -> float:
        """Give a market's price index, which opens at 1."""
        return self._read("price", market)

    def spread_bps(self, market: str) -> float:
        """Give a market's bid-ask spread."""
        return self._read("spread_bps", market)

    def security_price(self, security: str) -> float:
        """Give a security's price, which opens at 1."""
        return self._read("security_price", security)

    def haircut(self, line: str) -> float:
        """Give a line's haircut, which is 1 if it cannot be pledged."""
        return self._read("haircut", line)

    def total(self, figure: str, among: str | None = None) -> float:
        """Give a figure's sum over all firms, or over a type, a sector or a group."""
        return self._read("total", figure, among)


def _index(value: Any) -> list[Any] | None:
    index = getattr(value, "index", None)
    return None if index is None or callable(index) else list(index)


def _frame(columns: list[tuple[str, bytearray | list[str]]]) -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    kinds = {"firm": int, "other_failed": bool, "is_client": bool}
    return pd.DataFrame(
        {
            name: pd.Series(cells, dtype=str)
            if isinstance(cells, list)
            else np.frombuffer(cells).astype(kinds.get(name, float))
            for name, cells in columns
        }
    )
