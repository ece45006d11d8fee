from itertools import pairwise

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree
from skimage.measure import find_contours

import napari_graticule as gr


def _disk(x, y):
    return np.hypot(x, y) < 30


def _square(x, y):
    return np.maximum(abs(x), abs(y)) < 30.5


def _ring(x, y):
    return _disk(x, y) & (np.hypot(x, y) > 15)


def test_signature_of_a_square(draw):
    table = gr.ops.radial_signature(draw(_square), 36)
    turns = np.radians(table.angle)
    expected = 30.5 / np.maximum(abs(np.cos(turns)), abs(np.sin(turns)))
    np.testing.assert_allclose(table.distance, expected)
    np.testing.assert_allclose(table.normalized, expected / expected.mean())


def test_signature_of_a_turned_ellipse_on_unequal_spacing(draw):
    mask = draw(lambda x, y: np.hypot(x / 40, y / 20) < 1, angle=30, spacing=(1, 0.5))
    table = gr.ops.radial_signature(gr.Labels(mask, scale=(1, 0.5), units="um")).data
    turns = np.radians(table.angle - 30)
    expected = 1 / np.hypot(np.cos(turns) / 40, np.sin(turns) / 20)
    np.testing.assert_allclose(table.distance, expected, atol=0.6)


@pytest.mark.parametrize(
    ("method", "radii"), [("farthest", 30), ("nearest", 15), ("all", [15, 30])]
)
def test_signature_of_a_ring(draw, method, radii):
    distances = gr.ops.radial_signature(draw(_ring), 72, method).distance
    np.testing.assert_allclose(distances, np.tile(radii, 72), atol=0.55)


def test_rays_that_miss_give_nan(draw):
    arch = gr.ops.radial_signature(draw(lambda x, y: (abs(np.hypot(x, y) - 30) < 2) & (y > 0)), 4)
    assert arch.distance.isna().tolist() == [False, False, False, True]


def test_descriptors_of_a_disk_in_the_world(draw):
    mask = draw(_disk, spacing=(1, 0.5))
    labels = gr.Labels(mask, scale=(1, 0.5), translate=(7, 100), units="um")
    table = gr.ops.fourier_descriptors(labels).data.set_index("harmonic")
    assert (table.real[0], table.imaginary[0]) == pytest.approx((150.5, 57), abs=0.01)
    assert table.magnitude[1] == pytest.approx(30, rel=0.005)
    assert table.normalized.drop([0, 1]).max() < 0.005


@pytest.mark.parametrize(("angle", "scale"), [(0, 1), (20, 3), (45, (-1, 1))])
def test_descriptors_of_a_square_fall_with_the_square_of_the_harmonic(draw, angle, scale):
    labels = gr.Labels(draw(_square, angle=angle), scale=scale)
    table = gr.ops.fourier_descriptors(labels).data.query("harmonic != 0")
    expected = (table.harmonic % 4 == 1) / table.harmonic**2
    np.testing.assert_allclose(table.normalized, expected, atol=0.008)


def test_the_largest_piece_stands_for_an_object(draw):
    labels = draw(_ring) * 7
    labels[0, 0] = 7
    table = gr.ops.fourier_descriptors(gr.Labels(labels, kind="objects"), 1)
    assert table.data.magnitude[2] == pytest.approx(30, rel=0.005)
    assert "several pieces" in table.notes[0]


@pytest.mark.parametrize("method", ["b_spline", "fourier"])
def test_smooth_ring_keeps_its_size_and_its_hole(draw, method):
    mask = draw(_ring, spacing=(1, 0.5))
    shapes = gr.ops.smooth_outlines(gr.Labels(mask, scale=(1, 0.5), units="um"), method, "8 um", 4)
    outer, inner = (ring * (1, 0.5) - (50, 50.5) for ring in next(shapes.rings()))
    np.testing.assert_allclose(np.hypot(*outer.T), 30, atol=0.5)
    np.testing.assert_allclose(np.hypot(*inner.T), 15, atol=0.5)
    polygon, row = shapely.Polygon(outer, [inner]), shapes.features.iloc[0]
    assert (row.area, row.perimeter) == pytest.approx((polygon.area, polygon.length))
    assert (row.area, row.perimeter) == pytest.approx((675 * np.pi, 90 * np.pi), rel=0.01)
    assert (shapes.painted(mask.shape) != mask).sum() < 0.02 * mask.sum()


def test_one_harmonic_makes_a_circle_of_a_square(draw):
    (outline,) = gr.ops.smooth_outlines(draw(_square), "fourier", count=1)
    np.testing.assert_allclose(np.hypot(*(outline - 50).T), 61 * 32**0.5 / np.pi**2, rtol=0.01)


def test_closer_control_points_follow_corners(draw):
    near, far = (gr.ops.smooth_outlines(draw(_square), spacing=step)[0] for step in (2, 30))
    corner = shapely.Point(19.5, 19.5)
    assert shapely.LinearRing(near).distance(corner) < 1 < shapely.LinearRing(far).distance(corner)


def _controls(table):
    return np.array([table.data[f"x{n}"] + 1j * table.data[f"y{n}"] for n in range(4)])


@pytest.mark.parametrize(("angle", "spacing"), [(0, (1, 1)), (25, (1, 1)), (40, (1, 0.4))])
def test_a_square_is_four_bezier_curves_between_its_corners(draw, angle, spacing):
    mask = draw(_square, 101, angle, spacing)
    middle = np.array(mask.shape) // 2 * spacing
    labels = gr.Labels(mask, scale=spacing, translate=-middle, units="um")
    shapes, table = gr.ops.bezier_outlines(labels)
    assert table.data.corner.tolist() == [True] * 4 and table.units["x0"] == "um"
    upright = _controls(table)[0] * np.exp(1j * np.radians(angle))
    np.testing.assert_allclose(abs(upright.view(float)), 30.5, atol=0.8 if angle else 1e-9)
    assert shapes.features.area[0] == pytest.approx(61**2, rel=0.015)


def test_a_ring_has_few_bezier_curves_and_no_corner(draw):
    shapes, table = gr.ops.bezier_outlines(gr.Labels(draw(_ring)))
    assert set(table.data.ring) == {1, 2} and len(table.data) <= 10 and not table.data.corner.any()
    assert shapes.features.area[0] == pytest.approx(np.pi * (30**2 - 15**2), rel=0.02)


@pytest.mark.parametrize("tolerance", [0.6, 2])
def test_bezier_curves_join_smoothly_and_keep_the_tolerance(blobs, tolerance):
    mask = np.pad(blobs((60, 70), sigma=3), 1)
    table = gr.ops.bezier_outlines(gr.Labels(mask), tolerance)[1]
    controls, t = _controls(table), np.linspace(0, 1, 400)[:, None]
    for rows in table.data.groupby(["label", "ring"]).indices.values():
        own, before = controls[:, rows], controls[:, np.roll(rows, 1)]
        np.testing.assert_allclose(own[0], before[3])
        turns = np.angle((own[1] - own[0]) / (before[3] - before[2]))
        np.testing.assert_allclose(turns[~table.data.corner[rows]], 0, atol=1e-6)
    points = list(controls)
    while len(points) > 1:  # de Casteljau
        points = [(1 - t) * a + t * b for a, b in pairwise(points)]
    edges = np.vstack(find_contours(mask, 0.5))
    away = KDTree(points[0].view(float).reshape(-1, 2)).query(edges[:, ::-1])[0]
    assert tolerance / 2 < away.max() <= max(tolerance, 1) + 0.05
    assert np.quantile(away, 0.98) <= tolerance
