import dask.array as da
import npe2
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel

import napari_graticule as gr
from napari_graticule.formats.pictures.samples import SAMPLES, sample
from napari_graticule.viewer.layers.shelf import shelf_of

PLUGIN = "napari-graticule"


@pytest.fixture
def tiff(tmp_path):
    return gr.write(tmp_path / "nuclei.tif", sample("nuclei"))


def test_napari_still_opens_and_saves_by_itself(viewer, tiff, tmp_path):
    (layer,) = viewer.open(tiff)
    assert layer.source.reader_plugin == "napari"
    np.testing.assert_array_equal(layer.data, sample("nuclei").data)
    layer.save(str(tmp_path / "again.tif"))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "again.tif"), layer.data)
    viewer.add_points([[1, 2]]).save(str(tmp_path / "points.csv"))
    assert (tmp_path / "points.csv").read_text().startswith("index,axis-0,axis-1")


@pytest.mark.parametrize(("chosen", "scale"), [("Graticule", 0.325), ("napari builtins", 1)])
def test_a_dropped_file_asks_for_its_reader(viewer, tiff, monkeypatch, chosen, scale):
    from napari._qt.dialogs.qt_reader_dialog import QtReaderDialog

    monkeypatch.setattr(QtReaderDialog, "get_user_choices", lambda self: (chosen, False))
    viewer.window._qt_viewer._qt_open([str(tiff)], stack=False)
    assert viewer.layers[0].scale[0] == pytest.approx(scale)


def test_channels_become_layers_and_are_saved_as_one_image(viewer, tmp_path):
    data = np.arange(2 * 3 * 8 * 9, dtype=np.uint16).reshape(3, 2, 8, 9)
    channels = {"channel_names": ("DAPI", "GFP"), "channel_colors": ("#0000ff", "#00ff00")}
    image = gr.Image(data, "zcyx", scale=(2, 0.3, 0.3), units="um", name="cells", **channels)
    layers = viewer.open(gr.write(tmp_path / "cells.ome.tif", image), plugin=PLUGIN)
    assert [layer.name for layer in layers] == ["cells DAPI", "cells GFP"]
    assert [layer.colormap.name for layer in layers] == ["blue", "green"]
    assert all(layer.blending == "additive" for layer in layers)
    np.testing.assert_array_equal(layers[1].data, data[:, 1])
    viewer.layers.save(str(tmp_path / "again.ome.tif"), plugin=PLUGIN)
    again = gr.read(tmp_path / "again.ome.tif")
    assert again.channel_names == ("DAPI", "GFP")
    np.testing.assert_array_equal(np.take(again.data, 1, again.axes.index("c")), data[:, 1])
    assert again.scale[again.axes.index("z")] == 2 and again.units[-1] == "um"


def test_several_files_make_a_stack(viewer, tmp_path):
    planes = [gr.Image(np.full((5, 6), n, np.uint8), scale=0.5, units="um") for n in range(3)]
    paths = [gr.write(tmp_path / f"{n}.tif", plane) for n, plane in enumerate(planes)]
    (layer,) = viewer.open(paths, stack=True, plugin=PLUGIN)
    assert list(layer.data[:, 0, 0]) == [0, 1, 2] and list(layer.scale) == [1, 0.5, 0.5]
    odd = gr.write(tmp_path / "odd.tif", np.zeros((2, 2), np.uint8))
    with pytest.raises(gr.GraticuleError, match=r"odd\.tif differs in shape"):
        viewer.open([*paths, odd], stack=True, plugin=PLUGIN)


def test_a_table_goes_to_the_results_dock(viewer, tmp_path):
    (tmp_path / "rows.csv").write_text("label,area (µm²)\n1,2.5\n", encoding="utf-8")
    assert viewer.open(tmp_path / "rows.csv", plugin=PLUGIN) == []
    assert shelf_of(viewer).current.headers == ["label", "area (µm²)"]


def test_rois_lie_on_the_calibrated_image(viewer, nuclei, tmp_path):
    square = [[10, 10], [10, 20], [20, 20], [20, 10]]
    (layer,) = viewer.open(gr.write(tmp_path / "rois.zip", gr.Shapes([square])), plugin=PLUGIN)
    assert list(layer.scale) == list(nuclei.scale) and layer.units == nuclei.units


