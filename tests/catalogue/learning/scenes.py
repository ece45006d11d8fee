"""Pictures whose truth is known."""

import numpy as np
from scipy import ndimage

import napari_graticule as gr


def cells(seed=0, shape=(72, 96), zoom=1.0, spacing=None):
    """Noisy pairs of touching balls, of radius 5 before the zoom, and their labels."""
    random, spacing = np.random.default_rng(seed), np.array(spacing or [1] * len(shape))
    sizes = tuple(int(n * zoom / step) for n, step in zip(shape, spacing, strict=True))
    places = (np.moveaxis(np.indices(sizes), 0, -1) + 0.5) * spacing / zoom
    truth, nearest, count = np.zeros(sizes, np.int32), np.full(sizes, 99.0), 0
    for cell in np.ndindex(*(n // 24 for n in shape)):
        middle, way = (
            24 * np.array(cell) + random.uniform(11, 13, len(shape)),
            random.normal(size=len(shape)),
        )
        for side in (-4.6, 4.6):
            distance = np.linalg.norm(places - middle - side * way / np.linalg.norm(way), axis=-1)
            truth[(distance < 5) & (distance < nearest)] = (count := count + 1)
            nearest = np.minimum(nearest, distance)
    pixels = 100 + 400 * np.sqrt((1 - (nearest / 5.4) ** 2).clip(0)) + random.normal(0, 15, sizes)
    return pixels.astype(np.float32), truth


def textures(seed=0, shape=(64, 96)):
    """Halves of one mean and deviation: fine grain, class 3, beside coarse grain, class 7."""
    noise = np.random.default_rng(seed).normal(size=shape)
    coarse = ndimage.gaussian_filter(noise, 2)
    truth = np.where(np.indices(shape)[-1] < shape[-1] // 2, 3, 7)
    return (100 + 10 * np.where(truth == 3, noise, coarse / coarse.std())).astype(np.float32), truth


def scribbles_on(truth):
    """Every eighth row."""
    return truth * (np.indices(truth.shape)[-2] % 8 == 4)


def f1(found, truth):
    pair = (gr.Labels(np.asarray(each), kind="objects") for each in (found, truth))
    return gr.ops.compare_segmentations(*pair).data["f1"][0]


def value_in_notes(item, name):
    return next(note.values[name] for note in item.notes if name in note.values)
