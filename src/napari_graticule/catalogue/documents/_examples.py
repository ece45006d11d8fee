"""Noisy masks of ink, on which the filters are shown."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import Labels, kernels
from napari_graticule.catalogue.documents.binarization import binarize_document


def _speckled(ink: NDArray[Any], name: str) -> Labels:
    """Pixels are flipped at random, and more often along outlines, as a scanner does."""
    outline = kernels.maximum(ink, 1) != kernels.minimum(ink, 1)
    flipped = np.random.default_rng(0).random(ink.shape) < np.where(outline, 0.04, 0.004)
    return Labels(ink ^ flipped, name=name)


def noisy_text(sample: Callable[[str], Any]) -> Labels:
    return _speckled(binarize_document(sample("page")).data > 0, "noisy text")


def noisy_drawing(sample: Callable[[str], Any]) -> Labels:
    y, x = np.indices((256, 320)) - np.reshape((128, 160), (2, 1, 1))
    ink = np.abs(np.hypot(y, x) - 30) < 1
    for turn, half_side, half_width in ((0, 115, 2), (0.3, 80, 1.5), (0.9, 50, 1)):
        along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
        ink |= np.abs(np.maximum(np.abs(along), np.abs(across)) - half_side) < half_width
    return _speckled(ink, "noisy drawing")
