"""Everything that is known about an operation without running it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.spec.kinds import ISOTROPIC, Kind, Space
from napari_graticule.spec.markers import Example, Formerly, Handle, Isotropic, When
from napari_graticule.spec.parts import Parts
from napari_graticule.spec.roles import Role

#: The parameter that the engine adds to every operation that can work in both 2D and 3D.
PER_SLICE = "per_slice"
#: The parameter that gets what the declared ``estimate`` returns.
ESTIMATES = "estimates"
#: With ``takes_ids``, the parameter that gets the names of the inputs that hold ids.
IDS = "ids"
#: Of a function of whole items, the parameter that gets the part of the result that is wanted.
REGION = "region"

Reach = float | Sequence[float] | Callable[..., Any] | None
LabelKind = Literal["mask", "objects", "classes", "same"] | Callable[..., Any] | None


def _classes_for(declared: type[Item]) -> tuple[type[Item], ...]:
    """Labels may stand wherever a whole Image is declared."""
    return (Image, Labels) if declared is Image else (declared,)


@dataclass(frozen=True)
class Argument:
    """An entry of the signature."""

    name: str
    title: str
    help: str
    optional: bool
    """Whether None is allowed."""
    when: When | None

    def is_used(self, values: Mapping[str, Any]) -> bool:
        """Whether it matters, given all parameters and inputs."""
        return self.when is None or self.when.holds(values)


@dataclass(frozen=True)
class Input(Argument):
    """Data. The function gets an array for a role, and an item for a class."""

    role: Role | type[Item]
    follows_frames: bool = False
    """Whether an earlier input is cut into frames, on which shapes can be painted."""
    or_shapes: bool = False
    """Whether shapes may be given in the place of its class, and are handed over as they are."""

    @property
    def accepts(self) -> tuple[type[Item], ...]:
        """The classes of item that can be given, the most natural first."""
        if self.role is Labels:  # another program's label file opens as an image
            return (Labels, *(Shapes,) * self.or_shapes, Image)
        if not isinstance(self.role, Role):
            return _classes_for(self.role)
        drawn = (Shapes,) if self.follows_frames else ()
        if self.role is Role.MARKERS:
            return (Labels, Points, *drawn, Image)
        if self.role is Role.COLOR:
            return (Image,)
        return (Image, Labels) if self.role.is_intensity else (Labels, *drawn, Image)


#: The input that the engine adds to every operation on pixels.
WITHIN = Input(
    "within",
    "Limit to",
    "Work only inside this mask or these shapes. Outside, images stay as they are, labels are 0 "
    "and nothing is measured.",
    optional=True,
    when=None,
    role=Role.MASK,
    follows_frames=True,
)


@dataclass(frozen=True)
class Parameter(Argument):
    """A setting."""

    kind: Kind
    default: Any
    """As a recipe stores it."""
    formerly: Formerly | None = None
    handle: Handle | None = None
    """How it shows on the main input's histogram, if it does."""
    isotropic: Isotropic | None = None

    def when_omitted(self, given: Mapping[str, Any] | None = None) -> Any:
        """What it is if it is left out, beside the stored values of those that are given."""
        if self.isotropic is None or self.default is None:
            return self.default
        others = [given[name] for name in self.isotropic.unless if given and name in given]
        in_pixels = any(not isinstance(other, str) for other in others)
        return self.default if in_pixels else f"{self.default} {ISOTROPIC}"

    def stored(self, value: Any) -> Any:
        """The value, checked, as a recipe stores it."""
        return self._named(self.kind.stored, value)

    def resolved(self, value: Any, space: Space) -> Any:
        """The stored value as the function receives it."""
        return self._named(self.kind.resolved, value, space)

    def _named(self, convert: Callable[..., Any], value: Any, *more: Any) -> Any:
        if value is None and self.optional:
            return None
        try:
            return convert(value, *more)
        except GraticuleError as error:
            raise GraticuleError(f"{self.name} {error}") from None


