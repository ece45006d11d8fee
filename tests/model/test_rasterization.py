import csv

import numpy as np
import pytest
import shapely
from skimage import draw

import napari_graticule as gr

CENTRES = np.indices((30, 40))


def mask_of(vertices, kind="polygon", shape=(30, 40)):
    return gr.Shapes([vertices], shape_types=kind).painted(shape) > 0


@pytest.mark.parametrize("seed", range(5))
def test_polygons_agree_with_shapely(seed):
    random = np.random.default_rng(seed)
    outer = shapely.multipoints(random.uniform(-8, 45, (9, 2))).convex_hull
    figure = outer.symmetric_difference(shapely.Point(random.uniform(5, 25, 2)).buffer(6))
    rings = [shapely.get_coordinates(r)[:-1] for r in shapely.get_rings(shapely.get_parts(figure))]
    expected = shapely.contains_xy(figure, *CENTRES)
    np.testing.assert_array_equal(mask_of(gr.Shapes.join_rings(rings)), expected)


def test_a_centre_on_an_edge_belongs_to_the_area_on_its_left_or_below():
    expected = np.zeros((30, 40), bool)
    expected[2:5, 4:8] = True
    np.testing.assert_array_equal(mask_of([(2, 3), (5, 7)], "rectangle"), expected)
    upper, lower = mask_of([(2, 3), (2, 9), (8, 9)]), mask_of([(2, 3), (8, 9), (8, 3)])
    assert lower[5, 6] and not (upper & lower).any() and (upper | lower).sum() == 36


def test_a_turned_ellipse():
    centre, radii = np.array([14.2, 30.1]), np.array([[9.0, 12.0], [4.0, -3.0]])
    corners = centre + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ radii
    within = (np.moveaxis(CENTRES, 0, -1) - centre) @ np.linalg.inv(radii)
    np.testing.assert_array_equal(mask_of(corners, "ellipse"), (within**2).sum(axis=-1) < 1)


def test_lines_are_one_pixel_wide_however_far_they_reach():
    expected = np.zeros((30, 40), bool)
    expected[draw.line(2, 3, 9, 30)] = expected[draw.line(9, 30, 26, 25)] = True
    np.testing.assert_array_equal(mask_of([(2, 3), (9, 30), (26, 25)], "path"), expected)
    np.testing.assert_array_equal(mask_of([(4, -1e12), (4, 1e12)], "line"), CENTRES[0] == 4)


@pytest.mark.parametrize("kind", ["polygon", "rectangle", "ellipse"])
def test_areas_without_extent_cover_nothing(kind):
    assert not mask_of([(3, 3)] * 4, kind).any()
    assert not mask_of([(1, 3, 3)] * 4, kind, (2, 9, 9)).any()


@pytest.mark.parametrize("across", range(3))
def test_an_area_lies_in_its_own_plane_of_a_volume(across):
    flat = np.array([(1.5, 0.5), (1.5, 6.2), (7.1, 2.5)])
    volume = mask_of(np.insert(flat, across, 4, axis=1), shape=(9, 9, 9))
    np.testing.assert_array_equal(volume.take(4, across), mask_of(flat, shape=(9, 9)))
    assert volume.sum() == volume.take(4, across).sum() > 0


def test_rois_hold_as_many_pixels_as_in_imagej(real_data):
    with (real_data / "imagej/roi/as_imagej_sees_them.csv").open() as file:
        counts = {r["file"]: r["pixels_inside"] for r in csv.DictReader(file) if r["pixels_inside"]}
    found = {name: str(gr.read(real_data / name).painted((200, 200)).sum()) for name in counts}
    assert found == counts and len(counts) == 12
