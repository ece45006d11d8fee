"""Results lie on their source, by napari's own account of the world."""

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image as Layer
from numpy.testing import assert_allclose, assert_array_equal

import napari_graticule as gr

PLACEMENT = {
    "scale": (2, 0.5, 0.25),
    "translate": (3, -4, 7),
    "units": "um",
    "rotate": 30,
    "affine": [[0.6, -0.8, 7], [0.8, 0.6, -2], [0, 0, 1]],
}
TILTED = PLACEMENT | {"rotate": [[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]]}
SHEARED = PLACEMENT | {"affine": [[1, 0, 0, 0], [0, 1, 0, 0], [0.5, 0, 1, 0], [0, 0, 0, 1]]}
SHAPE = (8, 24, 36)


def world(item, pixel):
    placement = {key: v for key, v in item.calibration.placement.items() if v is not None}
    return Layer(np.asarray(item.data), rgb=False, **placement).data_to_world(pixel)


@pytest.mark.parametrize("placement", [PLACEMENT, TILTED, SHEARED])
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("crop", {"start": (1, 5, 7), "size": (5, 10, 10)}),
        ("pad", {"width": (1, 2, 3), "width_after": 0}),
        ("resize", {"factor": (2, 1.3, 0.5)}),
        ("downsample", {"factor": (2, 3, 5)}),
        ("downsample", {"factor": 2, "method": "subsample"}),
        ("make_isotropic", {}),
        ("select", {"start": 1, "step": 2}),
        ("select", {"indices": 3}),
    ],
)
def test_a_pixel_lies_where_its_value_came_from(name, params, placement):
    ramps = [gr.Image(ramp, "zyx", **placement) for ramp in np.indices(SHAPE, dtype=float)]
    results = [gr.registry[name](ramp, **params) for ramp in ramps]
    pixel = tuple(length // 2 for length in results[0].shape)
    source = [result.data[pixel] for result in results]
    assert_allclose(world(results[0], pixel), world(ramps[0], source)[-len(pixel) :], atol=1e-9)


@pytest.mark.parametrize("placement", [PLACEMENT, TILTED])
def test_a_projection_lies_on_its_source(placement):
    volume = gr.Image(np.zeros(SHAPE), "zyx", **placement)
    flat = gr.ops.project(volume)
    ndim = len(flat.shape)
    assert_allclose(world(flat, (0, 5, 9)[-ndim:]), world(volume, (3.5, 5, 9))[-ndim:])


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("crop", {"start": (1, 3, 5)}),
        ("pad", {"width": 3, "border": "linear"}),
        ("resize", {"factor": (2, 3, 0.5), "interpolation": "cubic"}),
        ("downsample", {}),
        ("make_isotropic", {}),
    ],
)
def test_measurements_stay_right(name, params):
    data = np.zeros(SHAPE, np.uint16)
    data[2:6, 4:12, 6:20] = 700
    labels = gr.Labels(data, features={"label": [700], "kind": ["cell"]}, **PLACEMENT)
    result = gr.registry[name](labels, **params)
    assert isinstance(result, gr.Labels) and result.features.equals(labels.features)
    after, before = (gr.ops.measure(x, features=["area", "centroid"]) for x in (result, labels))
    assert after.units == before.units
    assert_allclose(*(table.data.select_dtypes("number") for table in (after, before)))


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("crop", {"start": 2}),
        ("flip", {}),
        ("select", {"axis": "z", "indices": [2, 0]}),
        ("set_calibration", {"pixel_size": 2}),
        ("downsample", {"method": "median"}),
        ("frame_difference", {}),
        ("project", {"method": "mode"}),
    ],
)
def test_lazy_images_stay_lazy_and_keep_their_channels(name, params):
    values = np.random.default_rng(0).integers(0, 9, (2, *SHAPE))
    lazy = gr.Image(da.from_array(values, (1, 3, 11, 20)), "czyx", channel_names=("a", "b"))
    result = gr.registry[name](lazy, **params)
    assert isinstance(result.data, da.Array) and result.channel_names == ("a", "b")
    assert_array_equal(result.data, gr.registry[name](gr.Image(values, "czyx"), **params).data)