@dataclass(frozen=True)
class Declaration:
    """Read from a function and its decorator; see :func:`napari_graticule.operation`."""

    name: str
    title: str
    category: str
    keywords: tuple[str, ...]
    summary: str
    description: str
    inputs: tuple[Input, ...]
    parameters: tuple[Parameter, ...]
    outputs: tuple[Role | type[Item], ...]
    grid_argument: str | None
    histogram_argument: Argument | None
    dimensions: tuple[int, ...]
    reach: Reach
    dtype: Literal["same", "float"] | None
    per_sample: bool
    """Whether red, green and blue are worked on in turn, as against their luminance."""
    memory: float
    example: Example
    keeps_samples: bool = False
    """Whether a grey input that is in colour arrives with its three samples."""
    parts_argument: tuple[str, type[Parts]] | None = None
    by_object: bool = False
    overlap: Reach = None
    estimate: Callable[..., Any] | None = None
    label_kind: LabelKind = None
    spread_argument: Argument | None = None
    takes_ids: bool | Callable[..., Any] = False
    asks_for_ids: bool = False
    """Whether the function has the parameter ``ids``."""
    takes_region: bool = False
    """Whether the function has the parameter ``region``."""

    @property
    def is_stitched(self) -> bool:
        """Whether it runs in tiles although it is not local."""
        return bool(self.parts_argument or self.by_object or self.overlap)

    @property
    def by_frame(self) -> bool:
        """Whether the engine loops over frames, as against handing over whole items."""
        return isinstance(self.inputs[0].role, Role)

    @property
    def takes_within(self) -> bool:
        """Whether the last input is the region that the engine adds."""
        return self.inputs[-1] == WITHIN  # a copy, on another process

    def without_within(self) -> "Declaration":
        """The declaration as the function itself has it."""
        return replace(self, inputs=self.inputs[:-1]) if self.takes_within else self

    @cached_property
    def stand_ins(self) -> dict[str, str]:
        """For an optional image, the parameter ``value`` if that is used in its absence."""
        when = next((entry.when for entry in self.parameters if entry.name == "value"), None)
        return {
            entry.name: "value"
            for entry in self.inputs
            if when and entry.optional and entry.accepts[0] is Image and entry.name in when.names
        }

    def framed(self, inputs: Mapping[str, Item]) -> dict[str, Raster]:
        """The inputs that the engine cuts into frames; the rest are handed over whole."""
        names = {entry.name for entry in self.inputs if isinstance(entry.role, Role)}
        return {n: item for n, item in inputs.items() if n in names and isinstance(item, Raster)}

    def stored(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter, checked, as a recipe stores it."""
        known = [parameter.name for parameter in self.parameters]
        for name in given:
            if name not in known:
                raise GraticuleError(f"there is no parameter {name!r}; {suggest(name, known)}")
        checked = {p.name: p.stored(given[p.name]) for p in self.parameters if p.name in given}
        return {p.name: checked.get(p.name, p.when_omitted(checked)) for p in self.parameters}

    def values(self, stored: Mapping[str, Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
        """What a ``When`` looks at: the parameters, and each input or None."""
        return {**{entry.name: inputs.get(entry.name) for entry in self.inputs}, **stored}

    def resolved(
        self, stored: Mapping[str, Any], inputs: Mapping[str, Any], space: Space
    ) -> dict[str, Any]:
        """The parameters as the function receives them.

        One that is not in use gets its default, so a hidden control can never cause an error.
        """
        values = self.values(stored, inputs)
        return {
            p.name: p.resolved(stored[p.name] if p.is_used(values) else p.default, space)
            for p in self.parameters
            if p.name != PER_SLICE or not self.by_frame
        }

    def paired_with_outputs(self, returned: Any) -> list[tuple[Any, Any]]:
        """What the function returned, checked against what it declared."""
        results = returned if isinstance(returned, tuple) else (returned,)
        classes = [
            (np.ndarray,) if isinstance(role, Role) else _classes_for(role) for role in self.outputs
        ]
        if len(results) != len(classes) or not all(map(isinstance, results, classes)):
            wanted = ", ".join(options[0].__name__ for options in classes)
            given = ", ".join(type(result).__name__ for result in results)
            raise GraticuleError(f"its function gave {given}; return {wanted}, as it declares.")
        return list(zip(self.outputs, results, strict=True))
