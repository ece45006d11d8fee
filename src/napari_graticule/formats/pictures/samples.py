"""Sample images that need no network: files in scikit-image's wheel, and simulated nuclei."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np

from napari_graticule import kernels
from napari_graticule.model.errors import GraticuleError, suggest
from napari_graticule.model.items.rasters import Image


@dataclass(frozen=True)
class Sample:
    """An entry of File > Open Sample."""

    title: str
    load: Callable[[str], Image]


def _bundled(name: str, **placement: Any) -> Image:
    import imageio.v3 as imageio

    pixels = imageio.imread((files("skimage") / "data" / f"{name}.png").read_bytes())
    return Image(pixels, "yxs"[: pixels.ndim], name=name, **placement)


def _simulated_nuclei(
    name: str, shape: tuple[int, ...], spacing: tuple[float, ...], count: int
) -> Image:
    """Textured ellipsoids, some touching, under uneven light, as a 12-bit camera would see them."""
    random = np.random.default_rng(4)
    ndim, step = len(shape), np.array(spacing)
    places = np.moveaxis(np.indices(shape), 0, -1) * step
    light = np.zeros(shape)
    centres: list[Any] = []
    while len(centres) < count:
        centre = random.uniform(4, np.array(shape) * step - 4)
        if any(np.linalg.norm(centre - other) < 8 for other in centres):
            continue
        centres.append(centre)
        turn = np.linalg.qr(random.normal(size=(ndim, ndim)))[0] / random.uniform(3.6, 5, ndim)
        inside = (((places - centre) @ turn) ** 2).sum(axis=-1) <= 1
        light[inside] = random.uniform(900, 1500)
    texture = kernels.gaussian(random.normal(size=shape), 0.6 / step)
    light *= 1 + 0.1 * texture / texture.std()
    light = kernels.gaussian(light, 0.35 / step) + np.linspace(150, 450, shape[-1])
    counts = (8 * random.poisson(light / 8)).clip(0, 4095).astype(np.uint16)
    return Image(counts, "zyx"[-ndim:], scale=spacing, units="um", name=name)


SAMPLES = {
    "coins": Sample("Coins", _bundled),
    "cell": Sample("Cell (phase image, calibrated)", partial(_bundled, scale=0.107, units="um")),
    "ihc": Sample("Colon glands (immunohistochemistry)", _bundled),
    "page": Sample("Page of text", _bundled),
    "camera": Sample("Photographer", _bundled),
    "moon": Sample("Moon", _bundled),
    "brick": Sample("Brick wall", _bundled),
    "nuclei": Sample(
        "Nuclei (simulated, calibrated)",
        partial(_simulated_nuclei, shape=(320, 400), spacing=(0.325, 0.325), count=48),
    ),
    "nuclei_3d": Sample(
        "Nuclei in 3D (simulated, calibrated)",
        partial(_simulated_nuclei, shape=(24, 112, 128), spacing=(1.0, 0.4, 0.4), count=14),
    ),
}


def sample(name: str) -> Image:
    """A fresh copy of a sample image."""
    if name not in SAMPLES:
        raise GraticuleError(f"There is no sample {name!r}; {suggest(name, SAMPLES)}")
    return SAMPLES[name].load(name)
