import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.catalogue.learning import _marks, _tiles
from napari_graticule.engine.preview import preview
from tests.catalogue.learning.scenes import cells, f1, value_in_notes

train, segment = gr.ops.train_segmenter, gr.ops.segment_by_model


def test_parts_touching_objects_whatever_the_gain_and_offset(cell_model):
    pixels, truth = cells(1)
    found = segment(gr.Image(pixels * 30 + 1000), cell_model)
    assert f1(found, truth) == 1 and not found.doubts
    assert found.features["label"].tolist() == list(range(1, 25))
    assert found.features["confidence"].between(0.6, 1).all()
    assert value_in_notes(cell_model, "count") == 12
    assert value_in_notes(cell_model, "score") > 0.9
    assert value_in_notes(cell_model, "diameter") == pytest.approx(5, rel=0.15)


@pytest.mark.parametrize("zoom", [0.7, 2])
def test_carries_over_to_another_pixel_size_and_unit(cell_model, zoom):
    pixels, truth = cells(1, zoom=zoom)
    assert f1(segment(gr.Image(pixels, scale=500 / zoom, units="nm"), cell_model), truth) > 0.9


def test_doubts_or_refuses_a_far_other_pixel_size(cell_model):
    pixels = cells(1, (24, 24))[0]
    doubts = segment(gr.Image(pixels, scale=2, units="um"), cell_model).doubts
    assert "4 times larger" in doubts[0]
    with pytest.raises(gr.GraticuleError, match="check its pixel size"):
        segment(gr.Image(pixels, scale=1, units="mm"), cell_model)


def test_finds_nothing_in_an_empty_field_and_doubts_odd_frames(cell_model):
    pixels = cells(1, (48, 48))[0]
    empty = np.random.default_rng(0).normal(100, 15, pixels.shape)
    found = segment(gr.Image(np.stack([pixels, empty, pixels]), "tyx"), cell_model)
    assert found.data.max(axis=(1, 2)).tolist() == [8, 0, 8]
    assert found.features["t"].tolist() == [0] * 8 + [2] * 8
    assert "1 of 3 frames, first at t = 1: it is empty" in found.doubts[0]
    assert "shares of dark and bright" in segment(gr.Image(-pixels), cell_model).doubts[0]


@pytest.mark.parametrize("zoom", [1, 2])
def test_tiles_lazy_images_and_previews_give_the_same(cell_model, zoom, monkeypatch):
    pixels = cells(2, (24, 336), zoom)[0]
    image = gr.Image(pixels, scale=0.5 / zoom, units="um")
    expected = segment(image, cell_model)
    monkeypatch.setattr(_tiles, "_LONGEST_SIDE", 70 * zoom)
    lazy = segment(gr.Image(da.from_array(pixels, 50), calibration=image.calibration), cell_model)
    assert lazy.data.numblocks == (1, 5) and len(expected.features) == 28
    np.testing.assert_array_equal(lazy.data.compute(), expected.data, strict=True)
    np.testing.assert_array_equal(lazy.features, expected.features)
    region = {"y": slice(0, 24), "x": slice(151, 200)}
    look = preview(segment, {"image": image, "model": cell_model}, region, {})
    assert f1(look.item, expected.data[:24, 151:200]) == 1


def test_doubts_objects_that_are_longer_than_the_tiles_overlap(cell_model, monkeypatch):
    monkeypatch.setattr(_tiles, "_LONGEST_SIDE", 12)
    short = gr.Model(cell_model.data, cell_model.kind, cell_model.settings | {"length": 0.5})
    assert "may be cut" in segment(gr.Image(cells(1, (72, 24))[0]), short).doubts[0]


def test_learns_from_a_few_shapes_among_objects_that_are_not_outlined():
    pixels, truth = cells(0, (72, 72))
    shapes = gr.ops.outlines(
        gr.Labels(truth * np.isin(truth, [1, 2, 6, 9, 10, 13]), kind="objects")
    )
    other, expected = cells(1)
    assert f1(segment(other, train(pixels, shapes)), expected) > 0.85


