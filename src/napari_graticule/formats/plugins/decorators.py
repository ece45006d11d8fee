"""The decorators with which a plugin or a notebook adds a format."""

import functools
import inspect
import os
import re
import types
import typing
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from napari_graticule.engine.decorator_checks import checked_use
from napari_graticule.engine.operation import naming
from napari_graticule.engine.registry import OWN_PACKAGE, qualified_name, registry
from napari_graticule.formats.format_table import ADDED, BY_NAME, READ_BY, WRITTEN_BY, Format, stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.provenance import Source
from napari_graticule.spec.introspection import hints_of

F = TypeVar("F", bound=Callable[..., Any])
_CLASSES = BY_NAME["project"].items


@checked_use
def reader(*extensions: str, title: str | None = None) -> Callable[[F], F]:
    """Register ``def read(path: Path) -> gr.Image`` for files with these extensions.

    The result's annotation says what such files hold: a class, a union, or a ``list`` of either
    with the main item first. ``title`` is the format's name for people.
    """

    def register(function: F) -> F:
        with naming(qualified_name(function)):
            _parameters(function, "path")
            entry = _declared(function, "return", extensions, title)
            read = functools.partial(_read, function, entry)
            _add(replace(entry, reads=_endings(extensions), reader=read), "reads", READ_BY)
        return function

    return register


@checked_use
def writer(*extensions: str, title: str | None = None) -> Callable[[F], F]:
    """Register ``def write(path: Path, image: gr.Image)`` for files with these extensions.

    The second parameter's annotation says what it takes: a class, a union, or a ``list`` of
    either. The path is that of a draft, which replaces the target only if the function succeeds.
    ``title`` is the format's name for people.
    """

    def register(function: F) -> F:
        with naming(qualified_name(function)):
            entry = _declared(function, _parameters(function, "path", "item")[1], extensions, title)
            write = functools.partial(_write, function, entry)
            _add(replace(entry, writes=_endings(extensions), writer=write), "writes", WRITTEN_BY)
        return function

    return register


def _parameters(function: Callable[..., Any], *wanted: str) -> list[str]:
    signature = inspect.signature(function)
    try:
        return [*signature.bind(*wanted).signature.parameters, *wanted]
    except TypeError:
        raise GraticuleError(f"it has other parameters; give it ({', '.join(wanted)}).") from None


def _endings(extensions: Sequence[Any]) -> tuple[str, ...]:
    for ending in extensions or [None]:
        if not (isinstance(ending, str) and re.fullmatch(r"(\.[A-Za-z0-9_]+)+", ending)):
            what = f"{ending!r:.60} is no extension" if extensions else "it has no extension"
            raise GraticuleError(f"{what}; give each by itself with its dot, as in '.abc', '.abz'.")
    return tuple(dict.fromkeys(ending.lower() for ending in extensions))


def _declared(
    function: Callable[..., Any], place: str, extensions: Sequence[str], title: str | None
) -> Format:
    """What a reader and a writer declare alike."""
    hint = hints_of(function).get(place)
    several = typing.get_origin(hint) in (list, Sequence) and bool(typing.get_args(hint))
    hint = typing.get_args(hint)[0] if several else hint
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    classes = typing.get_args(hint) if is_union else (hint,)
    if not all(kind in _CLASSES for kind in classes):
        raise GraticuleError(
            f"the class of {'its result' if place == 'return' else place} is not declared; "
            "annotate it with a type such as gr.Image, gr.Image | gr.Labels or list[gr.Table]."
        )
    title = title or _endings(extensions)[0][1:].upper()
    name = qualified_name(function)
    return Format(name, title, items=classes, several=several, module=function.__module__)


def _add(entry: Format, role: str, ours: dict[str, Format]) -> None:
    """An extension that ends in one of ours is ours, so that those never wait for plugins."""
    endings, earlier = getattr(entry, role), ADDED.get(entry.name)
    owners = {f"the name {entry.name}": earlier.module if earlier else None}
    for ending in endings:
        other = next((one.module for one in ADDED.values() if ending in getattr(one, role)), None)
        owners[f"the extension {ending}"] = OWN_PACKAGE if ending.endswith(tuple(ours)) else other
    if all(registry._may_add(what, entry.module, owner) for what, owner in owners.items()):
        ADDED.pop(entry.name, None)  # the latest of a notebook's comes last, and so is used
        registry._keep(ADDED, entry.name, entry, entry.module)


def _read(function: Callable[..., Any], entry: Format, path: Path) -> list[Item]:
    found = function(path)
    items = list(found) if isinstance(found, list | tuple) else [found]
    for index, item in enumerate(items):
        if not isinstance(item, entry.items):
            wanted = " or ".join(f"gr.{kind.__name__}" for kind in entry.items)
            raise GraticuleError(
                f"{entry.name} gave {type(item).__name__}; let it return {wanted}, as it declares."
            )
        if item.name == type(item).__name__.lower():  # it was given none
            name = f"{stem(path)} {index + 1}" if index else stem(path)
            items[index] = item._with(name=name, origin=Source(name))
    return items


def _write(function: Callable[..., Any], entry: Format, path: Path, items: list[Item]) -> None:
    function(path, items if entry.several else items[0])
    if not os.path.lexists(path):
        raise GraticuleError(f"{entry.name} wrote nothing; let it write to the path it is given.")
