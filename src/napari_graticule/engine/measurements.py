"""The measurements of objects by name, and how a table of them is worked out."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import kernels
from napari_graticule.engine.decorator_checks import checked_use
from napari_graticule.engine.registry import (
    installed_packages,
    package_in,
    qualified_name,
    registry,
)
from napari_graticule.model.color import luminance
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.grid import Grid
from napari_graticule.model.items.table import Table
from napari_graticule.spec.introspection import title_of
from napari_graticule.spec.markers import call_with

_GIVEN = ("objects", "labels", "image", "grid", "frame_shape")
_SAMPLES = ("red", "green", "blue")


class UnknownMeasurementError(GraticuleError, KeyError):
    """Also a KeyError, so that the measurements behave as a mapping."""

    __str__ = GraticuleError.__str__


@dataclass(frozen=True)
class Measurement:
    """What :func:`measurement` declares."""

    name: str
    title: str
    group: str | None
    definition: str
    power: int | Callable[..., int]
    unit: str | None
    dimensions: tuple[int, ...]
    aliases: tuple[str, ...]
    depends_on: tuple[str, ...]
    function: Callable[..., Any]

    @property
    def needs_image(self) -> bool:
        """Whether it reads intensities, itself or through what it depends on."""
        return "image" in self.depends_on or any(
            self._source(name).needs_image for name in self.depends_on if name not in _GIVEN
        )

    def _source(self, parameter: str) -> "Measurement":
        """What a parameter stands for: its own package's measurement, or else ours."""
        sibling = f"{self.name.rpartition('.')[0]}.{parameter}"
        known = measurements._known
        return known[sibling] if sibling in known and sibling != self.name else _find(parameter)

    def _unit_of(self, grid: Grid, part: str) -> str | None:
        facts = {"ndim": len(grid.axes), "part": part}
        power = call_with(self.power, facts) if callable(self.power) else self.power
        if power < 0:
            return f"1/{grid.unit_of(-power)}"
        return grid.unit_of(power) if power else self.unit


class Measurements(Mapping[str, Measurement]):
    """A read-only mapping. A third party's measurement is named "package.name".

    The name of a column, such as "area" for "size", finds its measurement too.
    """

    def __init__(self) -> None:
        self._known: dict[str, Measurement] = {}

    def __getitem__(self, name: str) -> Measurement:
        found = _find(name)
        if found.group is None:
            raise _unknown(name)
        return found

    def __iter__(self) -> Iterator[str]:
        registry._load()
        return iter([n for n, m in self._known.items() if n == m.name and m.group is not None])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __reduce__(self) -> tuple[Any, ...]:
        """Take along to another process those that it cannot import, as from a notebook."""
        loose = {n: m for n, m in self._known.items() if package_in(n) not in installed_packages()}
        return _with_also, (loose,)

    def table(
        self,
        names: Sequence[str],
        labels: NDArray[Any],
        image: NDArray[Any] | None,
        grid: Grid,
        *,
        frame_shape: Sequence[int] | None = None,
        **settings: Any,
    ) -> Table:
        """Within an operation, a row for each object of one frame, in rising order of label.

        An RGB image gives each intensity for its luminance, and again for red, green and blue.
        For a tile, give the ``frame_shape`` and the tile's own grid. ``settings`` replace the
        defaults of the measurements' parameters.
        """
        objects = kernels.ObjectStatistics(labels, grid.matrix)
        shared = {"objects": objects, "labels": labels, "grid": grid}
        whole = [grid.sizes[axis] for axis in grid.axes if grid.sizes]
        shared["frame_shape"] = tuple(frame_shape or whole or labels.shape)
        planes: dict[str, Any] = {"": image}
        if image is not None and image.ndim > labels.ndim:
            planes = {"": luminance(image)} | {s: image[..., i] for i, s in enumerate(_SAMPLES)}
        works = {s: _Work(shared, {"image": plane}, settings) for s, plane in planes.items()}
        columns: dict[str, Any] = {"label": objects.ids}
        units = {}
        for name in names:
            entry = self[name]
            stem = _stem(entry, name, labels.ndim, has_image=image is not None)
            for sample in works if entry.needs_image else [""]:
                with np.errstate(all="ignore"):
                    parts = _parts(entry, works[sample].values(entry), len(objects.ids), grid.axes)
                for part, values in parts.items():
                    column = "_".join(filter(None, (stem, part, sample)))
                    columns[column] = values
                    if unit := entry._unit_of(grid, part):
                        units[column] = unit
        return Table(columns, units)

    def _add(self, entry: Measurement) -> None:
        """Register a measurement. One that is defined again, as in a notebook, is replaced."""
        names, module = (entry.name, *entry.aliases), entry.function.__module__
        owners = [earlier.function.__module__ for earlier in map(self._known.get, names) if earlier]
        if all(registry._may_add(f"the measurement {entry.name}", module, o) for o in owners):
            for name in names:
                registry._keep(self._known, name, entry, module)


