from pathlib import Path

import cv2
import numpy as np
import pytest
import shapely
from scipy import ndimage
from scipy.spatial.distance import pdist
from skimage import measure as peer

import napari_graticule as gr
from benchmarks import accuracy
from napari_graticule.catalogue.measurement._features import DEFAULT_FEATURES

SPACING = np.array([0.7, 0.3])


def blobs(shape=(60, 70), seed=0, sigma=1.6):
    random = np.random.default_rng(seed)
    labels = peer.label(ndimage.gaussian_filter(random.normal(size=shape), sigma) > 0.03)
    return labels, random.uniform(1, 200, shape)


def table(labels, names, image=None, scale=None, **more):
    return gr.ops.measure(gr.Labels(labels, scale=scale), image, names.split(), **more).data


def one(mask, names, **more):
    return table(2 * np.asarray(mask, int), names, **more).iloc[0, 1:].tolist()


def names_for(ndim):
    return [name for name, entry in gr.measurements.items() if ndim in entry.dimensions]


def corners(region):
    steps = [(-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)]
    return (region.coords[:, None] + steps).reshape(-1, 2) * SPACING


def test_the_worked_examples():
    mask = np.zeros((5, 8), int)
    for row, (first, last) in enumerate([(1, 3), (1, 7), (0, 7), (1, 3), (2, 3)]):
        mask[row, first : last + 1] = 1
    row = table(mask, "orientation central_moment moment moment_eccentricity").iloc[0]
    assert row["orientation"] == pytest.approx(4.62, abs=0.005)  # the book's y points down
    xx, yy, xy = np.array([47242, 15042, -2622]) / 529
    assert [row[f"central_moment_{p}"] for p in ("x2y0", "x0y2", "x1y1")] == pytest.approx(
        [xx, yy, xy]
    )
    assert [row[f"moment_{p}"] for p in ("x0y0", "x1y0", "x0y1")] == [23, 73, 40]
    assert row["moment_eccentricity"] == pytest.approx(
        ((xx - yy) ** 2 + 4 * xy**2) / (xx + yy) ** 2
    )
    grey = np.array([[4, 3, 2, 2], [3, 2, 2, 1], [2, 2, 1, 1], [2, 2, 2, 1]])
    assert one(grey > 0, "weighted_centroid", image=grey) == [73 / 32 - 1, 70 / 32 - 1]


@pytest.mark.parametrize("shape", [(60, 70), (14, 20, 22)])
def test_equal_to_scikit_image(shape):
    labels, image = blobs(shape, sigma=1.2)
    spacing = (1.9, 0.7, 0.3)[-len(shape) :]
    names = {
        "pixel_count": "num_pixels",
        "equivalent_diameter": "equivalent_diameter_area",
        "euler_number": "euler_number",
        "extent": "extent",
        "median": "intensity_median",
    }
    rows = table(labels, " ".join([*names, "weighted_centroid bounds span"]), image, spacing)
    for (_, row), region in zip(
        rows.iterrows(), peer.regionprops(labels, image, spacing=spacing), strict=True
    ):
        assert [row[name] for name in names] == pytest.approx([region[n] for n in names.values()])
        assert row.filter(like="weighted").tolist() == pytest.approx(region.centroid_weighted)
        first, last = (row.filter(like=end).to_numpy() for end in ("first", "last"))
        assert (*first, *last + 1) == region.bbox
        assert row.filter(like="span").tolist() == pytest.approx(
            np.multiply(region.image.shape, spacing)
        )


def test_ellipses_equal_scikit_image():
    labels, _ = blobs()
    names = "minor_axis eccentricity orientation aspect_ratio ellipse_roundness"
    rows = table(labels, names, scale=SPACING).dropna()
    regions = {region.label: region for region in peer.regionprops(labels, spacing=SPACING)}
    assert len(rows) > 5
    for row in rows.itertuples():
        region = regions[row.label]
        aspect = region.axis_major_length / region.axis_minor_length
        assert (row.minor_axis, row.eccentricity, row.aspect_ratio, row.ellipse_roundness) == (
            pytest.approx((region.axis_minor_length, region.eccentricity, aspect, 1 / aspect))
        )
        assert np.cos(np.radians(row.orientation) - region.orientation) == pytest.approx(
            0, abs=1e-7
        )


