"""Models that a release wrote must keep giving what they gave. The files are never written again.

The project holds simulated scenes that the models have not seen, their truth, and the results.
"""

from pathlib import Path

import numpy as np
import pytest

import napari_graticule as gr
from tests.catalogue.learning.scenes import f1, value_in_notes

FOLDER = Path(__file__).parent / "version-2" / "models"


@pytest.fixture(scope="module")
def project():
    return {item.name: item for item in gr.read_all(FOLDER / "project.graticule")}


def stored(name):
    return gr.read(FOLDER / f"{name}.graticule-model")


@pytest.mark.parametrize("source", ["file", "project"])
def test_the_segmenter(project, source):
    model = stored("segmenter") if source == "file" else project["segmenter"]
    found, before = gr.ops.segment_by_model(project["scene"], model), project["found"]
    assert f1(found, project["truth"]) == 1 and not found.doubts
    # Another processor may round a pixel at an outline the other way.
    assert np.mean(found.data != before.data) < 0.002
    np.testing.assert_allclose(found.features, before.features, atol=0.005)


def test_the_pixel_classifier(project):
    image, model = project["channels"], stored("pixels")
    shares = gr.ops.classify_pixels(image, model, output="probabilities")
    assert shares.channel_names == ("glass", "cell") and not shares.doubts
    np.testing.assert_allclose(shares.data, project["probabilities"].data, atol=0.01)
    classes = gr.ops.classify_pixels(image, model).data
    assert np.mean(classes == 1 + (project["truth"].data > 0)) > 0.95


def test_the_object_classifier(project):
    rows = gr.ops.classify_objects(project["objects"], stored("objects")).data
    assert rows["class"].tolist() == ["small", "medium", "large"] * 4
    np.testing.assert_allclose(rows["confidence"], project["sorted"].data["confidence"], atol=1e-5)


def test_their_examples_can_be_added_to(project):
    truth = project["truth"]
    segmenter = gr.ops.train_segmenter(project["scene"], truth, model=stored("segmenter"))
    assert value_in_notes(segmenter, "count") == 12 + 12
    # One class alone is refused, unless the model brings the other.
    glass = gr.Labels((truth.data == 0) * np.eye(*truth.shape, dtype=int))
    pixels = gr.ops.train_pixel_classifier(project["channels"], glass, stored("pixels"))
    assert value_in_notes(pixels, "score") > 0.9
    objects = gr.ops.train_object_classifier(project["objects"], stored("objects"))
    assert "10 large, 10 medium, 10 small" in objects.notes[0]


def test_the_tracks_beside_a_model(project):
    movie, tracks = project["movie"].data, project["tracks"]
    assert tracks.data.shape == (4 * 3, 4) and not tracks.graph
    for track in np.unique(tracks.data[:, 0]):
        rows = tracks.data[tracks.data[:, 0] == track, 1:]
        label = movie[tuple(rows[0].round().astype(int))]
        centres = [(t, *np.argwhere(frame == label).mean(axis=0)) for t, frame in enumerate(movie)]
        np.testing.assert_allclose(rows, centres)
