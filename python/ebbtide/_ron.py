"""Python values as RON."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from ._classes import fields_of, register
from ._errors import refusal

_SPELT_AS_RON = re.compile(r'\(.*\)|\[.*\]|\{.*\}|".*"|[A-Z]\w*\(.*\)', re.DOTALL)
_BARE = re.compile(r"[\w.+-]+")
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_MAX_DEPTH = 32

# Each of these wraps any value, which keeps its key.
_MARKS = {"Published", "Fitted", "Assumed", "Declared", "Replace", "Include"}
# Each of these takes two values, which a list gives.
_PAIRS = {"Uniform", "Between", "Published", "Fitted", "Assumed", "Declared"}
# A dict whose one key is among these stands for `Name(..)`.
NAMED = (
    _MARKS
    | _PAIRS
    | {"Amount", "ShareOfHoldings", "DealerCost", "Before", "Gate", "SwingPricing"}
    | {"Absolute", "Relative", "Factor", "Above", "Below", "Slider", "Switch", "Policy"}
    | {"Redemptions", "Switching", "SolvencyTarget", "RebalancingBand", "DeficitLimit"}
)
# At these keys a dict's own keys are the user's names, whatever they look like.
_USERS_NAMES = re.compile(r"types|lines|factors|markets|shock\.paths|population\.cohorts")
# And at these the one key of a dict is a name, whatever it is.
_ALWAYS_NAMED = re.compile(r"(events|policies|types\.[^.]+\.components)\.\d+|controls\..+\.policy")
_STEP = re.compile(r"types\..*\.(Waterfall|remedies)\.[^.]+")
_PROSE = re.compile(r"name|description|events\.\d+\.firm|published\.\d+\.(label|source)")
_FILE = re.compile(r"extends|.+\.(file|links|holdings|script)")
_TYPE = re.compile(r"types\.[^.]+")
_COMPONENTS = re.compile(r"types\.[^.]+\.components")
_COMPONENT = re.compile(r"types\.[^.]+\.components\.(\D[^.]*)")


def is_frame(value: Any) -> bool:
    """Say whether a value is a table of pandas, polars, DuckDB or anything else that has Arrow."""
    return hasattr(value, "__arrow_c_stream__") and not hasattr(type(value), "dtype")


def quoted(text: str) -> str:
    """Write text as a RON string."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def ron(value: Any, place: str, key: str | None = None) -> str:
    """Write a value that holds no class. `key` is where it goes in a scenario, if it does."""
    return Writer(place).text(value, key)


