"""Reads and writes files. Each format's module, and its library, loads on first use."""

from napari_graticule.formats.format_table import FORMATS, Format
from napari_graticule.formats.reading import can_read, read, read_all
from napari_graticule.formats.writing import write

__all__ = ["FORMATS", "Format", "can_read", "read", "read_all", "write"]
