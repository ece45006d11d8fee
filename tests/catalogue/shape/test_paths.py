import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

import napari_graticule as gr
from napari_graticule.catalogue.shape._paths import diameters


@pytest.mark.parametrize("branches", [0, 25, 45, 120])
def test_the_longest_path_is_that_of_all_pairs(branches):
    random = np.random.default_rng(branches)
    ends, lengths = random.integers(0, 40, (branches, 2)), random.uniform(1, 9, branches)
    direct = np.full((40, 40), np.inf)
    np.minimum.at(direct, tuple(ends.T), lengths)
    away = floyd_warshall(direct, directed=False)
    farthest = np.where(np.isfinite(away), away, 0).max(axis=1)
    expected = (np.isfinite(away) * farthest).max(axis=1)
    np.testing.assert_allclose(diameters(40, ends, lengths), expected)


def test_a_cross_of_lines_has_the_path_of_its_two_longest_arms():
    cross = np.zeros((50, 70), bool)
    cross[10, 5:61], cross[4:41, 20] = True, True
    table, _ = gr.ops.analyze_skeleton(gr.Labels(cross, scale=(2, 2), units="um"))
    assert table.data["longest_path"].tolist() == pytest.approx([2 * (40 + 30)])
    assert table.units["longest_path"] == "um"


def test_each_branch_has_its_thickness_and_intensity():
    mask, image = np.zeros((220, 320), bool), np.full((220, 320), 10.0)
    mask[10:20, 5:315], mask[20:215, 158:162] = True, True
    image[20:] = 50
    rows, _ = gr.ops.analyze_skeleton(mask, "branches", image=image)
    np.testing.assert_allclose(rows["thickness"], [4, 10, 10], atol=0.3)
    np.testing.assert_allclose(rows["intensity"], [50, 10, 10], atol=1.5)