def test_moments_equal_opencv():
    labels, image = blobs()
    image /= 100
    names = "moment central_moment hu weighted_moment weighted_central_moment weighted_hu"
    for _, row in table(labels, names, image).iterrows():
        for prefix, weights in (("", 1.0), ("weighted_", image)):
            theirs = cv2.moments((labels == row["label"]) * weights)
            for key, value in theirs.items():
                if not key.startswith("nu"):
                    kind = "central_moment" if key.startswith("mu") else "moment"
                    assert row[f"{prefix}{kind}_x{key[-2]}y{key[-1]}"] == pytest.approx(
                        value, abs=1e-5
                    )
            ours = [row[f"{prefix}hu_{n}"] for n in range(1, 8)]
            assert ours == pytest.approx(cv2.HuMoments(theirs).ravel(), rel=1e-4, abs=1e-15)


def test_moments_of_a_block_in_physical_units():
    labels = gr.Labels(np.full((2, 3, 4), 5), scale=(3, 2, 1), units="um")
    found = gr.ops.measure(labels, features=["central_moment", "direction", "middle_axis"])
    row = found.data.iloc[0]
    assert row["central_moment_x0y2z0"] == pytest.approx(144 * 2**2 * (3**2 - 1) / 12)
    assert found.units["central_moment_x0y2z0"] == "um^5"
    assert row.filter(like="direction").tolist() == pytest.approx([0, 1, 0])
    assert row["middle_axis"] == pytest.approx(2 * np.sqrt(5) * 1.5)


def test_hulls_and_boxes_equal_shapely():
    labels, _ = blobs()
    names = "min_feret box_area box_length box_width box_angle convex_perimeter convex_size "
    names += "rectangularity elongation longest_chord chord_angle feret feret_angle"
    rows = table(labels, names, scale=SPACING)
    for row, region in zip(rows.itertuples(), peer.regionprops(labels), strict=True):
        points, centers = corners(region), region.coords * SPACING
        hull = shapely.MultiPoint(points).convex_hull
        least = shapely.oriented_envelope(hull).area

        def breadth(degrees, points=points):
            return np.ptp(
                points @ [-np.sin(np.radians(degrees)), np.cos(np.radians(degrees))], axis=0
            )

        assert (row.convex_area, row.convex_perimeter) == pytest.approx((hull.area, hull.length))
        assert (row.box_area, row.rectangularity) == pytest.approx(
            (least, region.area * 0.21 / least)
        )
        sides = breadth(row.box_angle), breadth(row.box_angle + 90)
        sides = [least**0.5] * 2 if np.isnan(row.box_angle) else sides  # a square
        assert (row.box_length, row.box_width, row.elongation) == pytest.approx(
            (*sides, sides[0] / sides[1])
        )
        assert row.min_feret == pytest.approx(breadth(np.arange(0, 180, 0.05)).min(), rel=2e-3)
        assert row.feret == pytest.approx(breadth(row.feret_angle))
        assert row.longest_chord == pytest.approx(pdist(centers).max(initial=0))
        assert row.longest_chord == pytest.approx(breadth(np.nan_to_num(row.chord_angle), centers))


def test_the_perpendicular_chord_equals_cuts_through_the_outline():
    labels, _ = blobs()
    names = "chord_angle longest_chord perpendicular_chord chord_eccentricity"
    for row in table(labels, names, scale=SPACING).dropna().itertuples():
        mask = np.uint8(labels == row.label)
        ring = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0][0][:, 0, ::-1]
        sine, cosine = np.sin(np.radians(row.chord_angle)), np.cos(np.radians(row.chord_angle))
        turned = (ring * SPACING @ [[-sine, cosine], [cosine, sine]]).round(7)
        outline = shapely.LineString([*turned, turned[0]])
        cuts = [outline & shapely.LineString([(at, -999), (at, 999)]) for at in turned[:, 0]]
        widest = max(cut.bounds[3] - cut.bounds[1] for cut in cuts)
        assert row.perpendicular_chord == pytest.approx(widest, abs=1e-5)
        assert row.chord_eccentricity == pytest.approx(row.longest_chord / widest, rel=1e-4)


