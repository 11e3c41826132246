"""Calls a user's class for the library, and keeps each firm's state between calls."""

import numbers
import traceback
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import remember
from ._firms import Firms, Markets, Mistake, Request

_HOOKS = {"start", "margin", "outflow", "constraint", "trigger", "close"}


class Driver:
    """One object of a class, for one type's firms in one run.

    A call is for some of the firms. The object is lent those rows of each array, and what it leaves
    in them is written back, so a firm that is not called keeps its state.
    """

    def __init__(self, class_: type, count: int, parameters: list[tuple[str, bytearray]]) -> None:
        self.count = count
        self.parameters = {name: np.frombuffer(values) for name, values in parameters}
        self.state: dict[str, NDArray[Any]] = {}
        self.shared: dict[str, Any] = {}
        with _AS_MISTAKES:
            self.object: Any = object.__new__(class_)
            if not hasattr(self.object, "__dict__"):
                raise Mistake("its objects cannot take attributes", "remove `__slots__`")
            self.object.__init__()
            for name, value in vars(self.object).items():
                if name in self.parameters or name in _HOOKS:
                    cause = f"`self.{name}` has the name of a parameter or a hook"
                    raise Mistake(cause, "declare those on the class")
                if _is_number(value):
                    self.state[name] = np.full(count, _as_array(value))
            # `__init__` does not know the firms, so its arrays cannot have a row for each.
            self.shared = {k: it for k, it in vars(self.object).items() if k not in self.state}

    def __call__(
        self, function: str, returns: str, call: _native.Call, need: bytearray | None
    ) -> tuple[list[bytes], list["_native.Requested"]]:
        """Call a method, and give the columns and the requests that it returned."""
        with _AS_MISTAKES:
            positions = np.frombuffer(call.rows(), dtype=np.int64)
            rows = slice(None) if len(positions) == self.count else positions
            firms, may_change = Firms(call, len(positions)), returns != "ratios"
            lent = self._lend(rows, may_change)
            before = dict(vars(self.object))
            arguments = () if need is None else (np.frombuffer(need),)
            returned = getattr(self.object, function)(firms, Markets(call), *arguments)
            if may_change:
                self._keep(lent, rows, firms, function == "trigger" or need is not None)
            elif any(it is not before.get(name) for name, it in vars(self.object).items()):
                raise Mistake("`constraint` cannot change `self`", "do that in another hook")
            if returns == "requests":
                return [], _requests(returned, firms)
            _require_used(firms, [])
            return _columns(returned, returns, firms), []

    def _lend(self, rows: Any, may_change: bool) -> dict[str, NDArray[Any]]:
        lent = {name: it[rows] for name, it in (self.parameters | self.state).items()}
        for name, values in lent.items():
            values.flags.writeable = may_change and name not in self.parameters
        vars(self.object).update(lent)
        return lent

    def _keep(
        self, lent: dict[str, NDArray[Any]], rows: Any, firms: Firms, is_for_some: bool
    ) -> None:
        """Write state back. `is_for_some` says that the hook can leave out firms that still act."""
        own, is_whole = vars(self.object), isinstance(rows, slice)
        for name in self.parameters:
            if own.get(name) is not lent[name]:
                fix = "keep state under a name that is not a parameter's"
                raise Mistake(f"the parameter `{name}` cannot be changed", fix)
        kept: dict[str, NDArray[Any]] = {}
        for name, value in own.items():
            if name in self.parameters or not _is_per_firm(value) or value is self.shared.get(name):
                continue
            if is_whole and value is lent.get(name):
                kept[name] = lent[name]
                continue
            firms._require_order(f"`self.{name}`", value)
            values = _as_array(value)
            if not values.ndim:
                values = np.full(len(firms), values)
            if len(values) != len(firms):
                cause = f"`self.{name}` has the shape {values.shape}, for {firms._described()}"
                raise Mistake(
                    cause, "give it a row for each firm, or make a constant in `__init__`"
                )
            if name not in self.state:
                self.state[name] = self._first(name, values, is_for_some)
            kept[name] = values if is_whole else self._merged(name, rows, values)
        self.state = kept

    def _first(self, name: str, values: NDArray[Any], is_for_some: bool) -> NDArray[Any]:
        """Give what the firms outside the call hold of a new attribute."""
        default = getattr(type(self.object), name, None)
        if _is_number(default):
            default = _as_array(default)
        elif is_for_some:
            cause = f"`self.{name}` is first set in a hook that is called for only some firms"
            raise Mistake(cause, "give it a first value in `start`")
        else:
            default = {"b": False, "f": np.nan, "i": np.nan, "u": np.nan}.get(values.dtype.kind)
        return np.full((self.count, *values.shape[1:]), default)

    def _merged(self, name: str, rows: NDArray[np.int64], values: NDArray[Any]) -> NDArray[Any]:
        whole = self.state[name]
        if whole.shape[1:] != values.shape[1:]:
            cause = f"each row of `self.{name}` had the shape {whole.shape[1:]}"
            raise Mistake(f"{cause}, and now has {values.shape[1:]}", "keep to one shape")
        whole = whole.astype(np.result_type(whole, values), copy=False)
        whole[rows] = values
        return whole


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_)


