import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_graticule as gr

RAMP = np.arange(1, 49, dtype=np.uint8).reshape(6, 8)


@pytest.mark.parametrize("interpolation", ["nearest", "linear", "cubic"])
def test_a_nan_margin_is_where_no_pixel_came_from(interpolation):
    moved = gr.ops.translate(RAMP, (2, 0), interpolation=interpolation, border_value=np.nan)
    assert_allclose(moved, np.vstack([np.full((2, 8), np.nan), RAMP[:4]]), atol=1e-4)


@pytest.mark.parametrize("angle", [90, 180, 360])
def test_a_turn_onto_the_grid_loses_no_pixel_to_nan(angle):
    turned = gr.ops.rotate(RAMP, angle, expand=True, border_value=np.nan)
    assert_allclose(turned, np.rot90(RAMP, angle // 90), atol=1e-4)


def test_whole_numbers_become_floats_but_labels_get_background():
    expected = np.pad(RAMP.astype(float), 2, constant_values=np.nan)
    assert_array_equal(gr.ops.pad(RAMP, 2, border_value=np.nan), expected)
    assert_array_equal(gr.ops.pad(gr.Labels(RAMP), 2, border_value=np.nan).data, np.pad(RAMP, 2))
    assert gr.ops.pad(RAMP, 2, border="wrap", border_value=np.nan).dtype == np.uint8


def test_a_nan_margin_is_kept_in_a_recipe(tmp_path):
    padded = gr.ops.pad(gr.Image(RAMP), 1, border_value=np.nan)
    gr.Recipe.of(padded).save(tmp_path / "pad.yaml")
    (again,) = gr.Recipe.load(tmp_path / "pad.yaml").run(gr.Image(RAMP)).values()
    assert np.isnan(again.data).sum() == 8 * 10 - 6 * 8


@pytest.mark.parametrize("value", [np.inf, "none"])
def test_other_margins_must_be_finite(value):
    with pytest.raises(gr.GraticuleError, match="finite"):
        gr.ops.pad(RAMP, border_value=value)
