"""Users' classes, as the library is told of them."""

import hashlib
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType
from typing import Any

from . import _native
from ._errors import refusal

# The class's attribute that gives each field of its component.
_FIELDS = {"parameters": "parameters", "metrics": "metrics", "constraint": "levels"}


def fields_of(component: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Lay a component's fields over those that its class declares."""
    class_ = component["python"]
    # A script that the component inherits gives way to the class.
    fields = {"python": class_, "script": None, **component}
    for field, attribute in _FIELDS.items():
        declared, given = getattr(class_, attribute, {}), component.get(field, {})
        if not isinstance(declared, Mapping):
            cause = f"`{class_.__name__}.{attribute}` cannot be {declared!r:.60}"
            raise refusal(place, cause, "give a dict")
        if declared and isinstance(given, Mapping):
            note = f"by the class {class_.__name__}"
            fields[field] = {k: {"Declared": [it, note]} for k, it in declared.items()} | {**given}
    return fields


def by_name(behaviours: Iterable[type] | type | None) -> dict[str, type]:
    """Check the argument `behaviours`."""
    classes: dict[str, type] = {}
    if behaviours is None:
        return classes
    if not isinstance(behaviours, Iterable) or isinstance(behaviours, str):
        behaviours = [behaviours]
    for class_ in behaviours:
        if not isinstance(class_, type):
            raise refusal("behaviours", f"cannot hold {class_!r:.60}", "give a list of classes")
        register(classes, class_, partial(refusal, "behaviours"))
    return classes


def register(
    classes: dict[str, type], class_: type, refuse: Callable[[str, str], Exception]
) -> None:
    """Add a class under its name, unless another has that name."""
    if classes.setdefault(class_.__name__, class_) is not class_:
        raise refuse(f"two different classes have the name `{class_.__name__}`", "rename one")


def supplied(
    classes: Mapping[str, type], scenario: tuple[str, str] | None = None
) -> _native.Supplied:
    """Describe the classes, and a scenario's path and text, for a job that loads a scenario."""
    return _native.Supplied([*map(_described, classes.values())], scenario)


def _described(class_: type) -> "_native.Description":
    from ._driver import Driver

    members = {
        name: member for base in class_.__mro__[-2::-1] for name, member in vars(base).items()
    }
    functions = {name: found for name, it in members.items() if (found := _function(it))}
    methods = [
        (name, _arguments(class_, name, members[name]))
        for name in functions
        if not name.startswith("_") and not isinstance(members[name], property)
    ]
    inherited = (_function(it) for base in class_.__mro__[-2::-1] for it in vars(base).values())
    reached = _reached([it for it in inherited if it])
    mentions = {name for it in reached for code in _codes(it.__code__) for name in code.co_names}
    declared, reads = getattr(class_, "parameters", ()), getattr(class_, "reads", ())
    mentions |= {*map(str, declared)} if isinstance(declared, Mapping) else set()
    mentions |= {*map(str, reads)} if isinstance(reads, list | tuple) else {str(reads)}
    constants = [(k, it) for k, it in members.items() if _is_constant(it) and k[:2] != "__"]
    described = repr([constants, *map(_outline, reached)])
    digest = hashlib.sha256(described.encode(errors="replace")).hexdigest()
    return class_.__name__, digest, methods, sorted(mentions), partial(Driver, class_)


def _function(member: Any) -> FunctionType | None:
    function = member.fget if isinstance(member, property) else member
    found = inspect.unwrap(function) if callable(function) else getattr(function, "__func__", None)
    return found if isinstance(found, FunctionType) else None


def _arguments(class_: type, name: str, member: Any) -> int:
    """Count the arguments that a method needs after `self`."""
    needed = [
        it
        for it in inspect.signature(getattr(class_, name)).parameters.values()
        if it.default is it.empty and it.kind not in (it.VAR_POSITIONAL, it.VAR_KEYWORD)
    ]
    return max(len(needed) - (not isinstance(member, staticmethod | classmethod)), 0)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _codes(inner)


def _outside(function: FunctionType) -> dict[str, Any]:
    """Find the globals and the enclosing variables that a function names."""
    names = (name for code in _codes(function.__code__) for name in code.co_names)
    found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found


def _reached(functions: list[FunctionType]) -> list[FunctionType]:
    """Add the functions of their own modules that these call."""
    for function in functions:
        for value in _outside(function).values():
            is_own = isinstance(value, FunctionType) and value.__module__ == function.__module__
            if is_own and value not in functions:
                functions.append(value)
    return functions


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | str)


def _outline(function: FunctionType) -> list[Any]:
    """List what decides a function's results, as far as that can be seen. Its place does not."""
    outside = [it for it in _outside(function).items() if _is_constant(it[1])]
    codes = _codes(function.__code__)
    steps = [(it.co_code, it.co_names, [*filter(_is_constant, it.co_consts)]) for it in codes]
    return [function.__name__, outside, steps, [*filter(_is_constant, function.__defaults__ or ())]]
