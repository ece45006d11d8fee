import numpy as np
import pytest


@pytest.fixture
def region_cases():
    """Yields so many seeded cases of (generator, small 2D or 3D shape, connectivity)."""

    def cases(count):
        for seed in range(count):
            rng, ndim = np.random.default_rng(seed), 2 + seed % 2
            longest = rng.choice([3, 20 if ndim == 2 else 8], p=[0.2, 0.8])
            shape = tuple(rng.integers(1, longest, ndim).tolist())
            yield rng, shape, int(rng.integers(1, ndim + 1))

    return cases


@pytest.fixture
def in_every_form():
    """Yields an array of small whole numbers in each type and memory layout, read-only."""

    def forms(array):
        types = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8", ">u2", ">f4"]
        strided = np.repeat(array, 2, axis=-1)[..., ::2]
        for form in [*map(array.astype, types), np.asfortranarray(array), strided]:
            form.flags.writeable = False
            yield form

    return forms
