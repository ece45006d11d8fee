"""The classes of item, by the words that napari and project files use for them."""

from typing import Any

from napari_graticule.model.items.geometry import Points, Shapes, Surface, Vectors
from napari_graticule.model.items.rasters import Image, Labels
from napari_graticule.model.items.tracks import Tracks

#: The class of item for each of napari's types of layer.
LAYER_CLASSES: dict[str, Any] = {
    cls.__name__.lower(): cls for cls in (Image, Labels, Points, Shapes, Vectors, Surface, Tracks)
}
