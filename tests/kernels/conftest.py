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


@pytest.fixture
def filter_cases():
    """Yields so many seeded cases of (generator, image, border arguments), over the given types.

    The images are 2D and 3D, from one pixel to wider than a vector, and use their type's range.
    """

    def cases(count, types):
        borders = ["reflect", "nearest", "constant", "wrap", "linear"]
        for seed in range(count):
            rng, ndim = np.random.default_rng(seed), 2 + seed % 2
            shape = rng.integers(1, rng.choice([4, 24 if ndim == 2 else 9]), ndim)
            shape[-1] += 270 * (seed % 7 == 0)
            dtype = np.dtype(rng.choice(types))
            if dtype.kind in "iu":
                limits = np.iinfo(dtype)
                image = rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)
            else:
                image = rng.normal(0, 50, shape)
                image = image > 0 if dtype.kind == "b" else image.astype(dtype)
            image.flags.writeable = False
            yield rng, image, {"border": borders[seed % 5], "fill": int(rng.integers(0, 2))}

    return cases


@pytest.fixture
def windows():
    """Gives the values under a window of odd sizes at each pixel, along a last axis.

    The padding is ``kernels.pad``, which has its own tests against numpy.
    """
    from napari_graticule import kernels

    def values(image, window, **edges):
        padded = kernels.pad(image, [size // 2 for size in window.shape], **edges)
        return np.lib.stride_tricks.sliding_window_view(padded, window.shape)[..., window != 0]

    return values
