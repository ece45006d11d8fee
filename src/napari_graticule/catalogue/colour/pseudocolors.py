"""Colour from grey."""

from typing import Annotated, Literal

import numpy as np

from napari_graticule import Color, Grey, Histogram, Level, Range, Title, When, note, operation
from napari_graticule.catalogue.common.parameters import require_rising
from napari_graticule.catalogue.common.values.outliers import usual
from napari_graticule.catalogue.common.values.tones import Array, by_value, ends, ramp

# Evenly spaced colours. The first three are sampled from the CC0 maps of Smith and van der Walt.
_COLORMAPS = {
    "viridis": "440154 48186a 472d7b 424086 3b528b 33638d 2c728e 26818e 21908c "
    "1f9f88 28ae80 3ebc74 5dc963 82d34c abdc32 d5e21a fde725",
    "magma": "000004 0a0822 1d1146 36106a 50127c 691c81 822681 9c2e7f b63779 "
    "cf4170 e65163 f5695c fb8761 fea571 fec387 fde0a2 fcfdbf",
    "inferno": "000004 0b0724 210c4a 3c0965 57106d 70196e 89226a a32b61 bb3755 "
    "d14644 e35932 f1711e f98d0a fcab0f f9ca32 f2e865 fcffa4",
    "hot": "000000 ff0000 ffff00 ffffff",
    "jet": "000080 0000ff 0080ff 00ffff 80ff80 ffff00 ff8000 ff0000 800000",
    "rainbow": "ff0000 ffff00 00ff00 00ffff 0000ff ff00ff",
    "blue_white_red": "0000ff ffffff ff0000",
    "gray": "000000 ffffff",
    "red": "000000 ff0000",
    "green": "000000 00ff00",
    "blue": "000000 0000ff",
    "cyan": "000000 00ffff",
    "magenta": "000000 ff00ff",
    "yellow": "000000 ffff00",
}


@operation(
    category="Colour",
    title="Pseudocolour",
    keywords=["pseudocolor", "false color", "apply LUT", "colormap", "ind2rgb", "heat map"],
    reach=0,
)
def pseudocolor(
    image: Grey,
    colormap: Annotated[Literal[tuple(_COLORMAPS)], Title("Colour map")] = "viridis",  # type: ignore[valid-type]
    low: Level | None = None,
    high: Level | None = None,
    count: Annotated[int, Range(2, 256), Title("Colours")] = 256,
    *,
    histogram: Annotated[Histogram, When(lambda low, high: None in (low, high))],
) -> Color:
    """Paint the values in colours, of which the eye tells far more apart than greys.

    The range is cut into equal bands, each with the next colour of the map. The result is 8-bit
    RGB, for figures and export. NaN is black.

    Parameters
    ----------
    colormap
        Viridis, magma and inferno brighten evenly, so they show no false edges.
    low, high
        The values at the two ends of the map. By default, those of the frame's own range.
    count
        The number of bands. A few show lines of equal value.
    """
    require_rising(low, high)
    if low is None or high is None:
        histogram = usual(histogram, unless_signal=True)
        low, high = ends(low, high, (histogram.low, histogram.high))
        note(f"The colours run from {low:.7g} to {high:.7g}.", low=low, high=high)
    anchors = np.frombuffer(bytes.fromhex(_COLORMAPS[colormap]), np.uint8).reshape(-1, 3)
    places = np.linspace(0, len(anchors) - 1, count)
    # Each colour fills four bytes, so that it is looked up as one number. The last one is black.
    table = np.zeros((count + 1, 4), np.uint8)
    for sample in range(3):
        table[:-1, sample] = np.interp(places, range(len(anchors)), anchors[:, sample]) + 0.5

    def packed(values: Array) -> Array:
        bands = np.minimum(ramp(values, (low, high), (0, count)), count - 1)
        return table.view(np.uint32)[np.where(np.isnan(values), count, bands).astype(np.intp), 0]

    return by_value(image, packed, np.uint32)[..., None].view(np.uint8)[..., :3]