def test_the_rival_perimeters():
    labels, _ = blobs(sigma=1)
    names = "chain_perimeter cityblock_perimeter edge_perimeter"
    for row in table(labels, names, scale=SPACING).itertuples():
        mask = np.pad(labels == row.label, 1)
        rings = cv2.findContours(np.uint8(mask), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
        steps = np.vstack([(r - np.roll(r, 1, axis=0))[:, 0, ::-1] for r in rings]) * SPACING
        edges = np.diff(mask, axis=0).sum() * SPACING[1] + np.diff(mask, axis=1).sum() * SPACING[0]
        assert row[2:] == pytest.approx((np.hypot(*steps.T).sum(), np.abs(steps).sum(), edges))
    frame = np.pad(np.zeros((3, 3)), 1, constant_values=1)
    assert one(frame, "imagej_perimeter") == pytest.approx([20 - 4 * (2 - np.sqrt(2))])


def test_curvature_and_bending_energy_of_a_square():
    square, turns = np.ones((21, 21)), [np.pi / 2, *[np.arctan(2), np.arctan(1 / 2)] * 2]
    energy = 4 * np.square(turns).sum() / 80
    assert one(square, "curvature bending_energy") == pytest.approx([12 / 80, energy])
    assert one(square, "curvature", corner_angle=20) == [20 / 80]
    assert one(square, "bending_energy", corner_step=1, scale=2) == pytest.approx([np.pi**2 / 160])


def test_ratios_of_round_shapes():
    y, x = np.ogrid[-70:70, -70:70]
    disk, oval = np.hypot(y + 0.3, x) < 40, np.hypot(y / 30 + 0.01, x / 60) < 1
    assert one(disk, "circularity compactness") == pytest.approx([1, 1], abs=0.01)
    circularity = 4 * np.pi**2 * 1800 / 290.65**2
    assert one(oval, "circularity compactness inertia_axis") == pytest.approx(
        [circularity, 1 / circularity, 120, 60], rel=0.01
    )
    assert one(np.ones((40, 40, 40)), "sphericity") == pytest.approx([(np.pi / 6) ** (1 / 3)], 0.07)


def test_inertia_axes_follow_the_formula():
    long, short = 5 * 9 * 80 / 12, 5 * 9 * 24 / 12
    axes = [
        2 * (4 / np.pi) ** 0.25 * (a**3 / b) ** 0.125 for a, b in ((long, short), (short, long))
    ]
    assert one(np.ones((5, 9)), "inertia_axis") == pytest.approx(axes)


def test_thickness():
    assert [one(np.ones((width, 20)), "thickness")[0] for width in (1, 2, 3, 6)] == [1, 2, 3, 6]
    assert one(np.ones((2, 9, 30)), "thickness", scale=(2, 0.3, 0.3)) == pytest.approx([2.7])
    assert one(np.ones((5, 30)), "erosion_steps erosion_elongation") == [3, 150 / 9]
    with pytest.raises(gr.GraticuleError, match="sheared"):
        gr.ops.measure(gr.Labels(np.ones((3, 3), int), shear=[0.5]), features=["thickness"])


def test_holes_and_parts():
    labels = np.full((5, 9), 4)
    labels[1, 1], labels[2, 2], labels[3, 4], labels[:, 6] = 0, 0, 7, 0
    rows = table(labels, "holes parts euler_number filled_size", scale=2)
    assert rows.to_numpy().tolist() == [[4, 3, 2, -1, 160], [7, 0, 1, 1, 4]]
    shell = np.pad(np.zeros((1, 1, 1)), 1, constant_values=1)
    assert one(shell, "holes euler_number filled_size") == [1, 2, 27]
    assert one(shell[1:2], "holes euler_number filled_size") == [0, 0, 8]  # a tunnel


def test_contact_with_the_border():
    labels = np.zeros((5, 6), int)
    labels[:2, :3], labels[3, 2], labels[3, 5] = 1, 2, 3
    rows = table(labels, "touches_border border_contact", scale=(2, 0.5))
    assert rows["touches_border"].tolist() == [True, False, True]
    assert rows["border_contact"].tolist() == pytest.approx([5.5, 0, 2])


def test_intensities_leave_nan_out():
    labels, image = blobs()
    image[::3, ::2] = image[labels == 2] = np.nan
    rows = table(labels, "sum median quartile integrated_density", image, SPACING)
    assert rows.iloc[1, 1:].isna().all()
    for row in rows.dropna().itertuples():
        own = image[labels == row.label]
        expected = (
            np.nansum(own),
            *np.nanpercentile(own, [50, 25, 75]),
            np.nanmean(own) * len(own) * 0.21,
        )
        assert row[2:] == pytest.approx(expected)


def test_channels_get_rows_and_colours_get_columns():
    labels, samples = np.array([[3, 3]]), np.array([[[100, 10, 0], [200, 30, 0]]], float)
    rows = table(labels, "size mean", gr.Image(samples, "yxs"))
    assert rows.iloc[0].to_dict() == pytest.approx(
        {"label": 3, "area": 2, "mean": 56.59, "mean_red": 150, "mean_green": 20, "mean_blue": 0}
    )
    rows = table(labels, "median", gr.Image(samples, "yxc"))
    assert rows[["c", "median"]].to_numpy().tolist() == [[0, 150], [1, 20], [2, 0]]


@pytest.mark.parametrize("ndim", [2, 3])
def test_every_measurement_on_tiny_flat_and_no_objects(ndim):
    labels = np.random.default_rng(0).integers(0, 40, (3, 6, 7)[-ndim:]) * 2**25
    labels[..., 0, :], labels[(-1,) * ndim] = 2**31, 1
    rows = gr.ops.measure(labels, np.ones(labels.shape), names_for(ndim))
    assert not np.isinf(rows.to_numpy(float)).any()
    assert rows.filter(regex="circularity|sphericity").stack().between(0, 1).all()
    assert rows.filter(regex="^(aspect_ratio|direction|orientation|eccentr)").iloc[0].isna().all()
    assert np.isnan(rows["aspect_ratio"].iloc[-1])
    empty = gr.ops.measure(0 * labels, np.ones(labels.shape), names_for(ndim))
    assert (list(empty), len(empty)) == (list(rows), 0)


@pytest.mark.parametrize("shape", [(60, 70), (8, 20, 22)])
def test_every_measurement_scales_with_its_unit(shape):
    labels, image = blobs(shape)
    bare, scaled = (
        gr.ops.measure(gr.Labels(labels, scale=scale, units="um"), image, names_for(len(shape)))
        for scale in (1, 4)
    )
    for column in bare.data:
        unit = bare.units.get(column, "")
        power = {"": 0, "degree": 0, "um": 1, "1/um": -1}.get(unit, unit.removeprefix("um^"))
        expected = bare.data[column] * 4.0 ** int(power)
        np.testing.assert_allclose(scaled.data[column], expected, 1e-7, 1e-6, err_msg=column)


def test_an_object_in_a_tile_measures_as_in_the_whole():
    labels, image = blobs()
    whole = gr.Grid("yx", np.diag(SPACING), np.array([5.0, 9]), "um")
    expected = gr.measurements.table(names_for(2), labels, image, whole).data
    for row, box in enumerate(ndimage.find_objects(labels)):
        start = tuple(span.start for span in box)
        grid = gr.Grid("yx", whole.matrix, whole.to_world(start), "um", start)
        alone = labels[box] * (labels[box] == row + 1)
        found = gr.measurements.table(
            names_for(2), alone, image[box], grid, frame_shape=labels.shape
        )
        np.testing.assert_allclose(
            found.data.iloc[0].astype(float), expected.iloc[row].astype(float), 1e-6, 1e-6
        )


def test_angles_turn_with_the_calibration():
    labels = gr.Labels(np.ones((1, 9), int), rotate=30)
    row = gr.ops.measure(labels, features=["orientation", "chord_angle", "box_angle"]).data.iloc[0]
    dy, dx = labels.calibration.matrix[:2, 1]
    assert row.iloc[1:].tolist() == pytest.approx([np.degrees(np.arctan2(-dy, dx))] * 3)


@pytest.mark.parametrize("name", accuracy.SHAPES)
def test_accuracy_on_digitised_shapes(name):
    proportions, is_box = accuracy.SHAPES[name]
    spacing = accuracy.SPACINGS[len(proportions)][1]
    worst = np.abs(list(accuracy.errors(name, spacing, 20 if len(spacing) == 2 else 1))).max(axis=0)
    assert worst[0] < 0.02 and worst[1] < (0.06 if is_box else 0.02)
    assert worst[2:4].max() < (0.08 if len(spacing) == 2 else 0.02)


def test_a_feature_for_other_dimensions_is_refused():
    with pytest.raises(gr.GraticuleError, match="circularity is for 2D objects; work slice"):
        table(np.ones((2, 2, 2), int), "circularity")
    with pytest.raises(gr.GraticuleError, match="volume is for 3D objects; ask for area"):
        table(np.ones((2, 2), int), "volume")


def test_adding_to_the_defaults_needs_no_image():
    rows = gr.ops.measure(np.ones((2, 2), int), features=[*DEFAULT_FEATURES, "holes"])
    assert "holes" in rows and "mean" not in rows


def test_the_manual_holds_every_definition():
    manual = (Path(__file__).parents[3] / "docs" / "measurements.md").read_text(encoding="utf-8")
    ours = [entry for name, entry in gr.measurements.items() if "." not in name]
    assert [entry.name for entry in ours if entry.definition not in manual] == []
