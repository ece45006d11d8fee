"""An operation's example, and the variations of it that the checks run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from napari_graticule.engine.operation import Operation, declaration_of, run_to_items
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.rasters import Image, Raster, is_lazy
from napari_graticule.recipes.examples import example_arguments
from napari_graticule.spec.declaration import Declaration
from napari_graticule.spec.kinds import ChoiceKind, FlagKind, Space
from napari_graticule.spec.markers import call_with

_SMALL = (slice(16, 144), slice(16, 176))


@dataclass(frozen=True)
class Case:
    """A call that can be varied."""

    operation: Operation
    inputs: Mapping[str, Item]
    params: Mapping[str, Any]

    @property
    def declaration(self) -> Declaration:
        return declaration_of(self.operation)

    @property
    def main(self) -> Any:
        return next(iter(self.inputs.values()))

    @property
    def is_planar(self) -> bool:
        """Whether the main input is one 2D picture, from which other forms can be made."""
        return isinstance(self.main, Raster) and self.main.axes in ("yx", "yxs")

    @property
    def reach(self) -> Any:
        """In pixels, with these parameters; None if it needs the whole frame."""
        declaration, reach = self.declaration, self.declaration.reach
        if not callable(reach):
            return reach
        space = Space(self.main.calibration, self.main.calibration.spatial_axes)
        params = declaration.resolved(declaration.stored(self.params), self.inputs, space)
        return call_with(reach, declaration.values(params, self.inputs))

    def depends_on(self, what: str) -> bool:
        return what in self.declaration.example.depends_on

    def given(self, **params: Any) -> "Case":
        """With other parameters."""
        return replace(self, params={**self.params, **params})

    def changed(self, change: Callable[[Any], Item], kind: type[Item] = Raster) -> "Case":
        """With each input of a kind changed."""
        inputs = {
            name: change(item) if isinstance(item, kind) else item
            for name, item in self.inputs.items()
        }
        return replace(self, inputs=inputs)

    def with_main(self, main: Item) -> "Case":
        """With another main input."""
        return self.changed(lambda item: main if item is self.main else item)

    def with_data(self, change: Callable[[Any], Any], kind: type[Raster] = Raster) -> "Case":
        """With the arrays changed, for the same axes."""
        return self.changed(lambda item: item._with(data=change(item.data)), kind)

    def with_pictures(self, change: Callable[[Raster], Item]) -> "Case":
        """With the rasters changed that have the main input's plane; a template, say, stays."""

        def plane(item: Raster) -> tuple[int, int]:
            return item.sizes["y"], item.sizes["x"]

        return self.changed(lambda item: change(item) if plane(item) == plane(self.main) else item)

    def variants(self) -> Iterator["Case"]:
        """The case itself, and with each other choice of each parameter in turn."""
        yield self
        stored = self.declaration.stored(self.params)
        for parameter in self.declaration.parameters:
            kind = parameter.kind
            if isinstance(kind, ChoiceKind | FlagKind):
                for choice in kind.choices if isinstance(kind, ChoiceKind) else (False, True):
                    if choice != stored[parameter.name]:
                        yield self.given(**{parameter.name: choice})

    def run(self) -> tuple[Any, ...]:
        try:
            return run_to_items(self.operation, {**self.inputs, **self.params})
        except Exception as error:
            given = [f"{name}: {_described(item)}" for name, item in self.inputs.items()]
            given += [f"{name}={value!r:.60}" for name, value in self.params.items()]
            error.add_note(f"Given: {'; '.join(given)}")
            raise

    def attempt(self) -> tuple[Any, ...] | None:
        """The results, or None after a clear refusal."""
        try:
            return self.run()
        except GraticuleError as error:
            text = str(error)
            assert text.startswith(f"{self.operation.name}: "), text
            assert "; " in text and "\n" not in text, (
                f"its refusal is not one line of the form 'cause; remedy.': {text}"
            )
            assert "its function gave" not in text, text
            return None

    def run_unless_refused(self, *forms: str) -> tuple[Any, ...] | None:
        """The results, or None if the example declares that input of such a form is refused."""
        if not set(forms) & set(self.declaration.example.refuses):
            return self.run()
        assert self.attempt() is None, f"it declares that it refuses {forms}, but does not"
        return None


def _described(item: Item) -> str:
    if not isinstance(item, Raster):
        return type(item).__name__
    text = f"{item.axes} {item.shape} {item.dtype}"
    if is_lazy(item.data):
        return f"{text}, in dask tiles"
    return f"{text}, from {item.data.min()} to {item.data.max()}" if item.data.size else text


def example_case(operation: Operation) -> Case:
    """The example as it is declared."""
    arguments = example_arguments(operation)
    inputs = {name: value for name, value in arguments.items() if isinstance(value, Item)}
    return Case(operation, inputs, {k: v for k, v in arguments.items() if k not in inputs})


@lru_cache(maxsize=4)
def small_case(operation: Operation) -> Case:
    """The example, cropped for speed unless it has coordinates that would fall outside."""
    case = example_case(operation)
    drawn = any(
        isinstance(item, SpatialItem) and not isinstance(item, Raster)
        for item in case.inputs.values()
    )
    if drawn or not case.is_planar or min(case.main.shape[:2]) < 2 * _SMALL[0].stop - 80:
        return case
    return case.with_pictures(lambda item: item._with(data=item.data[_SMALL].copy()))


def has_image(case: Case) -> bool:
    """Whether any input holds intensities."""
    return any(isinstance(item, Image) for item in case.inputs.values())
