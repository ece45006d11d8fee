"""Variations on the samples, for operations whose effect the plain ones would not show."""

import numpy as np

from napari_graticule import Image, Labels, kernels
from napari_graticule.catalogue.common.drawn_examples import Load


def letters(load: Load) -> Labels:
    """A word of the page, enlarged: a mask with strokes, junctions, bays and holes."""
    word = load("page").data[8:36, 3:74].repeat(5, axis=0).repeat(5, axis=1)
    smooth = kernels.gaussian(word, 2.5)
    return Labels(smooth < 0.72 * kernels.maximum(smooth, 20), name="letters")


def hot_pixels(load: Load) -> Image:
    pixels = load("moon").data[:240, :320].copy()
    pixels[np.random.default_rng(0).random(pixels.shape) < 0.003] = 255
    return Image(pixels, name="moon")


def scratches(load: Load) -> Image:
    pixels = load("moon").data[:240, :320].copy()
    along = np.arange(30, 210)
    pixels[along, along] = pixels[along, 270] = pixels[40, along + 40] = 170
    return Image(pixels, name="moon")


def shading(load: Load) -> Image:
    """The uneven light under the coins."""
    return Image(kernels.gaussian(kernels.minimum(load("coins").data, 30), 15), name="shading")


def scratched_sheet(load: Load) -> Image:
    """Tissue with a bare, winding gap through it."""
    pixels = load("ihc").data[:200, :256, 1].copy()
    y, x = np.indices(pixels.shape)
    gap = np.abs(x - 128 - 10 * np.sin(y / 25)) < 36 + 6 * np.sin(y / 11)
    pixels[gap] = np.random.default_rng(0).normal(150, 0.6, gap.sum()).round()
    return Image(pixels, name="scratch")
