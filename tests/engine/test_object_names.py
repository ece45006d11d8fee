import json

import numpy as np
import pytest
import roifile

import napari_graticule as gr

IDS = np.array([[2, 2, 0, 5, 5, 0, 9], [2, 2, 0, 5, 5, 0, 9]])


def named(data=IDS, axes=None, **features):
    return gr.Labels(data, axes, features=features)


def test_names_reach_tables_points_and_outlines_but_old_numbers_do_not():
    labels = named(label=[5, 2, 7], kind=["b", "a", "gone"], area=[0, 0, 0], feret=[1, 1, 1])
    table = gr.ops.measure(labels, features=["size"])
    assert list(table.data) == ["label", "kind", "area"] and "area" in table.units
    assert table.data.area.tolist() == [4, 4, 2]
    for rows in (table.data, gr.ops.centroids(labels).features, gr.ops.outlines(labels).features):
        assert rows.kind.fillna("").tolist() == ["a", "b", ""]


def test_each_frame_may_have_its_own_names():
    labels = named(np.stack([IDS, IDS]), "tyx", label=[2, 2], t=[1, 0], kind=["late", "early"])
    rows = gr.ops.measure(labels).data.dropna(subset="kind")
    assert rows[["t", "label", "kind"]].to_numpy().tolist() == [[0, 2, "early"], [1, 2, "late"]]


def test_the_blobs_of_a_mask_share_its_name():
    mask = named(IDS > 0, label=[1, 2], kind=["bone", "gone"])
    assert gr.ops.measure(mask).data.kind.tolist() == ["bone"] * 3


@pytest.mark.parametrize("name", ["Tumour", 'a/"b"\\n é\ngraticule axes: t'])
def test_classes_reach_geojson_and_rois(tmp_path, name):
    labels = named(**{"label": [5], "class": [name]})
    features = json.loads(gr.write(tmp_path / "a.geojson", labels).read_text())["features"]
    assert [f["properties"].get("classification") for f in features] == [None, {"name": name}, None]
    rois = roifile.roiread(gr.write(tmp_path / "a.zip", labels))
    assert [roi.name for roi in rois] == ["2", f"{name} 5", "9"]
    back = gr.read(tmp_path / "a.zip")
    assert back.axes == "yx" and back.features["class"].fillna("").tolist() == ["", name, ""]


@pytest.mark.parametrize("name", ["remove_small", "fill_holes", "clear_border", "expand_labels"])
def test_names_stay_with_objects_that_keep_their_ids(name):
    ids = np.pad(np.full((6, 6), 7), 2)
    labels = gr.Labels(ids, features={"label": [7], "class": ["tumour"], "area": [1]})
    assert gr.registry[name](labels).features.to_dict("list") == {"label": [7], "class": ["tumour"]}
    assert gr.ops.relabel(labels).features is None
