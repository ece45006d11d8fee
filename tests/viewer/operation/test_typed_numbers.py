import pytest

from napari_graticule.viewer.operation.controls.arrays import from_text


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("0,25", [[0.25]]),
        ("0,25 0,5 1", [[0.25, 0.5, 1]]),
        ("1,5, 2,5", [[1.5, 2.5]]),
        ("-1,5\t2\n3\t4,25", [[-1.5, 2], [3, 4.25]]),
        ("0,25\n0,5\n0,25", [[0.25], [0.5], [0.25]]),
        ("1,2,1\n2,4,2", [[1, 2, 1], [2, 4, 2]]),
        ("10, 20", [[10, 20]]),
        ("0.5,1", [[0.5, 1]]),
        ("1,-1", [[1, -1]]),
        # These may be either, so they stay text, which is refused.
        ("10,20", [["10,20"]]),
        ("0,1\n1,0", [["0,1"], ["1,0"]]),
    ],
)
def test_a_comma_is_a_decimal_mark_or_separates(text, rows):
    assert from_text(text) == rows