class Writer:
    """Writes one value. A string is text, unless it is spelt as RON.

    Args:
        place: The argument that gave the value.
        classes: Takes the classes that the value holds, by name. Without it they are refused.
        has_lines: Put each field on a line of its own, and note its dotted key in `keys`.
    """

    def __init__(
        self, place: str, classes: dict[str, type] | None = None, has_lines: bool = False
    ) -> None:
        self.place, self.classes, self.has_lines = place, classes, has_lines
        self.keys = [""]
        self._parts: list[str] = []
        self._top: str | None = None

    def text(self, value: Any, key: str | None) -> str:
        """Write a value that goes at this dotted key, which is empty for a whole scenario."""
        self._top = key
        component = _COMPONENT.fullmatch(key or "")
        if (
            component
            and isinstance(value, Mapping | type)
            and _only_key(value) not in {component[1], *_MARKS - {"Replace"}}
        ):
            value = _Named(component[1], value)
        self._write(value, key, 0)
        return "".join(self._parts)

    def _refuse(self, key: str | None, cause: str, fix: str) -> Exception:
        return refusal(self.place, cause if key == self._top else f"`{key}`: {cause}", fix)

    def _put(self, text: str) -> None:
        self._parts.append(text)
        self.keys += self.keys[-1:] * text.count("\n")

    def _write(self, value: Any, key: str | None, depth: int) -> None:
        if depth > _MAX_DEPTH:
            raise refusal(self.place, f"values nest more than {_MAX_DEPTH} deep", "flatten them")
        if not isinstance(value, str | type) and hasattr(value, "tolist"):
            value = value.tolist()
        match value:
            case _Named():
                self._named(value.name, value.content, key or "", depth)
            case Mapping():
                self._mapping(value, key, depth)
            case type() if key and key.endswith(".python"):
                self._put(quoted(self._register(value, key)))
            case Iterable() if not isinstance(value, str | bytes | Set) and not is_frame(value):
                items = list(value)
                if _COMPONENTS.fullmatch(key or ""):
                    items = [
                        _Named(it.__name__, it) if isinstance(it, type) else it for it in items
                    ]
                self._items("()" if isinstance(value, tuple) and value else "[]", items, key, depth)
            case _:
                self._put(self._scalar(value, key, depth))

    def _scalar(self, value: Any, key: str | None, depth: int) -> str:
        match value:
            case None:
                return "None"
            case bool():
                return str(value).lower()
            case numbers.Integral() if abs(int(value)) < 2**64:
                return str(int(value))
            case numbers.Real() | Decimal():
                return _real(value)
            case str():
                is_word = _BARE.fullmatch(value) and (depth == 0 or _is_word_at(key or "", value))
                is_prose = depth > 0 and _PROSE.fullmatch(key or "")
                if value.startswith("~") and _FILE.fullmatch(key or ""):
                    return quoted(str(at_home(value)))
                is_ron = is_word or (_SPELT_AS_RON.fullmatch(value) and not is_prose)
                return str(value) if is_ron else quoted(value)
            case os.PathLike():
                return quoted(str(at_home(os.fsdecode(value))))
        fix = "give a number, a string, a path, None, or a list, tuple or dict of them"
        if is_frame(value):
            fix = "pass it as `population`, `links`, `paths`, `securities` or `holdings`"
        elif _COMPONENT.fullmatch(key or ""):
            fix = "give a dict of the component's fields, or a class itself and not an object of it"
        raise self._refuse(key, f"a scenario cannot hold a {type(value).__name__}", fix)

    def _mapping(self, value: Mapping[Any, Any], key: str | None, depth: int) -> None:
        name = _only_key(value)
        if key == "" and (dotted := [it for it in value if "." in str(it)]):
            raise self._refuse(
                key, f"`{dotted[0]}` is a dotted key", "nest it, or pass it in `set`"
            )
        if key is None:
            self._fields("{}", value, key, depth)
        elif name in _MARKS or (name in NAMED and not _USERS_NAMES.fullmatch(key)):
            self._named(name, value[name], key, depth)
        elif _ALWAYS_NAMED.fullmatch(key) or _STEP.fullmatch(key):
            if name is None:
                cause = f"cannot have the keys {list(value)}"
                raise self._refuse(key, cause, 'give one name and its fields: {"Name": {...}}')
            self._named(name, value[name], key, depth)
        elif _COMPONENTS.fullmatch(key):
            self._items("[]", [_Named(str(k), it) for k, it in value.items()], key, depth)
        else:
            # `set` can add a missing field to a struct at any depth, and not to a map.
            is_struct = key == "" or bool(_TYPE.fullmatch(key))
            self._fields("()" if is_struct and _are_names(value) else "{}", value, key, depth)

    def _named(self, name: str, content: Any, key: str, depth: int) -> None:
        if not _NAME.fullmatch(name):
            raise self._refuse(key, f"{name!r} cannot be a name", "use letters, digits and `_`")
        parent = key.rpartition(".")[0]
        if name not in _MARKS and _only_key(content) == "Replace":
            return self._named("Replace", _Named(name, content["Replace"]), key, depth + 1)
        if name not in _MARKS and _COMPONENTS.fullmatch(parent):
            key = f"{parent}.{name}"
            content = self._component(name, content, key)
        if _only_key(content) == name and _COMPONENT.fullmatch(key):
            content = self._component(name, content[name], key)
        if isinstance(content, str) and content.startswith(f"{name}("):
            return self._put(content)
        self._put(name)
        if name not in _MARKS and isinstance(content, Mapping) and _only_key(content) not in _MARKS:
            if _are_names(content):
                return self._fields("()", content, key, depth)
            self._put("(")
            self._fields("{}", content, key, depth)
            return self._put(")")
        self._put("(")
        is_pair = name in _PAIRS and isinstance(content, Iterable) and not isinstance(content, str)
        for position, part in enumerate(content if is_pair else [content]):
            self._put(", " if position else "")
            if name in _MARKS and isinstance(part, str) and (position or name == "Include"):
                self._put(quoted(part))
            else:
                self._write(part, key, depth + 1)
        return self._put(")")

    def _component(self, name: str, content: Any, key: str) -> Any:
        """Give a class the fields that a script's component has."""
        given = {"python": content} if isinstance(content, type) else content
        if isinstance(given, Mapping) and isinstance(given.get("python"), type):
            return fields_of(given, self.place)
        if isinstance(given, str) and not given.startswith(f"{name}("):
            raise self._refuse(key, f"cannot be {given!r:.60}", "give a dict of its fields")
        return given

    def _register(self, class_: type, key: str) -> str:
        if self.classes is None:
            fix = "give its name, and pass the class in `behaviours`"
            raise self._refuse(key, "a class cannot be given here", fix)
        register(self.classes, class_, partial(self._refuse, key))
        return class_.__name__

    def _fields(self, ends: str, fields: Mapping[Any, Any], key: str | None, depth: int) -> None:
        self._put(ends[0])
        for position, (name, value) in enumerate(fields.items()):
            inner = self._begin(position, key, str(name), True)
            self._put(f"{name if ends == '()' else quoted(str(name))}: ")
            self._write(value, inner, depth + 1)
        self._put(ends[1])

    def _items(self, ends: str, items: list[Any], key: str | None, depth: int) -> None:
        self._put(ends[0])
        for position, item in enumerate(items):
            inner = self._begin(position, key, str(position), isinstance(item, Mapping | _Named))
            name = item.name if isinstance(item, _Named) else _only_key(item)
            if self.has_lines and name and _COMPONENTS.fullmatch(key or ""):
                self.keys[-1] = f"{key}.{name}"
            self._write(item, inner, depth + 1)
        self._put(ends[1])

    def _begin(self, position: int, key: str | None, part: str, has_line: bool) -> str | None:
        """Start a field or an item, and give its key."""
        self._put(", " if position else "")
        inner = None if key is None else f"{key}.{part}".removeprefix(".")
        if self.has_lines and has_line:
            self._parts.append("\n")
            self.keys.append(inner or "")
        return inner


class _Named:
    def __init__(self, name: str, content: Any) -> None:
        self.name, self.content = name, content


def at_home(path: str) -> Path:
    """Read a leading `~` as a shell does, which leaves the name of no user as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def _only_key(value: Any) -> str | None:
    keys = list(value) if isinstance(value, Mapping) else []
    return keys[0] if len(keys) == 1 and isinstance(keys[0], str) else None


def _are_names(fields: Mapping[Any, Any]) -> bool:
    return all(isinstance(key, str) and _NAME.fullmatch(key) for key in fields)


def _is_word_at(key: str, value: str) -> bool:
    """Say whether this is a step or a component that has no fields."""
    is_component = _COMPONENTS.fullmatch(key.rpartition(".")[0])
    return bool((_STEP.fullmatch(key) or is_component) and _NAME.fullmatch(value))


def _real(value: Any) -> str:
    try:
        number = float(value)
    except OverflowError:
        return "inf"
    return "NaN" if math.isnan(number) else repr(number)
