import dask.array as da
import numpy as np
import pytest

import napari_graticule as gr

CELLS = np.repeat([[0, 3, 3, 7, 7, 0]], 4, axis=0)


@pytest.mark.parametrize(
    "name", ["gaussian", "threshold", "h_extrema", "morphological_laplacian", "fourier_transform"]
)
def test_computing_with_ids_is_doubted_but_not_with_a_mask_or_an_image(name):
    operation = gr.registry[name]
    assert "depends on the numbering" in str(operation(gr.Labels(CELLS)).doubts[0])
    assert not operation(gr.Labels(CELLS > 0)).doubts
    assert not operation(gr.Image(CELLS)).doubts


def test_picking_objects_by_number_is_not_doubted():
    cells = gr.Labels(CELLS)
    assert not gr.ops.threshold(cells, "manual", value=0).doubts
    assert not gr.ops.band_threshold(cells, low=7, high=7).doubts
    assert not gr.ops.apply_mask(cells, CELLS > 3).doubts
    assert not gr.ops.flip(cells).doubts


def test_a_lazy_filter_does_not_read_labels_to_learn_their_kind():
    reads = []
    data = da.from_array(CELLS, 3).map_blocks(lambda b: reads.append(1) or b, meta=CELLS[:0, :0])
    grown = gr.ops.dilate(gr.Labels(data))
    assert not reads
    assert np.asarray(grown.data)[0].tolist() == [3, 3, 3, 7, 7, 7]


def test_objects_keep_their_names():
    cells = gr.Labels(CELLS, features={"label": [3, 7], "class": ["live", "dead"]})
    for result in (gr.ops.dilate(cells), gr.ops.reconstruct(gr.Labels(CELLS > 0), cells)):
        assert result.features["class"].tolist() == ["live", "dead"]
