import numpy as np
import pytest

import napari_graticule as gr


def scores(found, truth, **params):
    rows = (np.array([[int(digit) for digit in row]]) for row in (found, truth))
    return gr.ops.compare_segmentations(*rows, **params).iloc[0].to_dict()


def test_a_match_a_split_a_merge_a_miss_and_a_false_object():
    assert scores("77700223304444000090", "11110222203344055000") == pytest.approx(
        {
            "dice": 22 / 26,
            "iou": 11 / 15,
            "f1": 2 / 10,
            "precision": 1 / 5,
            "recall": 1 / 5,
            "matched_iou": 3 / 4,
            "matched": 1,
            "spurious": 4,
            "missed": 4,
            "splits": 1,
            "merges": 1,
            "hausdorff": 2,
            "hausdorff_95": 2,
            "mean_surface_distance": 7 / 26,
        }
    )


def test_an_object_matches_once_at_a_low_threshold():
    assert scores("2233", "4444", threshold=0.1)["matched"] == 1


def test_the_blobs_of_a_mask_are_objects():
    assert scores("11011", "33022")["f1"] == 1


@pytest.mark.parametrize(
    ("found", "truth", "f1"), [("00", "00", 1), ("00", "01", 0), ("10", "00", 0)]
)
def test_empty_segmentations(found, truth, f1):
    assert scores(found, truth)["f1"] == f1


def test_surface_distances_are_those_of_all_pairs_of_surface_pixels():
    from scipy.spatial.distance import cdist
    from skimage.segmentation import find_boundaries

    spacing, at = (2, 0.5, 0.5), np.indices((12, 22, 22)).T
    one, other = (
        r > np.linalg.norm(at - c, axis=-1).T for c, r in [((5, 9, 9), 4), ((6, 12, 9), 3)]
    )
    away = cdist(*(np.argwhere(find_boundaries(m, mode="inner")) * spacing for m in (one, other)))
    both = np.append(away.min(axis=0), away.min(axis=1))
    table = gr.ops.compare_segmentations(gr.Labels(one, scale=spacing, units="mm"), other)
    names = ["hausdorff", "hausdorff_95", "mean_surface_distance"]
    np.testing.assert_allclose(
        table.data[names], [[both.max(), np.percentile(both, 95), both.mean()]]
    )
    assert table.units == dict.fromkeys(names, "mm")
    assert gr.ops.compare_segmentations(one, one & False)[names].isna().all(axis=None)
