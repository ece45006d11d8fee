"""Which channel a table's intensities are of. Its own columns keep the names that scripts use."""

from napari_graticule.engine.measurements import measurements
from napari_graticule.model.items.table import Table
from napari_graticule.model.provenance import Made, first_source

_STEPS_THAT_KEEP_COLUMNS = ("filter_rows", "compute_column", "threshold_column", "select_columns")


def measured_channel(table: Table) -> str:
    """The name of the one channel of a file that was measured; empty if there is no such."""
    origin = table.origin
    while isinstance(origin, Made) and origin.run.operation in _STEPS_THAT_KEEP_COLUMNS:
        origin = origin.run.inputs["table"]
    if not isinstance(origin, Made) or "features" not in origin.run.params:
        return ""
    if (image := origin.run.inputs.get("image")) is None or {"c", "channel"} & set(table.data):
        return ""
    # An image that was computed from several channels is none of them.
    while isinstance(image, Made) and len(image.run.inputs) == 1:
        (image,) = image.run.inputs.values()
    source = first_source(image)
    if isinstance(image, Made) or source.channel is None or not intensity_columns(table):
        return ""
    return source.name.removeprefix(source.channel.of.name).strip()


def intensity_columns(table: Table) -> list[int]:
    """The places of the columns that depend on the image."""
    known = {name: own for own in measurements.values() for name in (own.name, *own.aliases)}
    found = []
    for at, column in enumerate(table.data.columns):
        stems = [name for name in known if f"{column}_".startswith(f"{name}_")]
        if stems and known[max(stems, key=len)].needs_image:
            found.append(at)
    return found


def with_channel(table: Table) -> Table:
    """For a file or the clipboard: with a last column that names the channel, if there is one."""
    if not (channel := measured_channel(table)):
        return table
    return table._with(data=table.data.assign(channel=channel))
