import numpy as np
import pytest
import shapely

import napari_graticule as gr

SPACING, TURN = np.array([0.5, 0.2]), np.radians(30)
Y, X = (np.indices((120, 300)) - np.array([60.2, 150.3])[:, None, None]) * SPACING[:, None, None]
ALONG, ACROSS = X * np.cos(TURN) - Y * np.sin(TURN), X * np.sin(TURN) + Y * np.cos(TURN)
OVAL, BAR = np.hypot(ALONG / 24, ACROSS / 10) < 1, (abs(ALONG) < 24) & (abs(ACROSS) < 10)


def fitted(mask, method):
    return gr.ops.fit_shapes(gr.Labels(mask, scale=SPACING, units="um"), method)


@pytest.mark.parametrize(
    ("method", "mask"),
    [("ellipse", OVAL), ("least_box", BAR), ("axis_box", BAR), ("convex_hull", OVAL)],
)
def test_a_shape_lies_on_an_object_of_its_kind(method, mask):
    painted = fitted(mask, method).painted(mask.shape) > 0
    assert (painted != mask).sum() < (0.005 if method == "ellipse" else 0.05) * mask.sum()
    assert method == "ellipse" or painted[mask].all()


def test_a_least_box_is_a_physical_rectangle_of_the_size_that_it_carries():
    shapes = fitted(BAR, "least_box")
    corners, row = shapes.data[0] * SPACING, shapes.features.iloc[0]
    assert (corners[1] - corners[0]) @ (corners[2] - corners[1]) == pytest.approx(0, abs=1e-9)
    assert shapely.Polygon(corners).area == pytest.approx(row["box_length"] * row["box_width"])
    assert row["box_angle"] == pytest.approx(30, abs=0.2)


def test_a_box_runs_along_the_pixels_edges():
    corners = gr.ops.fit_shapes(np.array([[0, 4, 0], [0, 4, 4]]), "box")[0]
    assert corners.tolist() == [[-0.5, 0.5], [-0.5, 2.5], [1.5, 2.5], [1.5, 0.5]]


def test_the_chords_of_an_ellipse_are_its_axes():
    shapes = fitted(OVAL, "chords")
    longest, across = (np.diff(ends, axis=0)[0] * SPACING for ends in shapes.data)
    assert longest @ across == pytest.approx(0, abs=1e-5)
    assert shapes.features["length"].tolist() == pytest.approx([48, 20], abs=0.5)
    ends = fitted(OVAL, "feret").data[0] * SPACING
    assert np.hypot(*(ends[1] - ends[0])) == pytest.approx(48, abs=0.6)
