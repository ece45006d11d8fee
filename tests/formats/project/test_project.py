import json
import zipfile

import numpy as np
import pandas as pd

import napari_graticule as gr
from napari_graticule.model.provenance import Made, Run, first_source


def reopened(tmp_path, *items):
    return gr.read_all(gr.write(tmp_path / "a.graticule", items))


def test_every_kind_of_item_reopens_as_it_was(tmp_path, rng):
    features = pd.DataFrame(
        {
            "size": np.float32([1.5, np.nan]),
            "kind": pd.Categorical(["b", None], ["b", "a"], ordered=True),
            "name": ["=a", None],
            "count": pd.array([1, None], "Int64"),
            "day": pd.to_datetime(["2020-01-02", None]),
            7: [[1, 2], []],
        }
    )
    features.attrs["units"] = {"size": "um"}
    shared = {"scale": 2, "units": "um", "display": {"opacity": 0.5}, "metadata": {"a": [1, "b"]}}
    items = [
        gr.Labels(np.eye(4, dtype=int), features=features, pyramid=[np.eye(2)], **shared),
        gr.Points(rng.random((2, 3)), "tyx", features=features, name="../spots"),
        gr.Shapes([rng.random((n, 2)) for n in (2, 3)], shape_types=["line", "path"], **shared),
        gr.Shapes([], "zyx"),
        gr.Points([]),
        gr.Vectors(rng.random((2, 2, 2)), features=features, **shared),
        gr.Surface((rng.random((3, 3)), [[0, 1, 2]], [4, 5, 6]), **shared),
    ]
    for found, item in zip(reopened(tmp_path, *items), items, strict=True):
        assert type(found) is type(item)
        assert found.calibration.placed == item.calibration.placed
        assert vars(found).keys() == vars(item).keys()
        for key, value in vars(item).items():
            if key == "features":
                pd.testing.assert_frame_equal(found.features, value)
                assert found.features.attrs == value.attrs
            elif key != "origin":
                np.testing.assert_equal(getattr(found, key), value)


def test_results_keep_their_recipe_and_notes(tmp_path):
    raw = gr.Image(np.kron(np.eye(3), np.ones((9, 9))), name="raw", scale=0.5, units="um")
    smooth = gr.ops.gaussian(raw, sigma="0.5 um")
    mask = gr.ops.threshold(smooth)
    table = gr.ops.measure(mask, smooth)
    found = reopened(tmp_path, table, mask, raw)
    assert first_source(found[0].origin) is found[2].origin
    assert mask.notes
    assert [(n, n.values) for n in found[1].notes] == [(n, n.values) for n in mask.notes]
    gr.Recipe.of(table).save(tmp_path / "before.yaml")
    gr.Recipe.of(found[0]).save(tmp_path / "after.yaml")
    assert (tmp_path / "after.yaml").read_text() == (tmp_path / "before.yaml").read_text()


def test_a_long_history(tmp_path):
    image = gr.Image(np.eye(2))
    for _ in range(3000):
        image.origin = Made(Run("add", {"a": image.origin, "b": image.origin}, {"top": np.inf}))
    run = reopened(tmp_path, image)[0].origin.run
    assert run.inputs["a"].run is run.inputs["b"].run
    assert run.params == {"top": np.inf}


def test_numpy_reads_the_arrays(tmp_path):
    with np.load(gr.write(tmp_path / "a.graticule", np.eye(3))) as archive:
        (entry,) = json.loads(archive["project.json"])["items"]
        np.testing.assert_array_equal(archive[entry["arrays"][0]], np.eye(3))


def test_a_newer_version_is_refused(tmp_path, refused):
    with zipfile.ZipFile(tmp_path / "a.graticule", "w") as archive:
        archive.writestr("project.json", '{"graticule": 3}')
    refused(gr.read, tmp_path / "a.graticule", saying="upgrade")
