import math

import numpy as np
import pytest

from napari_graticule.catalogue.common.neighborhoods.derivatives import (
    derivative_weights,
    gaussian_derivative,
)


@pytest.mark.parametrize("sigma", [0, 0.1, 0.4, 0.7, 1, 3])
@pytest.mark.parametrize("orders", [(0, 1), (2, 0), (1, 1), (3, 1), (2, 2), (0, 4), (6, 0)])
def test_polynomials_on_unequal_pixels_are_exact(sigma, orders):
    y, x = np.ogrid[-25:26, -25:26]
    image = (2.0 * y + 1) ** orders[0] * (0.5 * x - 2) ** orders[1] + 1000
    result = gaussian_derivative(image, sigma, orders, (2, 0.5))
    assert result[25, 25] == pytest.approx(math.prod(map(math.factorial, orders)), rel=1e-8)


def test_narrow_gaussians_give_central_differences():
    np.testing.assert_allclose(derivative_weights(0.2, 1), [-0.5, 0, 0.5])
    np.testing.assert_allclose(derivative_weights(0.2, 2), [1, -2, 1])
    np.testing.assert_allclose(derivative_weights(0.2, 4), [1, -4, 6, -4, 1])


@pytest.mark.parametrize("order", range(5))
def test_a_wave_is_damped_as_the_closed_form_says(order):
    x, rate, sigma = np.arange(80.0)[None], 0.4, 2.5
    result = gaussian_derivative(np.sin(rate * x), (0, sigma), (0, order))
    height = rate**order * np.exp(-((rate * sigma) ** 2) / 2)
    expected = height * np.sin(rate * x + order * np.pi / 2)
    np.testing.assert_allclose(result[:, 20:60], expected[:, 20:60], atol=2e-3 * height)
