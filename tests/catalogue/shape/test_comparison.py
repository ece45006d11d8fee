import numpy as np
import pytest

import napari_graticule as gr

methods = pytest.mark.parametrize("method", ["fourier", "radial_signature"])


def _triangle(size):
    return lambda x, y: (x > -size / 2) & (y > -size / 3) & (x / 2 + y < size / 2)


def _disk(x, y):
    return np.hypot(x, y) < 30


def _square(x, y):
    return np.maximum(abs(x), abs(y)) < 30.5


@methods
@pytest.mark.parametrize("angle", [-130, 0, 40])
def test_finds_the_shape_with_its_turn_and_scale(draw, method, angle):
    reference = np.vstack(
        [draw(_disk, 161) * 4, draw(_triangle(40), 161) * 9, draw(_square, 161) * 2]
    )
    table = gr.ops.compare_shapes(draw(_triangle(80), 301, angle), reference, method, count=5)
    assert table.match[0] == 9 and len(table) == 3
    assert table.difference[0] < 0.03 < 0.2 < table.difference[1] <= table.difference[2]
    assert table.angle[0] == pytest.approx(angle, abs=1)
    assert table.scale[0] == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(
    ("method", "overlap"),
    [("fourier", 96**0.5 / np.pi**2), ("radial_signature", np.arcsinh(1) * 2 / np.pi**0.5)],
)
def test_disk_against_square_in_closed_form(draw, method, overlap):
    table = gr.ops.compare_shapes(np.hstack([draw(_disk), draw(_square)]), method=method)
    assert table.match.tolist() == [2, 1]
    np.testing.assert_allclose(table.difference, (2 - 2 * overlap) ** 0.5, rtol=0.06)


@methods
def test_a_quarter_turn_changes_nothing(draw, method):
    mask = draw(_triangle(30), angle=10)
    (row,) = gr.ops.compare_shapes(np.rot90(mask), mask, method).itertuples()
    assert (row.difference, row.angle, row.scale) == pytest.approx((0, 90, 1), abs=0.002)


@pytest.mark.parametrize(
    ("placement", "scale"), [({"scale": 500, "units": "nm"}, 4), ({}, 1), ({"scale": 3}, np.nan)]
)
def test_scale_is_physical(draw, placement, scale):
    labels = gr.Labels(draw(_disk), scale=2, units="um")
    table = gr.ops.compare_shapes(labels, gr.Labels(draw(_disk), **placement))
    assert table.data.scale[0] == pytest.approx(scale, nan_ok=True)


def test_refuses_a_useless_reference(draw):
    with pytest.raises(gr.GraticuleError, match="no objects"):
        gr.ops.compare_shapes(draw(_disk), np.zeros((5, 5), int))
    with pytest.raises(gr.GraticuleError, match="one grey slice"):
        gr.ops.compare_shapes(draw(_disk), np.ones((5, 5, 5), int))
