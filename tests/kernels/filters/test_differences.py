import numpy as np
import pytest
from scipy import ndimage

from napari_graticule import GraticuleError, kernels


@pytest.mark.parametrize("border", ["reflect", "nearest", "constant", "wrap"])
def test_matches_the_definition(border):
    random = np.random.default_rng(0)
    image, pattern = random.random((9, 11)), random.random((3, 4))
    expected = ndimage.generic_filter(
        image, lambda values: np.abs(values - pattern.ravel()).sum(), (3, 4), mode=border, cval=2
    )
    result = kernels.absolute_difference(image, pattern, border=border, fill=2)
    np.testing.assert_allclose(result, expected)


def test_refuses_a_pattern_with_other_axes():
    with pytest.raises(GraticuleError, match="give a 2D one"):
        kernels.absolute_difference(np.eye(3), np.ones((1, 1, 1)))
