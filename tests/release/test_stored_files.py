"""Files that a release wrote must keep opening. They are never written again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr

FOLDER = Path(__file__).parent / "version-1"


@pytest.fixture(scope="module")
def project():
    return {item.name: item for item in gr.read_all(FOLDER / "project.graticule")}


def assert_is_the_stored_table(table):
    stored = pd.read_csv(FOLDER / "table.csv")
    assert len(stored) > 2
    assert table.headers == list(stored.columns)
    np.testing.assert_allclose(table.data.to_numpy(float), stored.to_numpy(float), rtol=1e-6)


def test_the_project_holds_its_items(project):
    raw, nuclei, table = project["raw"], project["nuclei"], project["table"]
    assert (type(raw), raw.shape, raw.dtype) == (gr.Image, (80, 112), np.uint16)
    for name in ("raw", "nuclei", "centres", "outlines"):
        item = project[name]
        assert (item.scale, item.units, item.translate) == ((0.325,) * 2, ("um",) * 2, (10, 20))
    assert_is_the_stored_table(table)
    objects = [nuclei.data == label for label in table.data["label"]]
    np.testing.assert_allclose(table.data["mean"], [raw.data[one].mean() for one in objects])
    centres = [np.argwhere(one).mean(axis=0) for one in objects]
    np.testing.assert_allclose(project["centres"].data, centres)
    assert project["outlines"].shape_types == ["polygon"] * len(objects)
    assert project["arrow"].data.tolist() == [[[1, 2], [3, 4]]]
    assert project["arrow"].features["kind"].tolist() == ["µ"]
    assert project["triangle"].data[1].tolist() == [[0, 1, 2]]


@pytest.mark.parametrize("source", ["recipe file", "project's history"])
def test_the_stored_steps_give_the_stored_values(project, source):
    if source == "recipe file":
        recipe = gr.Recipe.load(FOLDER / "recipe.yaml")
    else:
        recipe = gr.Recipe.of(*(project[n] for n in ("nuclei", "table", "centres", "outlines")))
    nuclei, table, centres, outlines = recipe.run(project["raw"]).values()
    np.testing.assert_array_equal(nuclei.data, project["nuclei"].data)
    assert_is_the_stored_table(table)
    np.testing.assert_allclose(centres.data, project["centres"].data)
    np.testing.assert_allclose(np.vstack(outlines.data), np.vstack(project["outlines"].data))
