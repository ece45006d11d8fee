import numpy as np
import pytest
import zarr
from skimage.transform import downscale_local_mean

import napari_graticule as gr


def version_4(group, values, **more):
    axes = [{"name": "Channel", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    own = [{"type": "scale", "scale": [1, 2, 3]}, {"type": "translation", "translation": [0, 1, 1]}]
    multiscale = {
        "version": "0.4",
        "axes": axes,
        "datasets": [{"path": "s0", "coordinateTransformations": own}, {"path": "s1"}],
        "coordinateTransformations": [{"type": "scale", "scale": [1, 10, 10]}],
    }
    group.create_array("s0", data=values)
    group.create_array("s1", data=values[:, ::2, ::2])
    group.attrs.update({"multiscales": [multiscale], **more})


def test_version_4_with_labels(tmp_path, rng):
    values = rng.integers(0, 3, (2, 8, 8))
    root = zarr.create_group(tmp_path / "a.zarr", zarr_format=2)
    version_4(root, values)
    holder = root.create_group("labels", attributes={"labels": ["cells"]})
    described = {"properties": [{"label-value": 1, "class": "T"}]}
    version_4(holder.create_group("cells"), values[:1], **{"image-label": described})
    image, labels = gr.read_all(tmp_path / "a.zarr" / ".zattrs")
    assert (image.axes, image.scale, image.translate) == ("cyx", (1, 20, 30), (0, 10, 10))
    assert (image.units[1], image.pyramid[0].shape) == ("nm", (2, 4, 4))
    assert (labels.name, labels.axes) == ("a cells", "yx")
    assert labels.features.to_dict("records") == [{"label": 1, "class": "T"}]
    np.testing.assert_array_equal(labels.data, values[0])


def test_a_plate_gives_each_field(tmp_path):
    root = zarr.create_group(tmp_path / "plate.zarr", zarr_format=2)
    for well in ("A/10/0", "A/2/0"):
        version_4(root.create_group(well), np.ones((1, 4, 4)))
    names = [item.name for item in gr.read_all(tmp_path / "plate.zarr")]
    assert names == ["plate A 2 0", "plate A 10 0"]


def test_zarr_reads_our_pyramid(tmp_path, rng):
    values = rng.random((2, 600, 1100)).astype(np.float32)
    image = gr.Image(values, "cyx", scale=0.5, units="um", translate=(3, 4), channel_names="ab")
    labels = gr.Labels(rng.integers(0, 9, (600, 1100)) * 10, name="cells")
    root = zarr.open_group(gr.write(tmp_path / "a.ome.zarr", [image, labels]), mode="r")
    (multiscale,) = root.attrs["ome"]["multiscales"]
    assert multiscale["axes"][1] == {"name": "y", "type": "space", "unit": "micrometer"}
    scale, translation = multiscale["datasets"][1]["coordinateTransformations"]
    assert (scale["scale"], translation["translation"]) == ([1, 1, 1], [0, 3.25, 4.25])
    np.testing.assert_allclose(root["1"], downscale_local_mean(values, (1, 2, 2)), atol=1e-6)
    np.testing.assert_array_equal(root["labels/cells/2"], labels.data[::4, ::4])
    assert root["labels"].attrs["ome"]["labels"] == ["cells"]
    assert [c["label"] for c in root.attrs["ome"]["omero"]["channels"]] == ["a", "b"]


def test_an_enormous_array_opens_at_once(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(10**6, 10**6), chunks=(256, 256), dtype="u1")
    assert gr.read(tmp_path / "a.zarr").shape == (10**6, 10**6)


def test_a_damaged_chunk_is_named_when_it_is_read(tmp_path, refused):
    path = gr.write(tmp_path / "a.zarr", np.ones((4, 4)))
    (path / "0/c/0/0").write_bytes(b"damaged")
    refused(lambda path: gr.read(path).data.compute(), path, saying="damaged")


def test_somebody_elses_zarr_is_not_replaced(tmp_path, refused):
    version_4(zarr.create_group(tmp_path / "a.zarr"), np.ones((1, 4, 4)))
    refused(gr.write, tmp_path / "a.zarr", np.ones((4, 4)), saying="in the way")


def test_a_corrected_pixel_size_wins_over_our_annotation(tmp_path):
    root = zarr.open_group(gr.write(tmp_path / "a.zarr", gr.Image(np.eye(4), scale=2, units="um")))
    ome = root.attrs["ome"]
    ome["multiscales"][0]["datasets"][0]["coordinateTransformations"][0]["scale"] = [3, 3]
    root.attrs["ome"] = ome
    assert gr.read(tmp_path / "a.zarr").scale == (3, 3)


def add_field(group, steps, *, unit="micrometer", **more):
    """An image as version 0.6 describes it."""
    group.create_array("0", data=np.ones((6, 8), "u1"))
    axes = [{"name": name, "type": "space"} | ({"unit": unit} if unit else {}) for name in "yx"]
    moved = {"type": "sequence", "output": "own", "transformations": steps}
    systems = [{"name": "atlas", "axes": []}, {"name": "own", "axes": axes}]
    datasets = [{"path": "0", "coordinateTransformations": [moved]}]
    multiscale = {"coordinateSystems": systems, "datasets": datasets, **more}
    group.attrs["ome"] = {"version": "0.6", "multiscales": [multiscale]}


MOVED = [{"type": "translation", "translation": [2, 4]}, {"type": "scale", "scale": [0.5, 0.25]}]
TURNED = {"type": "rotation", "rotation": [[0, 1], [-1, 0]]}


@pytest.mark.parametrize(
    ("steps", "more", "scale", "words"),
    [
        (MOVED, {}, (0.5, 0.25), ""),
        ([*MOVED, TURNED], {}, (0.5, 0.25), "rotation"),
        (MOVED, {"coordinateTransformations": [TURNED]}, (0.5, 0.25), "other coordinate systems"),
        (MOVED, {"unit": None}, (1, 1), "no unit"),
    ],
)
def test_version_0_6(tmp_path, steps, more, scale, words):
    add_field(zarr.create_group(tmp_path / "a.zarr"), steps, **more)
    found = gr.read(tmp_path / "a.zarr")
    assert (found.scale, np.divide(found.translate, scale).tolist()) == (scale, [2, 4])
    assert (words in "".join(found.doubts), len(found.doubts)) == (True, bool(words))


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["B/3/0", "B/10/0"], ["B03", "B10"]),
        (["A/1/0", "A/1/1"], ["A01 field 0", "A01 field 1"]),
    ],
)
def test_the_fields_of_a_plate_are_named_after_their_wells(tmp_path, paths, names):
    plate = zarr.create_group(tmp_path / "a.zarr", attributes={"ome": {"plate": {}}})
    for path in paths:
        add_field(plate.create_group(path), MOVED)
    assert [one.metadata["position"] for one in gr.read_all(tmp_path / "a.zarr")] == names
