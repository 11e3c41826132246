"""Python values as the command's arguments."""

import math
import numbers
import operator
import os
import re
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from pathlib import Path
from typing import Any

from ._errors import refusal

StrPath = str | os.PathLike[str]

_SPELT_AS_RON = re.compile(r'\(.*\)|\[.*\]|\{.*\}|".*"|[A-Z]\w*\(.*\)', re.DOTALL)
_BARE = re.compile(r"[\w.+-]+")
_MAX_DEPTH = 32


def is_frame(value: Any) -> bool:
    """Say whether a value is a table of pandas, polars, DuckDB or anything else that has Arrow."""
    return hasattr(value, "__arrow_c_stream__") and not hasattr(type(value), "dtype")


def ron(value: Any, place: str, depth: int = 0) -> str:
    """Write a value as RON. A string is text, unless it is spelt as RON."""
    if depth > _MAX_DEPTH:
        raise refusal(place, f"values nest more than {_MAX_DEPTH} deep", "flatten them")
    if not isinstance(value, str) and hasattr(value, "tolist"):
        value = value.tolist()
    match value:
        case None:
            return "None"
        case bool():
            return str(value).lower()
        case numbers.Integral() if abs(int(value)) < 2**64:
            return str(int(value))
        case numbers.Real() | Decimal():
            return _real(value)
        case str() if _SPELT_AS_RON.fullmatch(value) or (depth == 0 and _BARE.fullmatch(value)):
            return str(value)
        case str() | os.PathLike():
            return quoted(os.fspath(value))
        case Mapping():
            pairs = ((quoted(str(key)), ron(it, place, depth + 1)) for key, it in value.items())
            return "{" + ", ".join(f"{key}: {it}" for key, it in pairs) + "}"
        case Iterable() if not isinstance(value, bytes | Set) and not is_frame(value):
            items = ", ".join(ron(item, place, depth + 1) for item in value)
            return f"({items})" if isinstance(value, tuple) and value else f"[{items}]"
    fix = "give a number, a string, a path, None, or a list, tuple or dict of them"
    raise refusal(place, f"a scenario cannot hold a {type(value).__name__}", fix)


def _real(value: Any) -> str:
    try:
        number = float(value)
    except OverflowError:
        return "inf"
    return "NaN" if math.isnan(number) else repr(number)


def quoted(text: str) -> str:
    """Write text as a RON string."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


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
    return Path(text_of(name, os.fsdecode(value))).absolute()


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
    """Write flags. None and False leave a flag out, and a list repeats it."""
    words = []
    for name, value in values.items():
        flag = "--" + name.replace("_", "-")
        for item in value if isinstance(value, list) else [value]:
            if item is not None and item is not False:
                words.append(flag if item is True else text_of(name, f"{flag}={item}"))
    return words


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
        return ",".join(ron(value, f"sweep[{key!r}]") for value in listed)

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
