import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

import napari_graticule as gr

BY_DEFINITION = {
    "correlation": lambda f, g: (f * g).sum(),
    "squared_difference": lambda f, g: ((f - g) ** 2).sum(),
    "absolute_difference": lambda f, g: np.abs(f - g).sum(),
    "normalized_correlation": lambda f, g: np.corrcoef(f.ravel(), g.ravel())[0, 1],
}


@pytest.mark.parametrize("method", BY_DEFINITION)
@pytest.mark.parametrize(("shape", "size"), [((14, 17), (4, 5)), ((5, 7, 8), (2, 3, 4))])
def test_scores_match_the_definition(method, shape, size):
    random = np.random.default_rng(0)
    image, template = random.uniform(0, 255, shape), random.uniform(0, 255, size)
    padded = np.pad(image, [(n // 2, (n - 1) // 2) for n in size], "symmetric")
    windows = sliding_window_view(padded, size).reshape(-1, *size)
    expected = [BY_DEFINITION[method](window, template) for window in windows]
    assert_allclose(gr.ops.match_template(image, template, method)[0].ravel(), expected, 1e-7, 1e-9)


@pytest.mark.parametrize("method", BY_DEFINITION)
def test_the_box_holds_the_template(method):
    image = np.random.default_rng(0).normal(size=(40, 50))
    _, boxes = gr.ops.match_template(image, image[30:, 7:16], method)
    assert_array_equal(boxes, [[[29.5, 6.5], [29.5, 15.5], [39.5, 15.5], [39.5, 6.5]]])


def test_copies_are_found_at_any_brightness_best_first():
    random = np.random.default_rng(0)
    template, image = random.random((8, 8)), np.full((40, 50), 3.0)
    image[2:10, 3:11] = template + random.normal(0, 0.1, (8, 8))
    image[20:28, 30:38] = 500 + 40 * template
    scores, boxes = gr.ops.match_template(gr.Image(image), template)
    assert [box[0].tolist() for box in boxes.data] == [[19.5, 29.5], [1.5, 2.5]]
    assert boxes.features["score"][0] == pytest.approx(1) and scores.data[35, 5] == 0
    for limit in ({"count": 1}, {"threshold": 0.99}, {"min_distance": 40}):
        assert len(gr.ops.match_template(image, template, **limit)[1]) == 1


@pytest.mark.parametrize(("shape", "cause"), [((11, 3), "would fit"), ((3, 3), "blank")])
def test_unusable_templates_are_refused(shape, cause):
    with pytest.raises(gr.GraticuleError, match=cause):
        gr.ops.match_template(np.eye(10), np.ones(shape))


@pytest.mark.parametrize("value", [1e4, 1e9, -3e38, np.inf])
@pytest.mark.parametrize("method", BY_DEFINITION)
def test_one_extreme_pixel_leaves_distant_scores_alone(method, value):
    image = np.random.default_rng(0).random((90, 90))
    template = image[40:75, 40:75].copy()
    image[3, 3] = value
    scores, _ = gr.ops.match_template(image, template, method)
    for y, x in ((40, 40), (50, 45)):
        expected = BY_DEFINITION[method](image[y : y + 35, x : x + 35], template)
        assert scores[y + 17, x + 17] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["normalized_correlation", "squared_difference"])
def test_the_one_best_match_is_doubted_in_a_pattern(method):
    random = np.random.default_rng(0)
    tile = random.random((10, 10))
    assert (
        "as well"
        in gr.ops.match_template(gr.Image(np.tile(tile, (3, 3))), tile, method, count=1)[1].doubts[
            0
        ]
    )
    assert not gr.ops.match_template(gr.Image(np.pad(tile, 12)), tile, method, count=1)[1].doubts


def test_a_poor_best_match_is_doubted():
    image, template = np.random.default_rng(0).random((2, 40, 40))
    assert (
        "poor" in gr.ops.match_template(gr.Image(image), template[:12, :12], count=1)[1].doubts[0]
    )
