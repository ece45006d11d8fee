import numpy as np
import pytest
from scipy.spatial.distance import pdist

import napari_graticule as gr


@pytest.mark.parametrize("spacing", [(1, 1), (1.5, 0.5)])
def test_the_chords_of_a_disk_in_closed_form(draw, spacing):
    mask = draw(lambda x, y: np.hypot(x, y) < 45, spacing=spacing)
    disk = gr.Labels(mask, scale=spacing, units="um")
    table = gr.ops.chord_distribution(disk)
    rows = table.data
    diameter = rows.length[0] / rows.normalized[0]
    assert diameter == pytest.approx(90, abs=1.5) and table.units["length"] == "um"
    ends = (rows.normalized + 1 / 36) * diameter / 90
    expected = 2 / np.pi * np.arcsin(ends.clip(0, 1))
    np.testing.assert_allclose(rows.fraction.cumsum(), expected, atol=0.01)
    by_angle = gr.ops.chord_distribution(disk, "angle").data
    np.testing.assert_allclose(by_angle.fraction, 1 / 18, atol=0.01)


def test_a_hole_counts_as_by_brute_force(draw):
    ring = draw(lambda x, y: abs(np.hypot(x, y) - 30) < 10)
    turns = [r * np.exp(2j * np.pi * np.arange(20 * r) / (20 * r)) for r in (20, 40)]
    chords = pdist(np.concatenate(turns).view(float).reshape(-1, 2))
    found = gr.ops.chord_distribution(ring, bins=7)
    expected = np.histogram(chords, 7, (0, found.length[0] / found.normalized[0]))[0]
    np.testing.assert_allclose(found.fraction, expected / len(chords), atol=0.01)


def test_the_chords_of_a_rod_lie_along_it_and_each_object_has_its_own(draw):
    ids = 5 * draw(lambda x, y: (abs(x) < 45) & (abs(y) < 1.5), angle=30)
    ids[0, 0] = 2
    rows = gr.ops.chord_distribution(ids, "angle")
    assert rows.groupby("label").fraction.sum().to_dict() == pytest.approx({2: 1, 5: 1})
    assert rows.angle[(rows.label == 5) & (rows.fraction > 0.6)].tolist() == [30]
