import numpy as np
import pytest
import shapely
from skimage import data, measure

import napari_graticule as gr


def test_a_worked_example():
    mask = np.zeros((5, 8), int)
    for row, (first, last) in enumerate([(1, 3), (1, 7), (0, 7), (1, 3), (2, 3)]):
        mask[row, first : last + 1] = 1
    row = gr.ops.measure(mask, features=["area", "centroid"]).iloc[0]
    assert row.to_dict() == pytest.approx(
        {"label": 1, "area": 23, "centroid_y": 40 / 23, "centroid_x": 73 / 23}
    )


def test_measurements_equal_scikit_image_with_unequal_spacing():
    image, spacing = data.coins(), (0.5, 0.2)
    labels = measure.label(image > 130)
    table = gr.ops.measure(gr.Labels(labels, scale=spacing, units="um"), image)
    names = {
        "area": "area",
        "centroid_y": "centroid-0",
        "centroid_x": "centroid-1",
        "major_axis": "axis_major_length",
        "mean": "intensity_mean",
        "std": "intensity_std",
        "min": "intensity_min",
        "max": "intensity_max",
    }
    wanted = {name.partition("-")[0] for name in names.values()}
    expected = measure.regionprops_table(labels, image, wanted, spacing=spacing)
    for ours, theirs in names.items():
        np.testing.assert_allclose(table.data[ours], expected[theirs], atol=1e-6, err_msg=ours)
    assert (table.units["area"], table.units["feret"]) == ("um^2", "um")


def test_a_ball_on_unequal_voxels_without_an_image():
    spacing, radius = np.array([2, 0.3, 0.3]), 20
    places = np.moveaxis(np.indices((23, 141, 141)), 0, -1) * spacing
    ball = np.linalg.norm(places - (22.3, 21, 21), axis=-1) <= radius
    labels = gr.Labels(ball, scale=spacing, units="um")
    table = gr.ops.measure(labels)
    row = table.data.iloc[0]
    assert row["volume"] == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.02)
    assert row["surface_area"] == pytest.approx(4 * np.pi * radius**2, rel=0.02)
    assert (table.units["volume"], table.units["surface_area"]) == ("um^3", "um^2")
    assert "mean" not in table.data
    assert gr.ops.measure(labels, features=["area"]).data["area"][0] == row["volume"]


def test_solidity_and_feret_of_an_l_shape():
    row = gr.ops.measure(np.array([[1, 0], [1, 1]])).iloc[0]
    assert (row["solidity"], row["feret"]) == pytest.approx((3 / 3.5, np.sqrt(8)))


def test_centroids_are_in_the_world():
    labels = gr.Labels(np.array([[0, 0, 4]]), scale=2, translate=(10, 20), rotate=90)
    row = gr.ops.measure(labels).data.iloc[0]
    assert (row["centroid_y"], row["centroid_x"], row["area"]) == pytest.approx((6, 20, 4))
    points = gr.ops.centroids(labels)
    assert (points.data.tolist(), points.calibration) == ([[0, 2]], labels.calibration)
    assert points.features["area"].tolist() == pytest.approx([4])


def test_a_4d_image_with_2d_labels_gives_a_row_per_object_frame_and_slice():
    image = np.arange(2 * 3 * 1 * 2).reshape(2, 3, 1, 2)
    rows = gr.ops.measure(np.array([[5, 8]]), image, ["mean"])
    assert rows.to_numpy().tolist() == [
        [t, z, label, image[t, z, 0, x]]
        for t in range(2)
        for z in range(3)
        for x, label in enumerate((5, 8))
    ]
    assert list(rows) == ["t", "z", "label", "mean"]


def test_the_blobs_of_a_mask_are_measured_apart_and_a_note_says_so():
    table = gr.ops.measure(gr.Labels(np.array([[1, 0, 1, 1]])))
    assert table.data["area"].tolist() == [1, 2]
    assert "each of its blobs" in table.notes[0]


