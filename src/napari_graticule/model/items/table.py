"""Rows of measurements."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from napari_graticule.model.items.item import Item, feature_frame
from napari_graticule.model.units import unit_symbol

#: The key in a table's ``metadata`` of the frames that were measured, also those without a row: a
#: list of values for each of the columns that tell them apart.
FRAMES = "frames"


class Table(Item):
    """A DataFrame, ``data``, with the unit of each column that has one, such as "um^2"."""

    def __init__(
        self,
        data: Any,
        units: Mapping[str, str] | None = None,
        *,
        name: str | None = None,
        display: Mapping[str, Any] | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(name, display, metadata)
        self.data = feature_frame(data, None)
        # Kept on the DataFrame, so that they stay with it as a layer's features or a plain result.
        self.data.attrs["units"] = dict(
            self.data.attrs.get("units", {}) if units is None else units
        )

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column that has one."""
        known = self.data.attrs.get("units", {})
        return {column: known[column] for column in self.data.columns if column in known}

    @property
    def headers(self) -> list[str]:
        """The column names with their units, such as "area (µm²)"."""
        units = self.units
        return [
            _header(str(column), units[column]) if column in units else str(column)
            for column in self.data.columns
        ]

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        rows = self.data.set_axis(self.headers, axis="columns")
        return f"<Table {self.name!r}: {len(self)} rows>\n{rows}"


def _header(name: str, unit: str) -> str:
    """A name such as "dose (nM)" states its unit already."""
    is_stated = name.replace("µ", "u").replace("μ", "u").endswith((f"({unit})", f"[{unit}]"))
    return name if is_stated else f"{name} ({unit_symbol(unit)})"
