"""Checks how a public decorator was written, and what it was given."""

import functools
import inspect
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, ParamSpec, TypeVar

from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.spec.markers import Example

P = ParamSpec("P")
R = TypeVar("R")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _all(value: Any, holds: Callable[[Any], bool]) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str) and all(map(holds, value))


def _is_amount(value: Any) -> bool:
    return _is_number(value) and value >= 0


def _is_reach(value: Any) -> bool:
    return callable(value) or _is_amount(value) or (_all(value, _is_amount) and len(value) > 1)


def _among(*choices: str) -> tuple[Callable[[Any], bool], str]:
    return lambda value: _is_text(value) and value in choices, " or ".join(map(repr, choices))


_TEXT = (_is_text, "some text")
_REACH = (_is_reach, "a number of pixels, or a function such as 'lambda radius: radius'")
#: For each keyword, the test of a value other than its default, and what to give instead.
_KEYWORDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "category": _TEXT,
    "title": _TEXT,
    "unit": _TEXT,
    "group": (lambda value: value is None or _is_text(value), "some text, or None"),
    "keywords": (lambda value: _all(value, _is_text), "a list such as ['blur', 'smooth']"),
    "dimensions": (
        lambda value: _all(value, lambda count: count in (2, 3)) and len(value) > 0,
        "(2,), (3,) or (2, 3)",
    ),
    "reach": _REACH,
    "overlap": _REACH,
    "dtype": _among("same", "float"),
    "color": _among("luminance", "samples"),
    "memory": (_is_amount, "a number of bytes per pixel"),
    "example": (lambda value: isinstance(value, Example), "a gr.Example"),
    "by_object": (lambda value: isinstance(value, bool), "True or False"),
    "estimate": (callable, "a function"),
    "label_kind": (
        lambda value: callable(value) or value in ("mask", "objects", "classes", "same"),
        "'mask', 'objects', 'classes', 'same' or a function",
    ),
    "takes_ids": (
        lambda value: callable(value) or isinstance(value, bool),
        "True, False or a function",
    ),
    "power": (lambda value: callable(value) or isinstance(value, int), "a whole number"),
    "columns": (lambda value: _all(value, _is_text) and len(value) == 2, "two names"),
}


def checked_use(factory: Callable[P, R]) -> Callable[P, R]:
    """Make a decorator with brackets answer every misuse with a sentence."""
    name, parameters = f"@gr.{factory.__name__}", inspect.signature(factory).parameters
    known = {key: p.default for key, p in parameters.items() if p.kind is p.KEYWORD_ONLY}

    @functools.wraps(factory)
    def checked(*args: Any, **keywords: Any) -> Any:
        takes_arguments = len(known) < len(parameters)
        if args and callable(args[0]):
            inside = '".abc"' * takes_arguments
            raise GraticuleError(f"{name} has no brackets; write {name}({inside}) above the def.")
        if args and not takes_arguments:
            example = f"{next(iter(known))}={args[0]!r}"
            raise GraticuleError(f"{name} takes only keywords; write, for example, {example}.")
        for key, value in keywords.items():
            if key not in known:
                raise GraticuleError(f"{name} has no keyword {key!r}; {suggest(key, known)}")
            holds, wanted = _KEYWORDS.get(key, (None, ""))
            if holds and value is not known[key] and not holds(value):
                raise GraticuleError(f"{name} cannot have {key}={value!r:.60}; give {wanted}.")
        register: Any = factory(*args, **keywords)
        return lambda function: register(_plain_function(name, function))

    return checked


def _plain_function(decorator: str, function: Any) -> Any:
    name = getattr(function, "__name__", "")
    if hasattr(function, "_declaration"):
        raise GraticuleError(f"{name} is an operation already; decorate a plain function, once.")
    if not callable(function) or inspect.isclass(function) or not name.isidentifier():
        what = "a lambda" if name == "<lambda>" else f"a {type(function).__name__}"
        what = "a class" if inspect.isclass(function) else what
        raise GraticuleError(f"{decorator} cannot take {what}; write a function with def.")
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise GraticuleError(
            f"{name} is async or yields; write a function that returns its result."
        )
    return function
