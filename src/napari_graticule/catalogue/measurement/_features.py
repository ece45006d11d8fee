"""The measurements of objects, by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from numpy.typing import NDArray

from napari_graticule import GraticuleError, Grid, Options, Table, kernels


@dataclass
class Subject:
    """The objects of one frame. Work that several measurements share is done once."""

    labels: NDArray[Any]
    image: NDArray[Any] | None
    grid: Grid

    @cached_property
    def objects(self) -> Any:
        return kernels.ObjectStatistics(self.labels, self.grid.matrix)

    @cached_property
    def intensity(self) -> Any:
        return self.objects.intensity(self.image)


@dataclass(frozen=True)
class _Feature:
    title: str
    values: Callable[[Subject], Any]
    """One per object, or one per object and axis."""
    power: Callable[[int], int] = lambda ndim: 0
    """Of the unit of length, for 2D or 3D."""
    names: tuple[str, str] | None = None
    """The columns in 2D and 3D, where those differ. Either can be asked for, too."""
    needs_image: bool = False


def _intensity(title: str, statistic: str) -> _Feature:
    return _Feature(title, lambda subject: getattr(subject.intensity, statistic), needs_image=True)


_FEATURES = {
    "size": _Feature(
        "Area or volume", lambda s: s.objects.size, lambda ndim: ndim, ("area", "volume")
    ),
    "centroid": _Feature("Centroid", lambda s: s.grid.to_world(s.objects.centroid), lambda _: 1),
    "boundary": _Feature(
        "Perimeter or surface",
        lambda s: s.objects.boundary,
        lambda ndim: ndim - 1,
        ("perimeter", "surface_area"),
    ),
    "major_axis": _Feature("Major axis", lambda s: s.objects.axis_lengths[:, 0], lambda _: 1),
    "feret": _Feature("Feret diameter", lambda s: s.objects.feret, lambda _: 1),
    "solidity": _Feature("Solidity", lambda s: (s.objects.size / s.objects.convex_size).clip(0, 1)),
    "mean": _intensity("Mean intensity", "mean"),
    "std": _intensity("Standard deviation", "std"),
    "min": _intensity("Least intensity", "min"),
    "max": _intensity("Greatest intensity", "max"),
}
_ALIASES = {name: feature for feature in _FEATURES.values() for name in feature.names or ()}

DEFAULT_FEATURES = tuple(_FEATURES)
Features = Annotated[
    Sequence[str], Options({name: f.title for name, f in _FEATURES.items()}, tuple(_ALIASES))
]


def measured(subject: Subject, names: Sequence[str]) -> Table:
    """A row per object. Without an image, the default features leave the intensities out."""
    columns = {"label": subject.objects.ids}
    units: dict[str, str] = {}
    ndim = subject.labels.ndim
    for name in names:
        feature = _FEATURES.get(name) or _ALIASES[name]
        if feature.needs_image and subject.image is None:
            if set(names) == set(DEFAULT_FEATURES):
                continue
            raise GraticuleError(f"{name} is measured on an image; give one, or leave {name} out.")
        if feature.names and ndim == 2 and name == feature.names[1]:
            raise GraticuleError(f"{name} is for 3D objects; ask for {feature.names[0]} instead.")
        column = feature.names[ndim - 2] if feature.names and name in _FEATURES else name
        values = feature.values(subject)
        if values.ndim == 1:
            parts = {column: values}
        else:
            parts = {f"{column}_{a}": v for a, v in zip(subject.grid.axes, values.T, strict=True)}
        columns |= parts
        if power := feature.power(ndim):
            units |= dict.fromkeys(parts, subject.grid.unit_of(power))
    return Table(columns, units)
