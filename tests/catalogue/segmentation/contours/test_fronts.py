import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule import ops

RADII = np.hypot(*(np.indices((80, 84)) - 40))
DISK = np.clip(20.5 - RADII, 0, 1)
PAIR = np.minimum(*(np.hypot(*np.ogrid[-25:25, -x : 90 - x]) for x in (24, 64))) < 13


def circle(radius):
    return gr.Shapes([[(40, 40), (radius, radius)]], shape_types="ellipse")


def radii_of(ring):
    return np.hypot(*(ring - 40).T)


@pytest.mark.parametrize(
    ("method", "image"),
    [("edges", DISK), ("bright_ridges", abs(RADII - 20) < 1), ("dark_ridges", abs(RADII - 20) > 1)],
)
@pytest.mark.parametrize("start", [16, 24])
def test_a_snake_settles_on_a_circle(method, image, start):
    (ring,) = ops.snake(gr.Image(image), circle(start), method).data
    assert np.abs(radii_of(ring) - 20).max() < 0.5


@pytest.mark.parametrize(("start", "balloon"), [(4, 0.3), (36, -0.3)])
@pytest.mark.parametrize("way", [1, -1])
def test_a_balloon_carries_it_from_afar_whichever_way_it_was_drawn(start, balloon, way):
    ((drawn,),) = circle(start).rings()
    (ring,) = ops.snake(gr.Image(DISK), gr.Shapes([drawn[::way]]), balloon=balloon).data
    assert np.abs(radii_of(ring) - 20).max() < 0.6
    assert len(ring) == pytest.approx(20 * np.pi, 0.2)


def test_a_balloon_shrinks_a_hole_and_without_regrowth_adds_no_vertex():
    rings = [next(circle(radius).rings())[0] for radius in (25, 15)]
    shapes = gr.Shapes([gr.Shapes.join_rings(rings)])
    slack = {"elasticity": 0, "rigidity": 0, "iterations": 20, "regrow": False}
    ((outer, hole),) = ops.snake(gr.Image(0 * DISK), shapes, balloon=0.5, **slack).rings()
    assert radii_of(outer) == pytest.approx(28, abs=0.05) and len(outer) == 79
    assert radii_of(hole) == pytest.approx(12, abs=0.05)


def test_a_line_keeps_its_ends_and_bends_onto_the_ridge():
    rows, columns = np.indices((40, 61))
    image = np.exp(-((rows - 20 - 4 * np.sin(columns * np.pi / 60)) ** 2) / 4)
    line = gr.Shapes([[(20, 0), (20, 60)]], shape_types="line")
    (path,) = ops.snake(gr.Image(image), line, "bright_ridges").data
    assert path[[0, -1]].tolist() == [[20, 0], [20, 60]]
    assert path[:, 0] == pytest.approx(20 + 4 * np.sin(path[:, 1] * np.pi / 60), abs=0.4)


def test_chan_vese_finds_disks_in_noise_that_defeats_a_threshold():
    image = PAIR + np.random.default_rng(0).normal(0, 0.5, PAIR.shape)
    assert (ops.level_set(image) == PAIR).mean() > 0.98 > 0.9 > ((image > 0.5) == PAIR).mean()


def test_chan_vese_keeps_the_marked_object_even_if_it_is_dark():
    mask = ops.level_set(gr.Image(~PAIR), gr.Points([(25, 24)])).data
    assert (mask != (PAIR & (np.arange(90) < 45))).sum() < 10


def test_a_geodesic_front_splits_around_two_disks():
    mask = ops.level_set(PAIR * 50, method="geodesic")
    assert gr.kernels.label(mask)[1] == 2 and (mask != PAIR).sum() < 0.1 * PAIR.sum()


def test_a_geodesic_front_fills_a_ball_from_a_point():
    ball = np.linalg.norm(np.indices((36,) * 3) - 18, axis=0) < 12
    mask = ops.level_set(gr.Image(ball), gr.Points([(18, 16, 20)]), "geodesic", sigma=1.5).data
    assert (mask != ball).sum() < 0.15 * ball.sum()


@pytest.mark.parametrize("start", [8, 10, 30, 35])
@pytest.mark.parametrize(
    ("method", "image"), [("edges", DISK), ("dark_ridges", abs(RADII - 20) > 1)]
)
def test_a_snake_finds_a_far_edge_in_noise(start, method, image):
    image = gr.Image(image + np.random.default_rng(0).normal(0, 0.1, DISK.shape))
    found = ops.snake(image, circle(start), method)
    assert np.abs(radii_of(found.data[0]) - 20).max() < 0.7 and not found.doubts


def test_a_snake_that_finds_no_edge_is_doubted():
    noise = np.random.default_rng(0).normal(0, 0.1, DISK.shape)
    for image, reach in ((DISK, 5), (DISK + noise, 0), (noise, 20)):
        (doubt,) = ops.snake(gr.Image(image), circle(35), max_distance=reach).doubts
        assert "found no edge" in doubt


def test_a_faint_edge_holds_a_snake_beside_a_strong_one():
    image = gr.Image(DISK + 0.15 * np.clip(34.5 - RADII, 0, 1))
    assert np.abs(radii_of(ops.snake(image, circle(35)).data[0]) - 34).max() < 0.6


@pytest.mark.parametrize(("start", "sign"), [(6, 1), (33, 1), (33, -1)])
def test_the_region_energy_finds_a_disk_in_heavy_noise(start, sign):
    image = gr.Image(sign * DISK + np.random.default_rng(0).normal(0, 0.6, DISK.shape))
    (ring,) = ops.snake(image, circle(start), region_weight=1).data
    assert np.abs(radii_of(ring) - 20).mean() < 0.5 and np.abs(radii_of(ring) - 20).max() < 2


@pytest.mark.parametrize("force", [{"balloon": -0.3}, {"region_weight": 1}])
@pytest.mark.parametrize("way", [1, -1])
def test_a_snake_splits_around_two_disks(force, way):
    box = np.array([(7, 5), (7, 83), (43, 83), (43, 5)])[::way]
    drawn = gr.Shapes([box], features={"name": ["pair"]})
    found = ops.snake(gr.Image(PAIR), drawn, split=True, **force)
    assert found.features.name.tolist() == ["pair", "pair"]
    for ring, x in zip(sorted(found.data, key=np.sum), (24, 64), strict=True):
        assert np.abs(np.hypot(*(ring - (25, x)).T) - 13).max() < 0.8
    assert len(ops.snake(gr.Image(PAIR), drawn, **force).data) == 1