def test_a_multiscale_lazy_layer_is_saved_whole(viewer, tmp_path):
    full = da.from_array(sample("nuclei").data)
    layer = viewer.add_image([full, full[::2, ::2]], scale=(0.3, 0.3), units="um")
    layer.save(str(tmp_path / "whole.tif"), plugin=PLUGIN)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "whole.tif"), full)
    assert gr.read(tmp_path / "whole.tif").scale == pytest.approx((0.3, 0.3))


def test_every_writer_writes(viewer, tmp_path):
    from napari import layers
    from napari.plugins.io import save_layers

    examples = {
        "image": layers.Image(np.eye(8, dtype=np.uint8)),
        "labels": layers.Labels(np.ones((8, 8), np.uint8)),
        "points": layers.Points([[1, 2]]),
        "shapes": layers.Shapes([[[0, 0], [0, 5], [5, 5]]], shape_type="polygon"),
        "tracks": layers.Tracks([[1, 0, 2, 2], [1, 1, 3, 3]]),
        "vectors": layers.Vectors([[[0, 0], [1, 1]]]),
        "surface": layers.Surface((np.eye(3), np.array([[0, 1, 2]]))),
    }
    over_time = [layers.Labels(np.ones((2, 8, 8), np.uint8), axis_labels=tuple("tyx"))]
    writers = npe2.PluginManager.instance().get_manifest(PLUGIN).contributions.writers
    assert len(writers) > 10
    for number, writer in enumerate(writers):
        for kind in (entry.rstrip("*?") for entry in writer.layer_types):
            path = tmp_path / f"{number}{kind}{writer.filename_extensions[0]}"
            given = over_time if path.suffix == ".ctc" else [examples[kind]]
            assert save_layers(str(path), given, _writer=writer) == [str(path)]
            assert path.exists()


def test_a_project_reopens_as_it_was(viewer, nuclei, tmp_path):
    objects = gr.ops.segment_objects(nuclei)
    results = [objects, gr.ops.centroids(objects), gr.ops.outlines(objects)]
    labels, points, shapes = gr.show(*results, gr.ops.measure(objects), viewer=viewer)
    gr.show(gr.Image(np.ones((2, 8, 8)), "cyx", units="um"), viewer=viewer)
    nuclei.colormap, nuclei.contrast_limits, nuclei.gamma = "viridis", (300, 1500), 0.7
    labels.opacity, points.size, shapes.edge_color, shapes.visible = 0.3, 11, "red", False
    labels.new_colormap(3)

    def state():
        image, labels, points, shapes, _ = viewer.layers
        return (
            [(x.name, x.visible, x.opacity, list(x.scale), x.units, x.ndim) for x in viewer.layers],
            (image.colormap.name, list(image.contrast_limits), image.gamma),
            (labels.data.tobytes(), list(labels.get_color(5)), gr.Recipe.of(labels)),
            (list(points.size), list(points.features.area), shapes.edge_color.tolist()),
            gr.from_layer(points).features.attrs["units"],
            gr.Recipe.of(gr.ops.measure(labels, image)).inputs,
            [table.headers for table in shelf_of(viewer).tables],
        )

    before = state()
    viewer.layers.save(str(tmp_path / "work.graticule"))
    viewer.layers.clear()
    shelf_of(viewer).remove(shelf_of(viewer).current)
    viewer.open(tmp_path / "work.graticule", plugin=None)
    assert state() == before


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_open(_window, name):
    (layer,) = ViewerModel().open_sample(PLUGIN, name)
    item, expected = gr.from_layer(layer), sample(name)
    assert (item.shape, item.axes, item.scale) == (expected.shape, expected.axes, expected.scale)
    assert layer.metadata == {}


def test_files_with_different_pixel_sizes_are_not_stacked(tmp_path):
    from napari_graticule.viewer.files import get_reader

    images = [gr.Image(np.ones((2, 2), np.uint8), scale=step, units="um") for step in (1, 2)]
    paths = [str(gr.write(tmp_path / f"{at}.tif", image)) for at, image in enumerate(images)]
    with pytest.raises(gr.GraticuleError, match="pixel size"):
        get_reader(paths)(paths)
