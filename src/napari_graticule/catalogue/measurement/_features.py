"""How operations let their users choose measurements."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from napari_graticule import GraticuleError, Grid, Options, Table, measurements
from napari_graticule.catalogue.measurement._arrays import Array

# In the order of the widget. The defaults below must be known before an operation declares them.
from napari_graticule.catalogue.measurement.features import size, intensity, shape, lengths  # noqa: F401 # isort: skip

INTENSITIES = ("mean", "std", "min", "max")
DEFAULT_FEATURES = ("size", "centroid", "boundary", "major_axis", "feret", "solidity", *INTENSITIES)
Features = Annotated[Sequence[str], Options(measurements)]
Feature = Annotated[str, Options(measurements)]
Channels = Literal["rows", "columns"]


def measured(
    names: Sequence[str], labels: Array, image: Array | None, grid: Grid, **settings: Any
) -> Table:
    """A row per object. Without an image, the default features leave their intensities out."""
    if image is None and set(names) >= set(DEFAULT_FEATURES):
        names = [name for name in names if name not in INTENSITIES]
    return measurements.table(names, labels, image, grid, **settings)


def by_channel(table: Table, names: Sequence[str], channels: Channels) -> Table:
    """Ask the engine to name the channels, and tell it which columns differ between them."""
    stems = {name: measurements[name].needs_image for name in names}
    stems |= {alias: own for name, own in stems.items() for alias in measurements[name].aliases}

    def varies(column: str) -> bool:
        fitting = (stem for stem in stems if f"{column}_".startswith(f"{stem}_"))
        return stems.get(max(fitting, key=len, default=""), False)

    table.metadata["channels"] = {"layout": channels, "columns": list(filter(varies, table.data))}
    return table


def one_column(table: Table, part: str) -> str:
    """Among the columns of one measurement, that with this ending, or else the plain one."""
    columns: list[str] = list(table.data.columns[1:])
    if part:
        found = [column for column in columns if f"_{column}".endswith(f"_{part}")]
    else:
        only_colors = all(column.startswith(f"{columns[0]}_") for column in columns[1:])
        found = columns[:1] if only_colors else columns
    if len(found) != 1:
        raise GraticuleError(f"column is {part!r}; give one of {', '.join(columns)}.")
    return found[0]


def feature_values(
    labels: Array, image: Array | None, feature: str, column: str, grid: Grid
) -> tuple[Array, str]:
    """One measurement of each object, and its heading."""
    table = measured([feature], labels, image, grid)
    name = one_column(table, column.strip())
    return table.data[name].to_numpy(float), table.headers[table.data.columns.get_loc(name)]
