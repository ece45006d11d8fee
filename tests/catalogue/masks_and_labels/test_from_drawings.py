import numpy as np
import pytest
from skimage.measure import mesh_surface_area

import napari_graticule as gr
from napari_graticule import ops

BOX = np.array([(0.5, 0.5), (0.5, 3.5), (2.5, 3.5), (2.5, 0.5)])


@pytest.mark.parametrize("shape", [(30, 40), (3, 12, 14)])
def test_painting_outlines_gives_the_labels_back(shape):
    ids = np.random.default_rng(0).choice([0, 3, 7, 70_000], shape)
    labels = gr.Labels(ids, scale=0.3, units="um", translate=[5] * len(shape), rotate=25)
    painted = ops.shapes_to_labels(ops.outlines(labels), labels)
    np.testing.assert_array_equal(painted.data, ids)
    assert painted.calibration == labels.calibration


def test_shapes_are_placed_through_the_world_and_keep_their_features():
    reference = gr.Image(np.zeros((2, 6, 8)), "cyx", scale=2, units="um", translate=(10, 0))
    shapes = gr.Shapes([(BOX * 2 + (10, 0)) * 1000], units="nm", features={"name": ["cell"]})
    painted = ops.shapes_to_labels(shapes, reference)
    np.testing.assert_array_equal(painted.data, np.pad(np.ones((2, 3)), [(1, 3), (1, 4)]))
    assert painted.features.to_dict("list") == {"name": ["cell"], "label": [1]}


@pytest.mark.parametrize(
    ("feature", "ids", "expected"),
    [
        ([9, 4], "label_feature", [9, 4]),
        ([9, np.nan], "label_feature", [1, 2]),
        (["a", "b"], "label_feature", [1, 2]),
        ([9, 4], "numbered", [1, 2]),
        ([9, 4], "mask", [1, 1]),
    ],
)
def test_ids_with_later_shapes_on_top(feature, ids, expected):
    painted = ops.shapes_to_labels(gr.Shapes([BOX, BOX + 1], features={"label": feature}), ids=ids)
    assert painted.data[[1, 2], [1, 2]].tolist() == expected


def test_a_canvas_that_cannot_be_made_is_refused():
    with pytest.raises(gr.GraticuleError, match="memory"):
        ops.shapes_to_labels(gr.Shapes([BOX * 1e9]))
    with pytest.raises(gr.GraticuleError, match="nothing is drawn"):
        ops.points_to_labels(gr.Points([]))


def test_points_become_balls_of_a_physical_radius():
    reference = gr.Image(np.zeros((5, 15, 20)), scale=(2, 0.5, 0.5), units="um")
    world = np.array([(4, 3, 3), (4, 3.5, 6), (90, 0, 0)])
    painted = ops.points_to_labels(gr.Points(world, units="um"), reference, radius="2.2 um")
    places = np.moveaxis(np.indices((5, 15, 20)), 0, -1) * (2, 0.5, 0.5)
    gaps = np.linalg.norm(places[..., None, :] - world, axis=-1)
    np.testing.assert_array_equal(painted.data, (gaps.argmin(-1) + 1) * (gaps.min(-1) <= 2.2))
    assert "1 of 3" in painted.notes[0]


def test_disks_stay_in_their_frame_and_fit_their_own_canvas():
    painted = ops.points_to_labels(gr.Points([(1, 4, 4)], "tyx"), radius=2)
    assert painted.data.sum(axis=(1, 2)).tolist() == [0, 13]


def test_the_mesh_of_a_ball_is_closed_and_faces_outwards():
    gaps = np.linalg.norm(np.indices((31,) * 3) - 15, axis=0)
    ids = np.where(gaps <= 12, 5, 0)
    ids[0, 0, 0] = 8
    vertices, faces, values = ops.labels_to_surface(gr.Labels(ids)).data
    assert set(values) == {5, 8}
    edges = np.sort(faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
    assert set(np.unique(edges, axis=0, return_counts=True)[1]) == {2}
    ball = faces[values[faces[:, 0]] == 5]
    assert np.linalg.det(vertices[ball]).sum() / 6 == pytest.approx(4 / 3 * np.pi * 12**3, 0.04)
    assert mesh_surface_area(vertices, ball) == pytest.approx(4 * np.pi * 12**2, 0.03)
    assert vertices[values == 5].mean(axis=0) == pytest.approx([15] * 3, abs=0.01)