def test_learns_large_objects_in_coarser_pixels():
    (pixels, truth), (other, expected) = (cells(seed, (24, 48), zoom=4) for seed in (0, 1))
    model = train(pixels, truth, np.ones(truth.shape, bool))
    found = segment(other, model)
    assert model.settings["pitch"] == 3 and f1(found, expected) == 1
    assert np.mean((found > 0) != (expected > 0)) < 0.015


def test_works_in_a_volume_of_thick_slices():
    (pixels, truth), (other, expected) = (cells(s, (24, 24, 48), spacing=(2, 1, 1)) for s in (0, 1))
    model = train(gr.Image(pixels, "zyx", scale=(2, 1, 1)), truth, np.ones(truth.shape, bool))
    assert f1(segment(gr.Image(other, "zyx", scale=(2, 1, 1)), model), expected) == 1


def test_outlines_in_one_slice_give_a_model_for_planes():
    (pixels, truth), (other, expected) = cells(0, (24, 48)), cells(1, (24, 48))
    image = gr.Image(np.stack([pixels, other]), "zyx")
    model = train(image, np.stack([truth, 0 * truth]), gr.Labels(np.ones(truth.shape, bool)))
    found = segment(image, model).data
    assert f1(found[1], expected) == 1 and np.unique(found[1]).tolist() == [0, 5, 6, 7, 8]


def test_an_image_without_objects_teaches_what_is_none(cell_model):
    pixels, truth = cells(1, (48, 48))
    rings = np.where(pixels > 470, pixels - 120, pixels)
    assert f1(segment(rings, cell_model), truth) > 0.3
    model = train(rings, 0 * truth, np.ones(truth.shape, bool), cell_model)
    assert segment(rings, model).max() == 0
    assert f1(segment(pixels, model), truth) == 1


def test_doubts_examples_that_it_cannot_find_again():
    truth = cells(0, (48, 48))[1]
    noise = np.random.default_rng(0).random(truth.shape)
    assert "poorly" in train(gr.Image(noise), truth, np.ones(truth.shape, bool)).doubts[0]


def test_refuses_what_teaches_nothing():
    pixels, truth = cells(0, (24, 24))
    for image, examples, cause in [
        (pixels, 0 * truth, "no examples"),
        (pixels, 0 * truth + 1, "no background"),
        (gr.Labels(truth), truth, "is a label image"),
        (gr.Image(np.stack([pixels] * 2), "tyx"), gr.Labels(truth), "no t axis"),
    ]:
        with pytest.raises(gr.GraticuleError, match=cause):
            train(image, examples)


def test_hot_pixels_do_not_set_the_contrast(cell_model):
    pixels, truth = cells(1)
    pixels[np.random.default_rng(0).random(truth.shape) < 0.003] = 65535
    assert f1(segment(pixels.astype(np.uint16), cell_model), truth) > 0.9


def test_an_example_in_several_patches_counts_once(monkeypatch):
    monkeypatch.setattr(_marks, "_MOST_JOINED", 1)
    monkeypatch.setattr(_marks, "_CELL", 24)
    pixels, truth = cells(0, (24, 72))
    region = np.indices(truth.shape)[1] < 36
    assert value_in_notes(train(pixels, truth, region), "count") == 6


def test_doubts_objects_of_which_it_is_unsure(cell_model):
    pixels = cells(1)[0]
    threads = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=pixels.shape), 3)
    threads = 100 + 400 * np.exp(-((threads / threads.std() / 0.2) ** 2))
    doubts = segment(gr.Image(np.stack([pixels, threads]), "tyx"), cell_model).doubts
    assert "1 of 2 frames, first at t = 1: the model is far less sure" in doubts[0]


def test_each_objects_confidence_reaches_its_row(cell_model):
    series = gr.Image(np.stack([cells(seed, (24, 48))[0] for seed in (1, 2)]), "tyx")
    found = segment(series, cell_model)
    rows = gr.ops.measure(found, features=["size"]).data
    np.testing.assert_array_equal(rows[["t", "label", "confidence"]], found.features)
