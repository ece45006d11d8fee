from itertools import product

import numpy as np
import pytest
from skimage.feature import graycomatrix, graycoprops

import napari_graticule as gr

IMAGE = np.random.default_rng(0).integers(0, 256, (30, 40)).astype(np.uint8)


def test_textbook_matrix():
    image = np.array([[0, 1, 2], [2, 1, 0], [0, 0, 2]])
    matrix, table = gr.ops.cooccurrence(image, angle=0, bins=3)
    assert matrix.tolist() == [[2, 2, 1], [2, 0, 2], [1, 2, 0]]
    assert table.loc[0, ["pairs", "energy", "contrast", "max_probability"]].tolist() == (
        pytest.approx([6, 22 / 144, 16 / 12, 2 / 12])
    )


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("distance", "angle"), [(1, 0), (1, 45), (3, 90), (4, 135), (5, -20)])
def test_agrees_with_scikit_image(distance, angle, symmetric):
    matrix, table = gr.ops.cooccurrence(IMAGE, None, distance, angle, symmetric=symmetric)
    peer = graycomatrix(IMAGE, [distance], [-np.radians(angle)], symmetric=symmetric)
    np.testing.assert_array_equal(matrix, peer[..., 0, 0])
    table = table.assign(ASM=table.energy, entropy=table.entropy * np.log(2))
    for name in ("ASM", "contrast", "entropy", "homogeneity", "correlation"):
        assert table[name][0] == pytest.approx(graycoprops(peer, name)[0, 0])


@pytest.mark.parametrize("bins", [4, 1024])
def test_objects_in_3d_by_brute_force(bins):
    random = np.random.default_rng(1)
    image = random.integers(0, 4, (5, 8, 9)).astype(float)
    image[2, 2, 2] = np.nan
    labels = random.integers(0, 20, image.shape) * 1000
    counts = np.zeros((20, 4, 4))
    for here in np.argwhere(labels * ~np.isnan(image)):
        for step in set(product((-1, 0, 1), repeat=3)) - {(0, 0, 0)}:
            a, b = tuple(here), tuple(here + step)
            inside = min(b) >= 0 and np.less(b, image.shape).all()
            if inside and labels[a] == labels[b] and not np.isnan(image[b]):
                counts[labels[a] // 1000, int(image[a]), int(image[b])] += 1
    matrix, table = gr.ops.cooccurrence(image, labels, bins=bins)
    np.testing.assert_array_equal(matrix[:4, :4], counts.sum(axis=0))
    totals = counts[1:].sum(axis=(1, 2))
    np.testing.assert_array_equal(table.pairs, totals / 2)
    paired = np.where(totals, totals, np.nan)  # an object without pairs has no energy
    np.testing.assert_allclose(table.energy, (counts[1:] ** 2).sum(axis=(1, 2)) / paired**2)


def test_other_data_is_cut_into_equal_steps():
    expected = gr.ops.cooccurrence(IMAGE // 32, bins=8)[0]
    for image, span in ((IMAGE, {"low": 0, "high": 256}), (IMAGE / 255 - 3, {})):
        np.testing.assert_array_equal(gr.ops.cooccurrence(image, bins=8, **span)[0], expected)


def test_undefined_values_are_nan():
    table = gr.ops.cooccurrence(np.full((1, 4), 9), np.array([[2, 2, 2, 3]]))[1]
    assert table.iloc[0, :7].tolist() == [2, 2, 1, 0, 0, 1, 1] and np.isnan(table.correlation[0])
    assert table.pairs[1] == 0 and table.iloc[1, 2:].isna().all()


def test_physical_distance_and_refusals():
    image = gr.Image(IMAGE, scale=(2, 0.5), units="um")
    matrix = gr.ops.cooccurrence(image, distance="2 um", angle=0)[0]
    np.testing.assert_array_equal(matrix.data, gr.ops.cooccurrence(IMAGE, distance=4, angle=0)[0])
    with pytest.raises(gr.GraticuleError, match="less than a pixel"):
        gr.ops.cooccurrence(image, distance="0.5 um", angle=90)
    with pytest.raises(gr.GraticuleError, match="exchange"):
        gr.ops.cooccurrence(IMAGE, low=5, high=5)
