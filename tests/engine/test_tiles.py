import dask.array as da
import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.engine.call import Call
from napari_graticule.engine.operation import declaration_of


@pytest.mark.parametrize("border", ["reflect", "wrap"])
def test_tiles_and_regions_know_where_they_lie(border):
    @gr.operation(reach=2)
    def address(image: gr.Real, border: gr.Border = "reflect", *, grid: gr.Grid) -> gr.Real:
        y, x = np.indices(image.shape)
        world_x = grid.offset[1] + 0.5 * x
        return (
            1e5 * grid.position["t"]
            + 1e4 * grid.position["s"]
            + 100 * (y + grid.start[0])
            + world_x
        )

    t, y, x, s = np.indices((2, 11, 12, 3))
    expected = 1e5 * t + 1e4 * s + 100 * y + 7 + 0.5 * x
    blank = np.zeros(expected.shape)
    placement = {"scale": (2, 0.5), "translate": (3, 7)}
    image = gr.Image(blank, "tyxs", **placement)
    lazy = gr.Image(da.from_array(blank, (1, 4, 5, 3)), "tyxs", **placement)
    np.testing.assert_array_equal(address(image, border).data, expected)
    np.testing.assert_array_equal(address(lazy, border).data.compute(), expected)
    call = Call(declaration_of(address), address.function, {"image": image, "border": border})
    part = call.run_region({"t": slice(1, 2), "y": slice(1, 5), "x": slice(6, 12)})
    np.testing.assert_array_equal(part.data, expected[1:, 1:5, 6:])
