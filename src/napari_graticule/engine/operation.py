"""The decorator that turns a plain function into an operation."""

import functools
import importlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any, Literal

from napari_graticule.engine.call import Call
from napari_graticule.engine.decorator_checks import checked_use
from napari_graticule.engine.inputs import is_plain
from napari_graticule.engine.registry import (
    installed_packages,
    package_in,
    qualified_name,
    registry,
)
from napari_graticule.engine.results import as_plain
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.model import Model
from napari_graticule.spec.absurd_values import blaming
from napari_graticule.spec.declaration import PER_SLICE, WITHIN, Declaration, LabelKind, Reach
from napari_graticule.spec.introspection import declare, title_of
from napari_graticule.spec.markers import Example
from napari_graticule.spec.tiling import memory_help


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Begin the errors of the block with an operation's name."""
    try:
        yield
    except GraticuleError as error:
        raise error.within(name) from None
    except MemoryError:
        raise GraticuleError(f"{name}: the memory ran out; crop the image.") from None


class Operation:
    """A function that takes images, arrays and layers of any axes. Made by :func:`operation`."""

    def __init__(self, function: Callable[..., Any], declaration: Declaration) -> None:
        functools.update_wrapper(self, function)
        #: The plain function, which sees one frame.
        self.function = function
        self.name, self.title = declaration.name, declaration.title
        self.category, self.summary = declaration.category, declaration.summary
        self._declaration = declaration
        if needs := memory_help(declaration):
            summary, gap, rest = (inspect.getdoc(function) or "").partition("\n\n")
            self.__doc__ = f"{summary}\n\n{needs}{gap}{rest}"
        self.__signature__ = _public_signature(function, declaration)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        """Run it. A plain array in gives a plain array or DataFrame out."""
        with naming(self.name):
            arguments = self._bind(args, kwargs)
        results = run_to_items(self, arguments)
        given = [arguments.get(entry.name) for entry in self._declaration.inputs]
        if all(is_plain(value) or isinstance(value, Model) for value in given):
            results = tuple(map(as_plain, results))
        return results[0] if len(results) == 1 else results

    def _bind(self, args: Sequence[Any], kwargs: dict[str, Any]) -> dict[str, Any]:
        names = list(self.__signature__.parameters)
        for name in kwargs:
            if name not in names:
                raise GraticuleError(f"there is no parameter {name!r}; {suggest(name, names)}")
        try:
            arguments = dict(self.__signature__.bind_partial(*args, **kwargs).arguments)
        except TypeError as error:
            raise GraticuleError(f"{error}; it takes {', '.join(names)}.") from None
        for name, stand_in in self._declaration.stand_ins.items():
            if isinstance(arguments.get(name), Real) and stand_in not in arguments:
                arguments[stand_in] = arguments.pop(name)
        return arguments

    def __repr__(self) -> str:
        return f"<Operation {self.name}{self.__signature__}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if package_in(self.name) in installed_packages():
            return _registered, (self.name, self.__module__)
        # One from a notebook or script cannot be imported elsewhere, so it travels whole.
        return object.__new__, (Operation,), vars(self)


def _registered(name: str, module: str) -> Operation:
    if name not in registry:  # no entry point leads to its module
        importlib.import_module(module)
    return registry[name]


def run_to_items(operation: Operation, arguments: Mapping[str, Any]) -> tuple[Item, ...]:
    """Run an operation and give a tuple of items, whatever form the inputs had."""
    with naming(operation.name), blaming(arguments):
        return Call(operation._declaration, operation.function, arguments).run()


def declaration_of(operation: Operation) -> Declaration:
    """An operation's declaration, whose form is the project's own and not public."""
    return operation._declaration


def _public_signature(function: Callable[..., Any], declaration: Declaration) -> inspect.Signature:
    """The signature without what the engine supplies, and with what it adds."""
    own = inspect.signature(function).parameters
    names = [entry.name for entry in (*declaration.inputs, *declaration.parameters)]
    entries = [own[name].replace(annotation=own[name].empty) for name in own if name in names]
    if PER_SLICE in names and declaration.by_frame:
        entries.append(inspect.Parameter(PER_SLICE, inspect.Parameter.KEYWORD_ONLY, default=False))
    if declaration.takes_within:
        entries.append(inspect.Parameter(WITHIN.name, inspect.Parameter.KEYWORD_ONLY, default=None))
    return inspect.Signature(entries)


@checked_use
def operation(
    *,
    category: str = "Other",
    title: str | None = None,
    keywords: Sequence[str] = (),
    dimensions: Sequence[int] = (2, 3),
    reach: Reach = None,
    dtype: Literal["same", "float"] | None = None,
    color: Literal["luminance", "samples"] | None = None,
    memory: float = 24,
    example: Example | None = None,
    by_object: bool = False,
    overlap: Reach = None,
    estimate: Callable[..., Any] | None = None,
    label_kind: LabelKind = None,
    takes_ids: bool | Callable[..., Any] = False,
) -> Callable[[Callable[..., Any]], Operation]:
    """Register a function as an operation, with a widget, a recipe step and a listing.

    Parameters
    ----------
    category
        Its family in the menus and the Toolbox.
    title
        Its name for people, if the function's does not read well.
    keywords
        Other words that people know it by.
    dimensions
        The numbers of spatial axes that it works in. With ``(2,)`` it runs on each slice.
    reach
        How many pixels away the input still affects a result pixel: a number, one per axis, or a
        function of some parameters that gives either. With a reach it runs lazily in tiles; with
        None it needs the whole frame. The function may ask whether an optional input is None.
    dtype
        "same" gives the result the input's type (rounding half up, saturating), and labels for
        labels. "float" gives float32, or float64 for float64. None leaves it as returned.
    color
        A function from grey to grey runs on red, green and blue in turn, unless this is
        "luminance". Every other function sees the luminance, unless this is "samples": it then
        gets a colour image with red, green and blue along a further, last axis.
    memory
        Bytes that it needs per pixel of a frame, so that what cannot fit is refused. For a function
        of whole items, 0 says that it keeps dask arrays lazy or checks their size itself.
    example
        What it is tested and shown on.
    by_object
        Each row, point or shape of its results has a ``label``, and follows from that object's own
        pixels and those beside them. Lazy objects are then dealt with tile by tile.
    overlap
        For a function that finds new objects: the margin that a tile needs to find them as the
        whole frame would, given like ``reach``. Its function may also name ``estimates``.
    estimate
        A function of some inputs and parameters, whose result the parameter ``estimates`` gets. It
        sees the whole frame or, so that all tiles agree, one sample of it.
    label_kind
        Whether its labels are a "mask", "objects", "classes" or of the "same" kind as its input,
        where the result's annotation does not settle that; or a function of some parameters.
    takes_ids
        Whether objects or classes are fine in the place of grey values, or a function of some
        parameters that tells. Otherwise they raise a doubt. If the function has a parameter
        ``ids``, that gets the names of the inputs that hold some; every Grey and Mask among its
        inputs and results is then a LabelMap.
    """

    def register(function: Callable[..., Any]) -> Operation:
        name = qualified_name(function)
        with naming(name):
            declaration = declare(
                function,
                name=name,
                title=title or title_of(name),
                category=category,
                keywords=tuple(keywords),
                dimensions=tuple(dimensions),
                reach=reach,
                dtype=dtype,
                color=color,
                memory=memory,
                example=example or Example(),
                by_object=by_object,
                overlap=overlap,
                estimate=estimate,
                label_kind=label_kind,
                takes_ids=takes_ids,
            )
            made = Operation(function, declaration)
            registry._add(made)
        return made

    return register
