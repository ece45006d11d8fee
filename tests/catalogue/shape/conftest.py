import numpy as np
import pytest
from scipy import ndimage


@pytest.fixture
def figure():
    """Maintz's object of 23 pixels."""
    mask = np.zeros((5, 8), np.uint8)
    for row, (first, last) in enumerate([(1, 3), (1, 7), (0, 7), (1, 3), (2, 3)]):
        mask[row, first : last + 1] = 1
    return mask


@pytest.fixture
def draw():
    """A mask from a test of x and y (upward) about the middle, turned anticlockwise by an angle."""

    def mask(inside, size=101, angle=0, spacing=(1, 1)):
        shape = [int(size / step) | 1 for step in spacing]
        down, right = (
            (index - length // 2) * step
            for index, length, step in zip(np.indices(shape), shape, spacing, strict=True)
        )
        turned = (right - 1j * down) * np.exp(-1j * np.radians(angle))
        return inside(turned.real, turned.imag).astype(np.uint8)

    return mask


@pytest.fixture
def blobs():
    def mask(shape, seed=0, sigma=2):
        return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma) > 0

    return mask
