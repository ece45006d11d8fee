"""Morphology on label images, against SciPy's binary morphology of each object alone."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_graticule as gr

LOPSIDED = np.array([[1, 1, 0], [0, 1, 1], [0, 0, 1]], bool)
HOLLOW = np.array([[1, 0, 0], [0, 0, 1], [0, 1, 0]], bool)
ELEMENTS = [
    ((48, 56), {"radius": 1}),
    ((48, 56), {"radius": 4}),
    ((48, 56), {"radius": 3, "shape": "square"}),
    ((48, 56), {"radius": (1, 3), "shape": "diamond"}),
    ((48, 56), {"shape": LOPSIDED}),
    ((48, 56), {"shape": HOLLOW}),
    ((12, 22, 24), {"radius": (1, 2, 2)}),
]
FILTERS = [
    *[(name, {}) for name in ("erode", "dilate", "opening", "closing", "median")],
    ("alternating_filter", {}),
    ("toggle_contrast", {"method": "open_close"}),
    *[("top_hat", {"method": m, "dark": d}) for m in ("plain", "robust") for d in (False, True)],
    *[("morphological_gradient", {"method": m}) for m in ("thick", "inner", "outer")],
    *[("rank_filter", {"percentile": p}) for p in (20, 80)],
    *[("rank_filter", {"method": m}) for m in ("min", "max")],
]


def cells(shape, seed=0):
    """Ragged objects that touch and interlock, with cracks and holes."""
    random = np.random.default_rng(seed)
    fields = [ndi.gaussian_filter(random.normal(size=shape), 4) for _ in range(6)]
    solid = ndi.gaussian_filter(random.normal(size=shape), 1.5)
    ids = np.array([7, 3, 250, 4, 11, 255], np.uint8)
    return ids[np.argmax(fields, axis=0)] * (solid > np.quantile(solid, 0.25))


def run(name, *arrays, **params):
    items = [gr.Labels(a, kind="mask" if a.dtype == bool else "objects") for a in arrays]
    result = gr.registry[name](*items, **params)
    assert result.kind == "objects" and not result.doubts
    return np.asarray(result.data)


def window_of(shape, element):
    return gr.kernels.footprint(
        element.get("radius", 0), element.get("shape", "disk"), ndim=len(shape)
    )


def alone(labels, function, window):
    """For each id, the function of its mask, mirrored far beyond the edge."""
    inner = (slice(10, -10),) * labels.ndim
    padded = np.pad(labels, 10, "symmetric")
    return {i: function(padded == i, window)[inner] for i in np.unique(labels)[1:]}


@pytest.mark.parametrize(("shape", "element"), ELEMENTS)
def test_each_object_shrinks_as_it_would_alone(shape, element):
    labels, window = cells(shape), window_of(shape, element)
    for name, function in (("erode", ndi.binary_erosion), ("opening", ndi.binary_opening)):
        result = run(name, labels, **element)
        for i, expected in alone(labels, function, window).items():
            assert np.array_equal(result == i, expected & np.isin(labels, (0, i)))


@pytest.mark.parametrize(("shape", "element"), ELEMENTS)
@pytest.mark.parametrize("name", ["dilate", "closing"])
def test_background_goes_to_one_of_the_objects_that_would_take_it_alone(name, shape, element):
    labels, window = cells(shape), window_of(shape, element)
    grown = alone(labels, ndi.binary_dilation if name == "dilate" else ndi.binary_closing, window)
    result = run(name, labels, **element)
    assert np.array_equal(result[labels == 0] > 0, np.any([*grown.values()], axis=0)[labels == 0])
    for i, own in grown.items():
        assert np.array_equal(result[labels == i], i * own[labels == i])
        assert own[result == i].all()


@pytest.mark.parametrize("radius", [2, 5, (2, 6)])
def test_a_contested_pixel_goes_to_the_nearest_object(radius):
    labels = cells((48, 56)) * ndi.binary_erosion(cells((48, 56)), iterations=3)
    result, steps = run("dilate", labels, radius=radius), 1 / np.array(radius)
    nearest = ndi.distance_transform_edt(labels == 0, steps)
    for i in np.unique(labels)[1:]:
        own = ndi.distance_transform_edt(labels != i, steps)
        assert np.allclose(own[result == i], nearest[result == i])


def test_a_pixel_that_two_closings_want_goes_to_the_nearer_object():
    labels = np.zeros((21, 21), np.uint8)
    labels[8:13, [6, 14]], labels[[7, 13], 8:13] = 9, 2
    closed = run("closing", labels, radius=4, shape="square")
    assert closed[8, 10] == closed[10, 10] == 2 and closed[10, 8] == 9


@pytest.mark.parametrize("border", ["reflect", "nearest", "constant", "wrap"])
def test_a_lone_object_fares_as_its_mask_does(border):
    mask = cells((40, 44)) > 5
    for name, params in FILTERS:
        if "border" in gr.registry[name].__signature__.parameters:
            params = {**params, "border": border}
        expected = gr.registry[name](mask.astype(np.uint8), radius=2, **params)
        assert np.array_equal(run(name, mask * 9, radius=2, **params), expected * 9), name


@pytest.mark.parametrize(("name", "params"), FILTERS)
def test_tiles_give_the_whole_result(name, params):
    labels = cells((60, 64), seed=1)
    whole = run(name, labels, radius=2, **params)
    tiled = gr.registry[name](gr.Labels(da.from_array(labels, (31, 23))), radius=2, **params)
    assert isinstance(tiled.data, da.Array) and np.array_equal(tiled.data.compute(), whole)


def test_rims_and_top_hats_carry_the_ids_of_their_objects():
    labels, window = cells((48, 56)), gr.kernels.footprint(2)
    rims = run("morphological_gradient", labels, radius=2, method="inner")
    hats = run("top_hat", labels, radius=2)
    for result, function in ((rims, ndi.binary_erosion), (hats, ndi.binary_opening)):
        kept = np.any([*alone(labels, function, window).values()], axis=0)
        assert np.array_equal(result, labels * ~kept)


def test_the_median_of_classes_is_the_commonest_and_never_one_in_between():
    classes = np.random.default_rng(0).choice([1, 5, 9], (20, 24), p=(0.45, 0.1, 0.45))
    result = gr.ops.median(gr.Labels(classes, kind="classes"), radius=1, shape="square")
    counts = np.array([ndi.correlate(1 * (classes == i), np.ones((3, 3))) for i in range(10)])
    assert result.kind == "classes"
    assert np.array_equal(np.take_along_axis(counts, result.data[None], 0)[0], counts.max(axis=0))


def test_reconstruction_stops_at_the_neighbour():
    labels, seed = np.zeros((9, 12), np.uint8), np.zeros((9, 12), bool)
    labels[1:8, 1:8], labels[3:5, 8:11], seed[4, 9] = 7, 3, True
    assert np.array_equal(run("reconstruct", seed, labels), labels * (labels == 3))
    assert np.array_equal(
        run("geodesic_dilate", seed, labels, iterations=9), labels * (labels == 3)
    )
    assert np.array_equal(run("open_by_reconstruction", labels, radius=2), labels * (labels == 7))


@pytest.mark.parametrize(
    ("name", "params"), [("reconstruct", {}), ("geodesic_dilate", {"iterations": 9})]
)
def test_markers_share_a_mask_by_who_arrives_first(name, params):
    markers = np.array([[0, 9, 0, 0, 0, 0, 2, 0, 0, 0]])
    mask = np.array([[1, 1, 1, 1, 1, 1, 1, 1, 0, 1]], bool)
    assert run(name, markers, mask, **params).tolist() == [[9, 9, 9, 9, 2, 2, 2, 2, 0, 0]]


def test_closing_by_reconstruction_fills_holes_but_no_gap_between_objects():
    labels = np.repeat([[8] * 6 + [3] * 6], 7, axis=0)
    labels[3, [2, 5, 6, 9]] = 0
    assert (
        run("close_by_reconstruction", labels, radius=1)[3].tolist() == [8] * 5 + [0, 0] + [3] * 5
    )


def test_geodesic_erosion_stops_at_the_cores():
    labels, cores = np.repeat([[8] * 6 + [3] * 6], 7, axis=0), np.zeros((7, 12), bool)
    cores[3, 4:8] = True
    assert np.array_equal(run("geodesic_erode", labels, cores, iterations=9), labels * cores)
    with pytest.raises(gr.GraticuleError, match="the marker does not"):
        run("geodesic_erode", cores, labels)


@pytest.mark.parametrize("name", ["skeletonize", "thin", "prune", "ultimate_erosion"])
@pytest.mark.parametrize("shape", [(48, 56), (10, 18, 20)])
def test_touching_objects_are_thinned_apart(name, shape):
    labels = cells(shape)
    result = run(name, labels)
    for i in np.unique(labels)[1:]:
        assert np.array_equal(result == i, gr.registry[name](labels == i))


def test_thickened_objects_keep_their_ids():
    labels = np.zeros((16, 24), np.uint8)
    labels[5:11, 4:10], labels[5:11, 13:19] = 8, 3
    parts = ndi.label(gr.ops.thicken(labels > 0), np.ones((3, 3)))[0]
    assert np.array_equal(run("thicken", labels), np.array([0, 8, 3])[parts])


def test_granulometry_counts_the_pixels_of_objects_that_are_sieved_apart():
    labels = np.zeros((13, 18), np.uint8)
    labels[2:11, 2:11], labels[2:11, 11:15] = 8, 3
    table = gr.ops.granulometry(gr.Labels(labels), radius=3, shape="square", method="openings")
    assert table.data["size"].tolist() == [117, 117, 81, 81]


def test_projections_show_the_commonest_object():
    lines = np.array([[9, 2, 2, 0, 0], [0, 0, 0, 9, 2], [4, 4, 4, 4, 4], [4, 4, 9, 9, 9]])
    stack = lines.T[:, None, :]
    expected = {"max": [2, 9, 4, 9], "mode": [2, 0, 4, 9], "min": [0, 0, 4, 0]}
    for method, row in expected.items():
        for data in (stack, da.from_array(stack, 2)):
            flat = gr.ops.project(gr.Labels(data, "zyx"), method)
            assert np.asarray(flat.data).tolist() == [row]
