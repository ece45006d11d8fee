import dask.array as da
import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule import ops

VALUES = np.random.default_rng(0).random((2, 2, 12, 12))
IDS = np.zeros((2, 12, 12), np.int32)
IDS[:, 1:4, 1:4], IDS[1, 5:9, 5:9] = 3, 8
IMAGE = gr.Image(VALUES, "tcyx", units=("s", None, "um", "um"), channel_names=("DAPI", "GFP"))
FEATURES = ["size", "mean", "integrated_density"]


@pytest.mark.parametrize("ids", [IDS, da.from_array(IDS, (1, 6, 6))])
def test_channels_in_columns_give_a_row_per_object(ids):
    labels = gr.Labels(ids, "tyx", kind="objects")
    table = ops.measure(labels, IMAGE, FEATURES, channels="columns")
    rows = table.data
    assert rows[["t", "label", "area"]].to_numpy().tolist() == [[0, 3, 9], [1, 3, 9], [1, 8, 16]]
    for c, name in enumerate(IMAGE.channel_names):
        means = [VALUES[t, c][IDS[t] == label].mean() for t, label in [(0, 3), (1, 3), (1, 8)]]
        np.testing.assert_allclose(rows[f"mean_{name}"], means)
    assert table.units["integrated_density_GFP"] == "um^2" and "c" not in rows


def test_channels_in_rows_are_named():
    rows = ops.measure(gr.Labels(IDS, "tyx", kind="objects"), IMAGE, FEATURES).data
    assert rows["channel"].tolist() == [("DAPI", "GFP")[c] for c in rows["c"]]
    assert list(ops.pivot_table(rows, "channel", "mean"))[-3:] == ["label", "mean_DAPI", "mean_GFP"]


@pytest.mark.parametrize(
    ("names", "endings"), [((), ["C1", "C2"]), (("GFP", "GFP"), ["GFP_1", "GFP_2"])]
)
def test_shapes_are_measured_in_channels_without_names_of_their_own(names, endings):
    image = gr.Image(VALUES[0], "cyx", channel_names=names)
    box = gr.Shapes([[(0.5, 0.5), (0.5, 3.5), (3.5, 3.5), (3.5, 0.5)]])
    rows = ops.measure_shapes(image, box, channels="columns").data
    expected = VALUES[0, :, 1:4, 1:4].max(axis=(1, 2))
    np.testing.assert_allclose(rows[[f"max_{ending}" for ending in endings]], [expected])


def test_labels_that_differ_between_channels_have_no_row_across_them():
    with pytest.raises(gr.GraticuleError, match="differ between channels"):
        ops.measure(gr.Labels(IDS, "cyx"), gr.Image(VALUES[0], "cyx"), channels="columns")
