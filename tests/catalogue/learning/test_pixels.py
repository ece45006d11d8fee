import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.catalogue.learning import _contrast, _tiles
from napari_graticule.engine.preview import preview
from tests.catalogue.learning.scenes import cells, scribbles_on, textures, value_in_notes

train, classify = gr.ops.train_pixel_classifier, gr.ops.classify_pixels


def test_tells_textures_apart_whatever_the_gain_and_offset(texture_model):
    pixels, truth = textures(1)
    found = classify(gr.Image(pixels * 0.01 - 40), texture_model)
    assert np.mean(found.data == truth) > 0.95
    assert (found.kind, found.doubts) == ("classes", ())
    assert found.features.to_dict("list") == {"label": [3, 7], "class": ["fine", "coarse"]}
    assert value_in_notes(texture_model, "score") > 0.9


def test_probabilities_add_up_and_agree_with_the_classes(texture_model):
    image = gr.Image(np.stack([textures(seed)[0] for seed in (1, 2)]), "tyx")
    shares = classify(image, texture_model, output="probabilities")
    assert (shares.axes, shares.channel_names) == ("tcyx", ("fine", "coarse"))
    np.testing.assert_allclose(shares.data.sum(axis=1), 1, atol=1e-5)
    alone = classify(image.data[1], texture_model)
    np.testing.assert_array_equal(np.array([3, 7])[shares.data[1].argmax(axis=0)], alone)


@pytest.mark.parametrize("output", ["classes", "probabilities"])
def test_tiles_lazy_images_and_previews_give_the_same(texture_model, output, monkeypatch):
    monkeypatch.setattr(_contrast, "_MOST_PIXELS", 1000)
    monkeypatch.setitem(_contrast._WINDOWS, 2, (3, 16))
    pixels = textures(1, (30, 600))[0] + np.linspace(0, 30, 600, dtype=np.float32)
    expected = classify(pixels, texture_model, output=output)
    monkeypatch.setattr(_tiles, "_LONGEST_SIDE", 200)
    np.testing.assert_array_equal(classify(pixels, texture_model, output=output), expected)
    lazy = classify(da.from_array(pixels, (16, 70)), texture_model, output=output)
    assert lazy.numblocks[-1] == 3
    np.testing.assert_array_equal(lazy.compute(), expected, strict=True)
    arguments = {"image": gr.Image(pixels), "model": texture_model, "output": output}
    look = preview(classify, arguments, {"y": slice(5, 20), "x": slice(280, 330)}, {})
    assert look.is_exact and look.item.translate[-2:] == (5, 280)
    np.testing.assert_array_equal(look.item.data, expected[..., 5:20, 280:330])


def test_sees_all_channels_and_finds_them_by_name():
    first, second = np.indices((48, 48)) // 12 % 2
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 48, 48))
    pixels, truth = np.stack([first, second]) + noise, 1 + first + 2 * second
    model = train(gr.Image(pixels, "cyx", channel_names=["DAPI", "GFP"]), scribbles_on(truth))
    swapped = gr.Image(pixels[::-1].transpose(1, 2, 0), "yxc", channel_names=["GFP", "DAPI"])
    assert np.mean(classify(swapped, model).data == truth) > 0.85
    for other in (gr.Image(pixels[0]), gr.Image(pixels, "cyx", channel_names=["DAPI", "RFP"])):
        with pytest.raises(gr.GraticuleError, match=r"trained on 2 channels \('DAPI', 'GFP'\)"):
            classify(other, model)


def test_works_in_a_volume_of_thick_slices():
    (pixels, truth), (other, expected) = (cells(s, (24, 48, 48), spacing=(2, 1, 1)) for s in (0, 1))
    model = train(gr.Image(pixels, "zyx", scale=(2, 1, 1)), scribbles_on(1 + (truth > 0)))
    found = classify(gr.Image(other, "zyx", scale=(2, 1, 1)), model).data == 2
    assert (found & (expected > 0)).sum() / (found | (expected > 0)).sum() > 0.75
    with pytest.raises(gr.GraticuleError, match="for volumes"):
        classify(other[0], model)


def test_adds_another_images_shapes_by_their_names(texture_model):
    pixels, truth = textures(1)
    pixels[40:], truth[40:] = 100, 8
    lines = [[(55, 2), (55, 90)], [(10, 55), (30, 90)]]
    shapes = gr.Shapes(lines, shape_types="line", features={"class": ["flat", "coarse"]})
    found = classify(gr.Image(pixels), train(gr.Image(pixels), shapes, texture_model))
    names = dict(zip(found.features["class"], found.features["label"], strict=True))
    assert (names["fine"], names["coarse"], len(names)) == (3, 7, 3)
    assert np.mean(found.data[52:] == names["flat"]) > 0.9
    assert np.mean(found.data[:30] == truth[:30]) > 0.85


def test_trains_alike_on_a_lazy_series_with_scribbles_in_one_frame(texture_model):
    pixels, truth = textures()
    series = da.from_array(np.stack([pixels * 0, pixels]), (1, 40, 40))
    scribbles = da.from_array(np.stack([truth * 0, scribbles_on(truth)]), (1, 40, 40))
    model = train(gr.Image(series, "tyx"), gr.Labels(scribbles, "tyx"))
    for name, values in texture_model.data.items():
        np.testing.assert_array_equal(model.data[name], values)


@pytest.mark.parametrize(
    ("scribbles", "cause"),
    [
        (np.zeros((64, 96), int), "no scribbles"),
        (np.eye(64, 96, dtype=int), "all of one class"),
        (np.eye(64, 96, dtype=int) * np.arange(96), "63 ids"),
        (np.eye(64, 96, dtype=int) - 1, "negative"),
        (np.eye(64, 90, dtype=int), "90 steps along x"),
    ],
)
def test_refuses_scribbles_that_teach_nothing(scribbles, cause):
    with pytest.raises(gr.GraticuleError, match=cause):
        train(textures()[0], scribbles)


def test_doubts_classes_that_do_not_differ():
    random = np.random.default_rng(0)
    model = train(gr.Image(textures()[0]), scribbles_on(random.integers(1, 3, (64, 96))))
    assert "hard to tell apart" in model.doubts[0]


@pytest.mark.parametrize("channels", [2, 5])
def test_sees_how_channels_compare_where_each_alone_says_little(channels):
    def scene(seed):
        random, inside = np.random.default_rng(seed), cells(seed)[1] > 0
        shared = 10 * ndimage.gaussian_filter(random.normal(size=inside.shape), 3)
        pixels = shared + random.normal(0, 0.03, (channels, *inside.shape))
        pixels[:2] += 0.2 * np.stack([1 * inside, -1 * inside])
        return gr.Image(pixels, "cyx"), 1 + inside

    (image, truth), (other, expected) = scene(0), scene(1)
    assert np.mean(classify(other, train(image, scribbles_on(truth))).data == expected) > 0.95