def _as_array(value: Any) -> NDArray[Any]:
    # A whole number must be able to take a fraction later.
    return np.array(float(value) if type(value) is int else value)


def _is_per_firm(value: Any) -> bool:
    is_series = hasattr(value, "__array__") and getattr(value, "ndim", None) == 1
    return isinstance(value, np.ndarray | np.generic | numbers.Real) or is_series


def _requests(returned: Any, firms: Firms) -> list["_native.Requested"]:
    listed = returned if isinstance(returned, list | tuple) else [returned]
    requests = [it for it in listed if it is not None]
    if not all(isinstance(it, Request) for it in requests):
        fix = "return one request such as `firms.pay(..)`, a list of them, or nothing"
        raise Mistake("what is returned is not a request", fix)
    if any(it not in firms._made for it in requests):
        raise Mistake("a request is from an earlier call", "make it again, for this call's firms")
    _require_used(firms, requests)
    return [it._parts for it in requests]


def _require_used(firms: Firms, used: list[Request]) -> None:
    if any(it not in used for it in firms._made):
        fix = "return every request, in a list if there are several, from `margin`, `outflow` or"
        raise Mistake("a request is made and is not used", f"{fix} a step")


def _columns(returned: Any, returns: str, firms: Firms) -> list[bytes]:
    if returns == "ratios":
        if not isinstance(returned, tuple) or len(returned) != 2:
            raise Mistake(
                "what is returned is not a ratio", "end with `return resources, exposure`"
            )
        return [firms._numbers("a part of the ratio", it) for it in returned]
    if returned is None or returns == "nothing":
        return []
    return [
        firms._numbers("what is returned", returned, None, "fiub" if returns == "metric" else "fiu")
    ]


class _AsMistakes:
    """Words an exception for the library, and keeps it for the error that the caller will get."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, at: TracebackType | None) -> None:
        if error is None:
            return
        cause, fix = error.args if isinstance(error, Mistake) else (_worded(error), "")
        frames = traceback.walk_tb(at)
        users = [it for it in frames if it[0].f_globals.get("__package__") != __package__]
        if users:
            file = users[0][0].f_code.co_filename
            line = [line for frame, line in users if frame.f_code.co_filename == file][-1]
            cause += f" ({Path(file).name}, line {line})"
        if users or not isinstance(error, Mistake):
            remember(cause, error)
        raise Mistake(cause, fix) from None


def _worded(error: BaseException) -> str:
    message = " ".join(str(error).split())
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


_AS_MISTAKES = _AsMistakes()
