"""Assays whose answers are known, for the protocols' tests and the manual's pictures.

``zoom`` is the number of pixels per µm. Lengths here are in µm.
"""

import numpy as np
from scipy import ndimage

import napari_graticule as gr
from benchmarks import films

SIDE, NUCLEUS, CELL = 200, 12, 21


def _photographed(light, zoom, name, seed=0, gain=1, blur=0.6, axes="yx"):
    """With blur, shot noise and a camera's offset."""
    blurred = ndimage.gaussian_filter(light, blur * zoom, axes=(-2, -1))
    counts = gain * np.random.default_rng(seed).poisson(blurred + 20) + 100
    spacing = {"z": 3, "y": 1 / zoom, "x": 1 / zoom}
    scale = [spacing[axis] for axis in axes]
    return gr.Image(counts.astype(np.uint16), axes=axes, scale=scale, units="um", name=name)


class Field:
    """Twelve round cells, and room beside them; in 3D, they are balls."""

    def __init__(self, zoom=1, gain=1, is_volume=False):
        self.zoom, self.gain, self.axes = zoom, gain, "zyx" if is_volume else "yx"
        grid = np.array([(y, x) for y in (30, 76, 122, 168) for x in (28, 74, 120)])
        self.centers = grid + np.random.default_rng(0).uniform(-2, 2, grid.shape)
        self._y, self._x = np.indices((round(SIDE * zoom),) * 2) / zoom
        self._z = np.arange(-24, 25, 3)[:, None, None] if is_volume else 0

    def _distance(self, center):
        return np.sqrt((self._y - center[0]) ** 2 + (self._x - center[1]) ** 2 + self._z**2)

    def _balls(self, radius, levels):
        pairs = zip(self.centers, np.broadcast_to(levels, 12), strict=True)
        return sum(level * (self._distance(center) <= radius) for center, level in pairs) * 1.0

    def _image(self, light, name, **more):
        return _photographed(light, self.zoom, name, len(name), self.gain, axes=self.axes, **more)

    def nuclei(self):
        return self._image(self._balls(NUCLEUS, np.linspace(400, 700, 12)), "DAPI")

    def foci(self, counts):
        light = self._balls(NUCLEUS, np.linspace(60, 200, 12))
        for center, count in zip(self.centers, counts, strict=True):
            for at in range(count):
                angle, reach = 2.4 * at + center[0], 3.2 * np.sqrt(at + 0.5)
                place = center + reach * np.array([np.sin(angle), np.cos(angle)])
                light += (900 - 60 * at) * np.exp(-(self._distance(place) ** 2) / 1.2)
        return self._image(light, "foci", blur=0.3)

    def signal(self, ratio):
        levels = np.linspace(500, 200, 12)
        light = self._balls(CELL, levels) + self._balls(NUCLEUS, levels * (ratio - 1))
        return self._image(light, "GFP", blur=0.3)

    def membranes(self):
        return self._image(self._balls(CELL + 1, 400) - self._balls(CELL - 1, 380), "membranes")

    def marker(self, positive):
        levels = np.linspace(20, 30, 12)
        levels[:positive] = np.linspace(250, 600, positive)
        return self._image(self._balls(NUCLEUS, levels), "EdU")

    def section(self, positive):
        dab = self._balls(NUCLEUS, 0.6 * (np.arange(12) < positive))
        density = np.multiply.outer(dab, (0.27, 0.57, 0.78))
        density += np.multiply.outer(self._balls(NUCLEUS, 0.5) + 0.04, (0.65, 0.7, 0.29))
        light = 250 * 10 ** -ndimage.gaussian_filter(density, self.zoom, axes=(0, 1))
        light += np.random.default_rng(0).normal(0, 2, light.shape)
        pixels = light.clip(0, 255).astype(np.uint8)
        return gr.Image(pixels, axes="yxs", scale=1 / self.zoom, units="um", name="section")


def scratch(widths=(300, 210, 120, 0), zoom=0.5, gain=1):
    """A frame every 6 hours of 600 × 800 µm under uneven light, with a wavy gap."""
    y, x = np.indices((round(600 * zoom), round(800 * zoom))) / zoom
    random, frames = np.random.default_rng(0), []
    for width in widths:
        texture = ndimage.gaussian_filter(random.normal(size=y.shape), 2.5 * zoom)
        is_covered = np.abs(x - 400 - 15 * np.sin(y / 50)) >= width / 2
        light = (1 + 0.2 * is_covered * texture / texture.std()) * (800 + x / 3)
        frames.append(gain * (light + random.normal(0, 8, y.shape)))
    place = {"scale": (6, 1 / zoom, 1 / zoom), "units": ("h", "um", "um")}
    return gr.Image(np.float32(frames), axes="tyx", name="scratch", **place)


def bleaching(half_time=4, mobile=0.7):
    """A series that fades as it is imaged, bleached at frame 5, and its three regions."""
    time = (np.arange(60) - 5)[:, None, None] * 0.5
    y, x = np.indices((64, 64))
    lost = 0.8 * (1 - mobile * (1 - 0.5 ** (time / half_time))) * (time >= 0)
    light = 600 * (np.hypot(y - 34, x - 34) < 26) * (1 - lost * (np.hypot(y - 26, x - 26) < 8))
    counts = np.random.default_rng(0).poisson(light * np.exp(-time / 90) + 20) + 100
    place = {"scale": (0.5, 0.2, 0.2), "units": ("s", "um", "um")}
    series = gr.Image(counts.astype(np.uint16), axes="tyx", name="frap", **place)
    square = np.array([(-4, -4), (-4, 4), (4, 4), (4, -4)])
    return series, gr.Shapes([square + at for at in (26, 44, 6)], scale=0.2, units="um")


def migration(zoom=1, frames=12):
    """A film of wandering, dividing nuclei, a frame each 20 minutes, and its true labels."""
    shape, size = (round(170 * zoom),) * 2, {"radius": 7, "spacing": (1 / zoom,) * 2}
    truth = films.nuclei(shape, 12, frames, cycle=25, step=2.5, seed=4, **size)
    photos = [
        _photographed(500.0 * (ids > 0), zoom, "", t).data for t, ids in enumerate(truth.labels)
    ]
    placed = {"scale": (20, 1 / zoom, 1 / zoom), "units": ("min", "um", "um")}
    return gr.Image(np.stack(photos), "tyx", name="H2B", **placed), truth


def write_files(folder):
    """The files that the manual's protocols name."""
    field = Field(2)
    nuclei, series, (movie, regions) = field.nuclei(), scratch(), bleaching()
    files = {
        "damage/control_DAPI.tif": nuclei,
        "damage/control_foci.tif": field.foci([3, 0, 6, 2, 8, 4, 1, 5, 0, 7, 3, 5]),
        "plate/A01_DAPI.tif": nuclei,
        "plate/A01_GFP.tif": field.signal(1.8),
        "proliferation/A01_DAPI.tif": nuclei,
        "proliferation/A01_EdU.tif": field.marker(4),
        "sections/a.tif": Field().section(4),
        "scratch.tif": series,
        **{f"scratches/B5_t{6 * t}.tif": gr.ops.select(series, "t", [t]) for t in (0, 1)},
        "films/A1.tif": migration(1.5)[0],
        "bleached/cell1.tif": movie,
        "bleached/cell1.geojson": regions,
    }
    for name, item in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        gr.write(folder / name, item)
