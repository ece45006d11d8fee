"""Tiled equals whole, for any chunks."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.engine.large import by_object


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@st.composite
def scenes(draw):
    """Smooth or rough values, their axes, and uneven chunks down to one pixel."""
    axes = draw(st.sampled_from(["yx", "yx", "zyx", "tyx", "yxc"]))
    longest = {"t": 2, "c": 2, "z": 6, "y": 24, "x": 24}
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = [
        draw(st.sampled_from([longest[axis], longest[axis] - 1, 1 + (axis == "x")]))
        for axis in axes
    ]
    values = ndimage.gaussian_filter(random.random(shape), draw(st.sampled_from([0, 1])))
    cuts = [np.unique([0, n, *random.integers(0, n, 2 if axes == "zyx" else 3)]) for n in shape]
    return values, axes, tuple(tuple(np.diff(own).tolist()) for own in cuts)


def objects_in(values, kind, share):
    mask = values > np.quantile(values, share)
    if kind == "mask":
        return mask.astype(np.uint8) * 255
    if kind == "blobs":
        return ndimage.label(mask)[0] * 7
    return (mask * (1 + (values * 1000) % 3)).astype(np.uint16)  # ids in scattered pieces


KINDS = st.sampled_from(["mask", "blobs", "scattered"])
SHARES = st.sampled_from([0.2, 0.5, 0.7, 1.0])


def both(operation, arrays, axes, chunks, **params):
    place = {"scale": [0.5 + 0.25 * n for n in range(len(axes))], "translate": [3] * len(axes)}
    lazy = [gr.Image(da.from_array(array, chunks), axes, **place) for array in arrays]
    whole = [gr.Image(array, axes, **place) for array in arrays]
    return operation(*lazy, **params), operation(*whole, **params)


def assert_same_pixels(tiled, whole):
    assert tiled.dtype == whole.dtype
    np.testing.assert_array_equal(tiled.data.compute(), whole.data, strict=True)
    assert [(n, n.values) for n in tiled.notes] == [(n, n.values) for n in whole.notes]


def assert_same_rows(tiled, whole):
    pd.testing.assert_frame_equal(tiled, whole, rtol=1e-9, atol=1e-9)
    assert tiled.attrs == whole.attrs


@pytest.mark.parametrize("name", ["label", "remove_small", "clear_border", "fill_holes"])
@settings(max_examples=25)
@given(scenes(), KINDS, SHARES, st.sampled_from(["full", "faces", "edges"]), st.booleans())
def test_objects_are_stitched(name, scene, kind, share, connectivity, per_slice):
    values, axes, chunks = scene
    params = {"connectivity": connectivity}
    if name == "fill_holes":
        params = {"max_size": None if connectivity == "full" else 3}
    elif name == "remove_small":
        params["min_size"] = 6
    labels = objects_in(values, kind, share)
    assert_same_pixels(
        *both(gr.registry[name], [labels], axes, chunks, per_slice=per_slice, **params)
    )


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_diagonal_through_the_tiles_corners_is_one_object(ndim):
    mask = np.zeros((6,) * ndim, bool)
    mask[(np.arange(6),) * ndim] = True
    for line in (mask, mask[::-1]):
        lazy = da.from_array(line, 2)
        np.testing.assert_array_equal(gr.ops.label(lazy).compute(), line)
        np.testing.assert_array_equal(gr.ops.label(lazy, "faces").compute(), ndimage.label(line)[0])


@settings(max_examples=25)
@given(scenes(), KINDS, SHARES)
def test_measurements_are_stitched(scene, kind, share):
    values, axes, chunks = scene
    tiled, whole = both(gr.ops.measure, [objects_in(values, kind, share), values], axes, chunks)
    assert_same_rows(tiled.data, whole.data)


@pytest.fixture(scope="module")
def field():
    return ndimage.gaussian_filter(np.random.default_rng(1).random((60, 70)), 1.5)


@pytest.mark.parametrize("in_files", [False, True])
def test_every_measurement_is_stitched(field, in_files, monkeypatch):
    if in_files:
        monkeypatch.setattr(by_object, "_MOST_BOX_PIXELS", 300)
        monkeypatch.setattr(by_object, "_MOST_FAR_BOX_PIXELS", 100)
    names = [name for name, entry in gr.measurements.items() if 2 in entry.dimensions]
    mask = objects_in(field, "mask", 0.55)
    tiled, whole = both(gr.ops.measure, [mask, field], "yx", (25, 24), features=names)
    assert np.bincount(gr.ops.label(mask).ravel())[1:].max() > 600
    assert_same_rows(tiled.data, whole.data)


def test_objects_too_large_for_the_disk_are_refused(field, monkeypatch):
    monkeypatch.setattr(by_object, "_MOST_BOX_PIXELS", 10)
    usage = by_object.shutil.disk_usage(".")._replace(free=0)
    monkeypatch.setattr(by_object.shutil, "disk_usage", lambda folder: usage)
    with pytest.raises(gr.GraticuleError, match=r"measure: its largest objects.*TMPDIR"):
        gr.ops.measure(da.from_array(field > 0.5, 30))


@pytest.mark.parametrize("name", ["centroids", "outlines"])
def test_points_and_shapes_land_in_place(field, name):
    tiled, whole = both(gr.registry[name], [objects_in(field, "blobs", 0.7), field], "yx", 25)
    assert_same_rows(tiled.features, whole.features)
    np.testing.assert_allclose(np.vstack(tiled.data), np.vstack(whole.data))


def test_each_point_keeps_its_own_size_across_tiles(monkeypatch):
    monkeypatch.setattr(gr.registry, "_operations", dict(gr.registry))

    @gr.operation(by_object=True)
    def dots(labels: gr.Objects) -> gr.Points:
        ids = labels[labels > 0]
        look = {"size": (10 * ids).tolist()}
        return gr.Points(np.argwhere(labels), features={"label": ids}, display=look)

    labels = np.zeros((20, 20), np.uint8)
    labels[3, 3], labels[3, 15], labels[15, 15] = 3, 1, 2
    assert dots(gr.Labels(da.from_array(labels, 10))).display["size"] == [10, 20, 30]


def test_lazy_and_plain_inputs_of_other_axes_go_together(field):
    labels = gr.Labels(objects_in(field, "blobs", 0.7), "yx")
    colors = np.random.default_rng(2).integers(0, 255, (2, 60, 70, 3), np.uint8)
    tiled = gr.ops.measure(labels, gr.Image(da.from_array(colors, (2, 25, 40, 1)), "tyxs"))
    assert_same_rows(tiled.data, gr.ops.measure(labels, gr.Image(colors, "tyxs")).data)


@pytest.mark.parametrize("name", ["measure", "label", "remove_small", "threshold"])
def test_a_region_limits_tiles_as_it_does_the_whole(field, name):
    within = np.hypot(*np.ogrid[-30:30, -30:40]) < 22
    data = field if name == "threshold" else field > 0.52
    params = {"features": ["size", "centroid", "touches_border"]} if name == "measure" else {}
    tiled = gr.registry[name](da.from_array(data, 16), within=within, **params)
    whole = gr.registry[name](data, within=within, **params)
    np.testing.assert_allclose(np.asarray(tiled, float), np.asarray(whole, float))


DTYPES = st.sampled_from(["u1", "i2", ">u2", "i4", "f4", "f8"])
TWO_PASSES = [
    ("threshold", {}),
    ("threshold", {"method": "iterative"}),
    ("threshold", {"method": "triangle"}),
    ("stretch", {"low_percentile": 10, "high_percentile": 80}),
    ("equalize", {}),
]


@given(scenes(), st.sampled_from(TWO_PASSES), DTYPES)
def test_two_passes_give_the_wholes_result_and_report(scene, call, dtype):
    values, axes, chunks = scene
    values = (values * (250 if dtype == "u1" else 1e6 if dtype == "i4" else 3e4)).astype(dtype)
    if values.dtype.kind == "f":
        values.flat[::5] = np.nan
    assert_same_pixels(*both(gr.registry[call[0]], [values], axes, chunks, **call[1]))


@settings(max_examples=20)
@given(scenes(), st.sampled_from(["reflect", "wrap", "constant"]))
def test_chunks_may_be_smaller_than_the_reach(scene, border):
    values, axes, chunks = scene
    assert_same_pixels(*both(gr.ops.median, [values], axes, chunks, radius=3, border=border))


@pytest.mark.parametrize(("radius", "dark"), [(5, False), (11, True), (31, False), (101, False)])
def test_the_rolling_ball_is_shrunk_alike_in_every_tile(radius, dark):
    values = ndimage.gaussian_filter(np.random.default_rng(3).random((40, 1300)) * 5000, 6)
    chunks = ((17, 23), (301, 302, 350, 347))
    arguments = (gr.ops.subtract_background, [values.astype("f4")], "yx", chunks)
    assert_same_pixels(*both(*arguments, radius=radius, dark=dark))
