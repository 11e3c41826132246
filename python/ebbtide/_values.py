"""Python values as the command's arguments."""

import math
import operator
import os
import re
from collections.abc import Iterable, Mapping, Set
from pathlib import Path
from typing import Any

from ._errors import refusal
from ._ron import at_home, ron

StrPath = str | os.PathLike[str]

# The flags that a command takes more than once.
_REPEATED = {"among", "chance", "factor", "proxy", "set", "sweep", "tables", "target", "vary"}


def whole(name: str, value: Any, least: int, most: int = 2**64 - 1) -> int:
    """Check an argument that is a whole number."""
    is_whole = hasattr(value, "__index__") and not getattr(value, "shape", ())
    if is_whole and not isinstance(value, bool) and least <= value <= most:
        return operator.index(value)
    raise refusal(name, f"cannot be {value!r}", f"give a whole number from {least} to {most:,}")


def thread_count(threads: int | None) -> int:
    """Check `threads`. The library takes 0 for one thread for each core."""
    return 0 if threads is None else whole("threads", threads, 1, 1024)


def path_of(name: str, value: StrPath) -> Path:
    """Check an argument that is a path, and make it independent of the working directory."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise refusal(name, f"cannot be {value!r}", "give a string or a path")
    return at_home(text_of(name, os.fsdecode(value))).absolute()


def text_of(place: str, text: str) -> str:
    """Refuse what no command line or path can hold."""
    if re.search("[\0\ud800-\udfff]", text):
        raise refusal(place, f"{text!a} is not valid text", "remove the broken character")
    return text


def keyed(name: str, value: Mapping[str, Any] | None) -> dict[str, Any]:
    """Check an argument that maps dotted keys to values."""
    if value is None:
        return {}
    if isinstance(value, Mapping) and all(isinstance(it, str) and "=" not in it for it in value):
        return dict(value)
    fix = 'give a dict from dotted keys, such as {"shock.scale": ...}'
    raise refusal(name, f"cannot be {value!r:.60}", fix)


def options(**values: Any) -> list[str]:
    """Write flags. None and False leave a flag out, and a list repeats one that can be."""
    words = []
    for name, value in values.items():
        flag = "--" + name.replace("_", "-")
        if name not in _REPEATED and _is_many(value):
            if name == "seeds":
                fix = "give how many, and the first as `seed`: seeds=5, seed=3 runs seeds 3 to 7"
                raise refusal(name, f"cannot be {value!r:.60}", fix)
            if not isinstance(value, list) or len(value) > 1:
                raise refusal(name.removeprefix("shock_"), f"cannot be {value!r:.60}", "give one")
        for item in value if isinstance(value, list) else [value]:
            if item is not None and item is not False:
                words.append(flag if item is True else text_of(name, f"{flag}={item}"))
    return words


def _is_many(value: Any) -> bool:
    is_array = isinstance(value, Iterable) and not isinstance(value, str)
    return is_array and bool(getattr(value, "ndim", 1))


def floats(place: str, what: str, values: Any) -> list[float]:
    """Check a list of finite numbers."""
    try:
        is_list = _is_many(values) and not isinstance(values, Mapping | Set)
        cells = list(values) if is_list else [math.nan]
        numbers = [math.nan if isinstance(it, str | bool) else float(it) for it in cells]
    except (TypeError, ValueError, OverflowError):
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise refusal(place, f"{what} cannot be {values!r:.60}", "give a list of finite numbers")
    return numbers


def names(value: str | Iterable[Any] | None) -> list[Any]:
    """Take one name or several."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def sweeps(sweep: Mapping[str, Any] | None) -> list[str]:
    """Write the values of `--sweep`. A string is taken as the command takes it."""

    def values(key: str, listed: Any) -> str:
        if isinstance(listed, str):
            return listed
        if (
            not isinstance(listed, Iterable)
            or isinstance(listed, Mapping | Set)
            or not getattr(listed, "ndim", 1)
        ):
            fix = 'give a list of values, or "from:to:step"'
            raise refusal(f"sweep[{key!r}]", f"cannot be {listed!r:.60}", fix)
        return ",".join(ron(value, f"sweep[{key!r}]", key) for value in listed)

    return [f"{key}={values(key, listed)}" for key, listed in keyed("sweep", sweep).items()]


def ranges(vary: Mapping[str, Any] | None) -> list[str]:
    """Write the values of `--vary`."""

    def ends(key: str, pair: Any) -> str:
        place = f"vary[{key!r}]"
        match pair.tolist() if hasattr(pair, "tolist") else pair:
            case str():
                return str(pair)
            case [start, end]:
                return f"{ron(start, place)}:{ron(end, place)}"
        raise refusal(place, f"cannot be {pair!r:.60}", "give the range's ends, as in (0, 2)")

    return [f"{key}={ends(key, pair)}" for key, pair in keyed("vary", vary).items()]