@dataclass
class _Work:
    """Results so far. Those that need no image are shared between the samples of a colour."""

    shared: dict[str, Any]
    own: dict[str, Any]
    settings: Mapping[str, Any]

    def values(self, entry: Measurement) -> Any:
        store = self.own if entry.needs_image else self.shared
        if entry.name not in store:
            given = self.shared | self.own
            arguments = {
                name: given[name] if name in _GIVEN else self.values(entry._source(name))
                for name in entry.depends_on
            }
            taken = inspect.signature(entry.function).parameters
            settings = {name: value for name, value in self.settings.items() if name in taken}
            store[entry.name] = entry.function(**settings | arguments)
        return store[entry.name]


def _with_also(entries: Mapping[str, Measurement]) -> Measurements:
    measurements._known.update(entries)
    return measurements


def _find(name: str) -> Measurement:
    if name not in measurements._known:
        registry._load(package_in(name))
    if name not in measurements._known:
        raise _unknown(name)
    return measurements._known[name]


def _unknown(name: str) -> GraticuleError:
    remedy = registry._remedy(name, measurements)
    return UnknownMeasurementError(f"There is no measurement {name!r}; {remedy}")


def _dimensions(entry: Measurement) -> set[int]:
    sources = (entry._source(name) for name in entry.depends_on if name not in _GIVEN)
    return set(entry.dimensions).intersection(*map(_dimensions, sources))


def _stem(entry: Measurement, name: str, ndim: int, *, has_image: bool) -> str:
    """The name of the column, if the measurement can be made at all."""
    if entry.needs_image and not has_image:
        raise GraticuleError(f"{name} is measured on an image; give one, or leave {name} out.")
    if ndim not in _dimensions(entry):
        remedy = "work slice by slice, or leave it out" if ndim == 3 else "leave it out"
        raise GraticuleError(f"{name} is for {5 - ndim}D objects; {remedy}.")
    if ndim == 2 and name in entry.aliases[1:]:
        raise GraticuleError(f"{name} is for 3D objects; ask for {entry.aliases[0]} instead.")
    return entry.aliases[ndim - 2] if entry.aliases and name == entry.name else name


def _parts(entry: Measurement, values: Any, count: int, axes: str) -> dict[str, NDArray[Any]]:
    """The columns of a result, by the ends of their names."""
    if not isinstance(values, Mapping):
        per_axis = np.shape(values)[1:] == (len(axes),)
        values = dict(zip(axes, np.transpose(values), strict=True)) if per_axis else {"": values}
    if any(np.shape(column) != (count,) for column in values.values()):
        raise GraticuleError(
            f"{entry.name} did not give {count} values; let its function return one per object."
        )
    return {str(part): np.asarray(column) for part, column in values.items()}


@checked_use
def measurement(
    *,
    group: str | None = "Other",
    title: str | None = None,
    power: int | Callable[..., int] = 0,
    unit: str | None = None,
    dimensions: Sequence[int] = (2, 3),
    columns: tuple[str, str] | None = None,
) -> Callable[[Callable[..., Any]], Measurement]:
    """Register a function as a measurement of objects. Its docstring is the definition.

    Its parameters without a default name what it depends on: other measurements, ``objects`` (the
    :class:`kernels.ObjectStatistics`), ``labels``, ``image``, ``grid`` or ``frame_shape``. It
    returns a value for each of ``objects.ids``, one per object and axis, or a dict of columns.
    An object's value must not depend on other objects, so that tiles can be measured apart.

    Parameters
    ----------
    group
        Its heading in the widget. None is for work that measurements share, which may return
        anything and is not offered.
    title
        Its name for people, if the function's does not read well.
    power
        Of the unit of length: 1 for a length, 2 for an area. Or a function of ``ndim`` and of
        ``part``, the key of a column in a dict.
    unit
        A unit that does not follow from the calibration, such as "degree".
    dimensions
        The numbers of spatial axes that it is defined for.
    columns
        The names of its column in 2D and in 3D, where those differ.
    """

    def register(function: Callable[..., Any]) -> Measurement:
        name = qualified_name(function)
        definition = " ".join((inspect.getdoc(function) or "").split())
        if not definition and group is not None:
            raise GraticuleError(f"The measurement {name} has no definition; give it a docstring.")
        parameters = inspect.signature(function).parameters.values()
        made = Measurement(
            name=name,
            title=title or title_of(name),
            group=group,
            definition=definition,
            power=power,
            unit=unit,
            dimensions=tuple(dimensions),
            aliases=tuple(name.removesuffix(function.__name__) + end for end in columns or ()),
            depends_on=tuple(entry.name for entry in parameters if entry.default is entry.empty),
            function=function,
        )
        measurements._add(made)
        return made

    return register


measurements = Measurements()
