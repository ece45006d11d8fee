import numpy as np
import pytest
from scipy import ndimage


@pytest.fixture
def blobs():
    """Makes masks that run from single pixels to large shapes with holes."""

    def make(shape=(40, 45), count=12):
        random = np.random.default_rng(0)
        for sigma in np.linspace(0, 3, count):
            yield ndimage.gaussian_filter(random.normal(size=shape), sigma) > 0

    return make


@pytest.fixture
def topology():
    """Gives the numbers of objects and of parts of the background, and Euler's number."""
    from skimage import measure

    def describe(mask, full=True):
        mask = np.pad(mask > 0, 1)
        own, other = (mask.ndim, 1) if full else (1, mask.ndim)
        parts = measure.label(mask, connectivity=own), measure.label(~mask, connectivity=other)
        return parts[0].max(), parts[1].max(), measure.euler_number(mask, own)

    return describe
