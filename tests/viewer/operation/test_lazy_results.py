import dask.array as da
import numpy as np
from scipy import ndimage

import napari_graticule as gr


def test_a_multiscale_layer_gives_lazy_levels_and_is_hardly_read(viewer, docked, run):
    picture = ndimage.gaussian_filter(np.random.default_rng(0).random((4096, 64), "f4"), 3) + 500
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    data = da.from_array(picture, 64).map_blocks(read, meta=picture[:0, :0])
    coarser = [da.from_array(picture[::step, ::step]) for step in (2, 4, 8)]
    gr.show(gr.Image(data, "yx", pyramid=coarser), viewer=viewer)
    run(docked("gaussian"))
    layer = viewer.layers[-1]
    assert layer.multiscale
    assert [level.shape for level in layer.data] == [(4096, 64), (2048, 32), (1024, 16), (512, 8)]
    assert picture.min() <= layer.contrast_limits[0] < layer.contrast_limits[1] <= picture.max()
    assert len(reads) < 16
    np.testing.assert_array_equal(layer.data[0][:99].compute(), gr.ops.gaussian(picture)[:99])