def test_flat_and_one_voxel_objects_get_a_row():
    labels = np.zeros((3, 4, 4), int)
    labels[0, 0, 0], labels[2] = 1, 2
    rows = gr.ops.measure(labels, np.where(labels == 1, np.nan, 3))
    assert rows["volume"].tolist() == [1, 16]
    np.testing.assert_array_equal(rows["mean"], [np.nan, 3])


def test_seventy_thousand_objects():
    mask = np.zeros((560, 500), bool)
    mask[::2, ::2] = True
    rows = gr.ops.measure(gr.ops.label(mask))
    np.testing.assert_array_equal(rows["label"], np.arange(1, 70_001))


def test_no_objects_give_an_empty_table_with_its_columns():
    rows = gr.ops.measure(np.zeros((3, 3), int), features=["area"])
    assert (len(rows), list(rows)) == (0, ["label", "area"])


def test_an_intensity_needs_an_image():
    with pytest.raises(gr.GraticuleError, match="mean is measured on an image"):
        gr.ops.measure(np.ones((2, 2), int), features=["area", "mean"])


@pytest.mark.parametrize("seed", range(4))
def test_outlines_enclose_exactly_their_objects(seed):
    labels = np.random.default_rng(seed).choice([0, 3, 3, 3, 8], (12, 13))
    shapes = gr.ops.outlines(gr.Labels(labels))
    assert shapes.features["label"].tolist() == [3, 8]
    rows, columns = np.indices(labels.shape)
    for label, vertices in zip((3, 8), shapes.data, strict=True):
        assert shapely.Polygon(vertices).area == (labels == label).sum()
        centres = np.column_stack([rows.ravel() + 0.013, columns.ravel() + 0.0071])
        inside = measure.points_in_poly(centres, vertices).reshape(labels.shape)
        np.testing.assert_array_equal(inside, labels == label)


def test_outlines_of_a_volume_lie_in_their_slices():
    labels = np.zeros((3, 4, 4), int)
    labels[1:, 1, 1:3] = 6
    shapes = gr.ops.outlines(gr.Labels(labels))
    corners = {(0.5, 0.5), (0.5, 2.5), (1.5, 0.5), (1.5, 2.5)}
    assert [set(map(tuple, shape)) for shape in shapes.data] == [
        {(z, *corner) for corner in corners} for z in (1, 2)
    ]


@pytest.mark.parametrize(("radius", "spacing"), [(10, (1, 1, 1)), (5, (2, 0.3, 0.3))])
@pytest.mark.parametrize("shift", [0, 0.3, 0.5])
def test_a_ball_has_its_diameter_and_is_solid(radius, spacing, shift):
    grids = np.ogrid[tuple(slice(-(n := int(radius / step) + 2), n + 1) for step in spacing)]
    ball = sum(((g + shift) * s) ** 2 for g, s in zip(grids, spacing, strict=True)) < radius**2
    features = ["feret", "size", "convex_size"]
    row = gr.ops.measure(gr.Labels(ball, scale=spacing), features=features).data.iloc[0]
    assert row["feret"] == pytest.approx(2 * radius, rel=0.03)
    assert row["convex_volume"] == row["volume"]


@pytest.mark.parametrize("sides", [(1, 1, 1), (1, 4, 9), (7, 1, 1), (3, 5, 8)])
def test_a_box_along_the_axes_has_its_diagonal(sides):
    row = gr.ops.measure(gr.Labels(np.ones(sides, bool), scale=(2, 0.3, 0.3))).data.iloc[0]
    assert row["feret"] == pytest.approx(np.linalg.norm(np.multiply(sides, (2, 0.3, 0.3))))


def test_the_solidity_of_a_hollow_ball_and_of_a_bent_bar():
    distances = np.linalg.norm(np.indices((25,) * 3) - 11.8, axis=0)
    shell = gr.ops.measure((distances < 10) & (distances > 7))
    assert shell["solidity"][0] == pytest.approx(1 - 0.7**3, abs=0.01)
    bent = np.ones((6, 40, 40), bool)
    bent[:, 20:, 20:] = False
    assert gr.ops.measure(bent)["solidity"][0] == pytest.approx(3 / 3.5, abs=0.01)
