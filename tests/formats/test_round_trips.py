"""Whatever a lossless format is given comes back."""

import pickle

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_graticule as gr

VOLUMES = [".tif", ".ome.tif", ".ome.zarr", ".nii", ".nii.gz", ".graticule"]
INTEGERS = ["uint8", "int8", "uint16", ">u2", "int16", "uint32", "int32", "int64", "uint64"]
STEPS = st.floats(1e-3, 1e3) | st.floats(-10, -0.1)


@st.composite
def rasters(draw, flat=False):
    labels = draw(st.booleans())
    leading = "" if flat else draw(st.sampled_from(["", "z", "t", "c", "zc", "tz", "tcz"]))
    axes = "".join(draw(st.permutations(leading + "yx")))
    rgb = not labels and "c" not in axes and draw(st.booleans())
    shape = [draw(st.integers(1, 4)) for _ in axes] + [draw(st.integers(3, 4))] * rgb
    dtypes = ["uint8", "uint16"] if flat else INTEGERS
    if not (flat or labels):
        dtypes = [*dtypes, "bool", "float16", "float32", "float64", "complex64"]
    dtype = "uint8" if rgb else draw(st.sampled_from(dtypes))
    data = (np.random.default_rng(draw(st.integers(0, 9))).random(shape) * 100).astype(dtype)
    units = {"t": ["s", "min", "pixel"], "c": ["pixel"]}
    keywords = {
        "scale": [draw(STEPS) for _ in axes],
        "translate": [draw(STEPS) for _ in axes],
        "units": [draw(st.sampled_from(units.get(a, ["um", "mm", "inch", "pixel"]))) for a in axes],
        "rotate": draw(st.sampled_from([None, 30])),
        "affine": draw(st.sampled_from([None, [[1, 0.5, 3], [0, 2, 4], [0, 0, 1]]])),
        "axis_labels": [draw(st.text(max_size=4)) for _ in axes],
        "name": draw(st.sampled_from(["plain", '<ü & "x">\n\x01'])),
    }
    if labels:
        return gr.Labels(data, axes, **keywords)
    count = shape[axes.index("c")] if "c" in axes else 0
    names = [f"<µ{index}> &" for index in range(count)]
    return gr.Image(
        data, axes + "s" * rgb, channel_names=names, channel_colors=["#12ab34"] * count, **keywords
    )


def assert_same(found, item):
    assert type(found) is type(item)
    assert (found.axes, found.dtype.name) == (item.axes, item.dtype.name)
    assert found.calibration == item.calibration
    assert not found.notes
    np.testing.assert_array_equal(found.data, item.data)
    for key in ("channel_names", "channel_colors"):
        assert getattr(found, key, None) == getattr(item, key, None)


@pytest.mark.parametrize("extension", VOLUMES)
@given(item=rasters())
def test_volumes(tmp_path, extension, item):
    assert_same(gr.read(gr.write(tmp_path / f"a{extension}", item)), item)


@given(item=rasters(flat=True))
def test_png(tmp_path, item):
    assert_same(gr.read(gr.write(tmp_path / "a.png", item)), item)


@pytest.mark.parametrize("extension", [*VOLUMES, ".npy"])
def test_lazy_data_is_never_held_whole(tmp_path, rng, all_is_large, extension):
    values = rng.integers(0, 999, (6, 40, 64), dtype=np.uint16)
    held = []

    class Watched(dask.array.Array):
        def __array__(self, *arguments, **keywords):
            held.append(self.nbytes)
            return super().__array__(*arguments, **keywords)

        def __getitem__(self, key):
            return watched(super().__getitem__(key))

        def transpose(self, *axes):
            return watched(super().transpose(*axes))

    def watched(array):
        return Watched(array.dask, array.name, array.chunks, array.dtype)

    data = watched(dask.array.from_array(values, (2, 16, 16)))
    found = gr.read(gr.write(tmp_path / f"a{extension}", gr.Image(data, "zyx"))).data
    assert max(held, default=0) <= values[0].nbytes
    assert isinstance(found, dask.array.Array) == (extension != ".nii.gz")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found)), values)


@pytest.mark.parametrize("extension", [*VOLUMES, ".npy"])
def test_a_lazy_image_can_be_saved_over_its_own_file(tmp_path, rng, all_is_large, extension):
    values = rng.integers(0, 99, (3, 20, 20), dtype=np.uint8)
    path = gr.write(tmp_path / f"a{extension}", values)
    gr.write(path, gr.read(path).data + 1)
    np.testing.assert_array_equal(gr.read(path).data, values + 1)


@pytest.mark.parametrize("extension", [".tif", ".ome.zarr", ".graticule"])
def test_an_image_with_its_labels(tmp_path, extension):
    image = gr.Image(np.arange(20.0).reshape(4, 5), scale=0.5, units="um")
    labels = gr.Labels(np.arange(20).reshape(4, 5) * 70_000, scale=0.5, units="um", name="../x")
    found = gr.read_all(gr.write(tmp_path / f"a{extension}", [image, labels, labels]))
    for one, item in zip(found, (image, labels, labels), strict=True):
        assert_same(one, item)


@pytest.mark.parametrize(
    ("name", "format", "item", "way_out"),
    [
        ("a.png", None, np.ones((4, 4), np.float32), ".tif"),
        ("a.png", None, gr.Labels(np.full((4, 4), 70_000)), "70000"),
        ("a.png", None, np.full((4, 4), -1, np.int16), ".ome.tif"),
        ("a.png", None, np.ones((2, 4, 5), np.uint8), ".tif"),
        ("a.jpg", None, gr.Labels(np.ones((4, 4), np.uint8)), ".png"),
        ("a.jpg", None, np.full((4, 4), 256, np.uint16), ".tif"),
        ("a.jpg", None, np.zeros((40, 40, 4), np.uint8), ".png"),
        ("a.tif", "imagej-tiff", gr.Labels(np.full((4, 4), 70_000)), ".ome.tif"),
        ("a.tif", "imagej-tiff", np.full((4, 4), 0.1), ".ome.tif"),
        ("a.ome.tif", None, np.full((4, 4), 2**40), ".ome.zarr"),
        ("a.nii", None, np.ones((40, 40, 3), np.uint16), ".ome.tif"),
        ("a.zarr", None, [np.ones((4, 4))] * 2, ".graticule"),
        ("a.png", None, [np.ones((4, 4), np.uint8)] * 2, ".graticule"),
        ("a.csv", None, np.ones((4, 4)), ".tif"),
        ("a.doc", None, np.ones((4, 4)), ".tif"),
        ("a.tif", "tifff", np.ones((4, 4)), "'tiff'"),
    ],
)
def test_a_write_that_would_lose_data_is_refused(tmp_path, refused, name, format, item, way_out):
    refused(gr.write, tmp_path / name, item, format=format, saying=way_out)
    assert not list(tmp_path.iterdir())
