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
