import numpy as np
import pytest
from scipy.spatial.distance import cdist

import napari_graticule as gr
from napari_graticule import ops


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (1.0, 0.5, 0.5)])
def test_zones_are_those_of_all_distances_between_pixels(spacing):
    ids = np.zeros((6, 16, 20)[-len(spacing) :], np.uint16)
    ids[..., :9, 2:9], ids[..., 3:12, 9:15] = 700, 4
    if ids.ndim == 3:
        ids[4:] = 0
    labels, flat = gr.Labels(ids, scale=spacing, units="um"), ids.ravel()
    places = np.indices(ids.shape).reshape(ids.ndim, -1).T * spacing
    distances = cdist(places, places)
    to_other = np.where(flat[:, None] != flat, distances, np.inf).min(axis=1)
    rim, core = (ops.object_zones(labels, zone, "1 um").data.ravel() for zone in ("rim", "core"))
    np.testing.assert_array_equal(rim, flat * (to_other <= 1))
    np.testing.assert_array_equal(core, flat * (to_other > 1))
    ring = ops.object_zones(labels, "ring", "1 um", gap="1 um").data.ravel()
    np.testing.assert_array_equal(ring > 0, (flat == 0) & (to_other > 1) & (to_other <= 2))
    for own in (4, 700):
        nearest = distances[ring == own][:, flat == own].min(axis=1)
        np.testing.assert_allclose(nearest, to_other[ring == own])


def test_the_zones_of_a_mask_have_the_ids_that_measuring_gives():
    mask = np.zeros((20, 20), bool)
    mask[2:9, 2:9], mask[14:16, 14:16] = True, True
    assert np.unique(ops.object_zones(mask)).tolist() == [0, 1, 2]
    cores = ops.object_zones(gr.Labels(mask), "core", 2)
    assert cores.kind == "objects" and cores.notes[-1].values == {"missing": 1}


def test_cytoplasm_is_the_rest_of_the_cell_under_the_id_of_its_nucleus():
    cells, nuclei = np.zeros((2, 12, 30), np.int32)
    cells[1:11, :20], cells[1:11, 20:28] = 8, 3
    nuclei[4:7, 1:4], nuclei[4:7, 21:24] = 1, 2
    expected = np.select([nuclei > 0, cells == 8, cells == 3], [0, 1, 2])
    np.testing.assert_array_equal(ops.object_zones(nuclei, "cytoplasm", cells=cells), expected)
