import numpy as np
import pytest
from skimage import data
from skimage import draw as curves

import napari_graticule as gr

PLACE = ["center_y", "center_x", "radius"]


def test_overlapping_disks_in_noise():
    truth = np.array([(50.3, 50.6, 30.4), (70.5, 90.2, 22.7), (30, 130.5, 14)])
    y, x = np.indices((110, 160))
    image = np.any([np.hypot(y - a, x - b) < r for a, b, r in truth], axis=0) * 100.0
    image += np.random.default_rng(0).normal(0, 10, image.shape)
    found = gr.ops.hough_circles(gr.Image(image))[0].features
    np.testing.assert_allclose(found.sort_values("center_x")[PLACE], truth, atol=0.3)


def test_circles_are_round_in_the_world(draw):
    mask = draw(lambda x, y: np.hypot(x, y) < 30, spacing=(1, 0.5))
    image = gr.Image(mask, scale=(1, 0.5), units="um", rotate=30, translate=(5, 9))
    shapes = gr.ops.hough_circles(image, "20 um", "40 um")[0]
    center = image.calibration.grid("yx").to_world([50, 101])
    np.testing.assert_allclose(shapes.features[PLACE], [[*center, 30]], atol=0.2)
    assert (shapes.painted(mask.shape) != mask).sum() < 0.02 * mask.sum()


def test_score_is_the_share_that_is_there():
    mask = np.zeros((90, 90), bool)
    mask[curves.circle_perimeter(45, 45, 30)] = True
    shapes, accumulator = gr.ops.hough_circles(gr.Image(mask))
    off = np.hypot(*(np.argwhere(mask) - 45).T) - 30
    expected = np.exp(-(off**2) / 2).sum() / (30 * 32**0.5)
    assert accumulator.data[45, 45] == pytest.approx(expected, rel=0.01)
    assert shapes.features.score.tolist() == [pytest.approx(expected, rel=0.01)]
    mask[:45] = False
    assert not gr.ops.hough_circles(mask)[0]
    half = gr.ops.hough_circles(gr.Image(mask), threshold=0.4)[0].features
    np.testing.assert_allclose(half, [[45, 45, 30, 0.5]], atol=0.15)


def test_gray_values_weigh_and_limits_hold():
    image = np.zeros((70, 140))
    image[curves.circle_perimeter(35, 35, 25)] = 700
    image[curves.circle_perimeter(35, 100, 15)] = 1000

    def found(**options):
        return gr.ops.hough_circles(gr.Image(image), votes="gray_values", **options)[0].features

    np.testing.assert_allclose(found().score, [0.96, 0.67], atol=0.03)
    for options in ({"count": 1}, {"max_radius": 20}, {"min_distance": 70}):
        np.testing.assert_allclose(found(**options)[PLACE], [[35, 100, 15]], atol=0.2)
    with pytest.raises(gr.GraticuleError, match="exchange"):
        found(min_radius=60)


def test_finds_each_coin():
    assert len(gr.ops.hough_circles(data.coins())[0]) == 24


def test_a_texture_fakes_no_circle_and_hides_none():
    image = data.grass()[:200, :200].copy()
    assert not gr.ops.hough_circles(image)[0]
    image[curves.disk((80, 120), 12)] = 250
    np.testing.assert_allclose(
        gr.ops.hough_circles(gr.Image(image))[0].features[PLACE], [[80, 120, 12]], atol=0.6
    )


@pytest.mark.parametrize(("inner", "outer", "radius"), [(27, 33, 30), (29, 31, 30), (-1, 6, 6)])
def test_a_stroke_gives_its_middle_and_a_disk_its_edge(draw, inner, outer, radius):
    mask = draw(lambda x, y: (np.hypot(x, y) > inner) & (np.hypot(x, y) < outer))
    found = gr.ops.hough_circles(gr.Image(mask), min_radius=4)[0].features
    np.testing.assert_allclose(found[PLACE], [[50, 50, radius]], atol=0.7)


def test_a_region_mirrors_no_arc_into_a_circle_and_keeps_one_at_its_rim():
    y, x = np.indices((130, 130))
    rings = [abs(np.hypot(y - row, x - column) - 20) < 0.5 for row, column in [(95, 65), (24, 65)]]
    region = np.hypot(y - 65, x - 65) < 63
    region[97:, 20:110] = False
    found = gr.ops.hough_circles(
        gr.Image(np.uint8(rings[0] | rings[1])),
        15,
        25,
        "pixels",
        threshold=0.8,
        within=gr.Labels(region),
    )[0]
    assert found.features[["center_y", "center_x"]].round().to_numpy().tolist() == [[24, 65]]
