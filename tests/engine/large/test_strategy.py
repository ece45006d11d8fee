"""What is read when, long series, pyramids, overlapping tiles, and refusals."""

import dask
import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.engine.graphs import tiling
from napari_graticule.engine.large import new_objects, pyramid_levels
from napari_graticule.formats.pictures.samples import sample


def watched(array, chunks):
    """A dask array, and the list of the blocks that have been read from it."""
    reads = []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    lazy = da.from_array(array, chunks)
    return lazy.map_blocks(read, meta=lazy._meta), reads


@pytest.fixture(scope="module")
def field():
    return ndimage.gaussian_filter(np.random.default_rng(0).random((96, 128), np.float32), 2)


@pytest.mark.parametrize(("dtype", "passes"), [("f4", 2), ("u2", 1)])
def test_browsing_does_not_count_the_histogram_again(field, dtype, passes):
    lazy, reads = watched((field * 9999).astype(dtype), 32)
    mask = gr.ops.threshold(lazy)
    assert len(reads) == 12 * passes
    reads.clear()
    mask[40:50, 70:80].compute()
    assert reads == [(1, 2)]


def test_a_tile_of_labels_needs_only_its_own_pixels(field):
    lazy, reads = watched(field > 0.5, 32)
    labels = gr.ops.label(lazy)
    reads.clear()
    expected = ndimage.label(field > 0.5, np.ones((3, 3)))[0]
    np.testing.assert_array_equal(labels[64:, :32].compute(), expected[64:, :32])
    assert reads == [(2, 0)]


@pytest.mark.parametrize("name", ["gaussian", "threshold", "label", "distance_transform"])
def test_a_long_series_is_worked_out_only_where_it_is_looked_at(name):
    movie = np.random.default_rng(1).integers(0, 2, (2000, 8, 8), np.uint8)
    lazy, reads = watched(movie, (1, 8, 8))
    result = gr.registry[name](gr.Image(lazy, "tyx"))
    np.testing.assert_array_equal(result.data[1234].compute(), gr.registry[name](movie[1234]))
    assert {block[0] for block in reads} <= {0, 1234}
    assert len(result.data.__dask_graph__()) < 6 * len(movie)


def test_a_long_series_is_measured_and_its_slices_do_not_share_ids():
    stack = np.random.default_rng(2).random((70, 6, 6)) > 0.7
    lazy = da.from_array(stack, (9, 4, 6))
    labels = gr.ops.label(stack, per_slice=True)
    np.testing.assert_array_equal(gr.ops.label(lazy, per_slice=True).compute(), labels)
    tables = [gr.ops.measure(data, features=["size"], per_slice=True) for data in (lazy, stack)]
    assert tables[0].equals(tables[1])


def test_thin_and_huge_chunks_become_bulky_tiles():
    chunks = tiling.bulky(((1,) * 100, (2048,), (4096,)))
    assert tuple(map(sum, chunks)) == (100, 2048, 4096)
    assert min(map(min, chunks)) >= 32
    assert np.prod(list(map(max, chunks))) <= 2**23


def pyramid_of(array, chunks=32):
    data, reads = watched(array, chunks)
    coarser = [da.from_array(array[::step, ::step], chunks) for step in (2, 4, 8)]
    return gr.Image(data, "yx", pyramid=coarser), reads


def test_a_filters_levels_come_from_the_inputs_levels(field):
    image, reads = pyramid_of(field)
    result = gr.ops.gaussian(image, 8)
    expected = ndimage.gaussian_filter(field[::4, ::4], 2)
    np.testing.assert_allclose(result.pyramid[1].compute(), expected, atol=1e-4)
    assert [level.shape for level in result.pyramid] == [(48, 64), (24, 32), (12, 16)]
    assert not reads


def test_a_thresholds_levels_share_its_value(field):
    mask = gr.ops.threshold(pyramid_of(field)[0])
    expected = field[::8, ::8] > mask.notes[0].values["threshold"]
    np.testing.assert_array_equal(mask.pyramid[2].compute(), expected)


@pytest.mark.parametrize("name", ["label", "fill_holes", "remove_small"])
def test_the_levels_of_stitched_labels_hold_their_very_ids(field, name, monkeypatch):
    monkeypatch.setattr(pyramid_levels, "_MOST_MINIATURE_PIXELS", 1000)
    mask = (field[:95, :125] > 0.49).astype(np.uint8)
    image, reads = pyramid_of(mask, 30)
    result, whole = gr.registry[name](image), gr.registry[name](mask)
    reads.clear()
    for step, level in zip((8, 4, 2), result.pyramid[::-1], strict=True):
        assert not reads
        np.testing.assert_array_equal(level, whole[::step, ::step][: 95 // step, : 125 // step])


def test_lazy_results_of_whole_items_get_levels_too(field):
    image, reads = pyramid_of(field)
    flipped = gr.ops.flip(image, "x")
    np.testing.assert_array_equal(flipped.pyramid[0].compute(), field[::2, ::2][:, ::-1])
    assert not reads


def test_a_pyramid_in_memory_gives_a_lazy_result(field):
    result = gr.ops.median(gr.Image(field, pyramid=[field[::2, ::2]]))
    np.testing.assert_array_equal(result.data.compute(), gr.ops.median(field))
    assert result.pyramid[0].shape == (48, 64)


def test_new_objects_are_joined_across_overlapping_tiles(monkeypatch):
    monkeypatch.setattr(new_objects, "SAMPLE_PIXELS", 40**2)

    def level(image):
        gr.note("Half of the top.")
        return image.max() / 2

    @gr.operation(overlap=lambda estimates: 3, estimate=level)
    def terraces(image: gr.Grey, *, estimates) -> gr.NewLabels:
        return gr.kernels.label(image * (image > estimates), by_value=True)[0]

    # Squares that touch each other, and are cut by the seams; and dim ones in a corner.
    y, x = np.indices((90, 100))
    image = (200 + y // 7 % 2 * 20 + x // 7 % 2 * 10) * (x % 28 < 21)
    image[60:, 60:] //= 4
    tiled, whole = terraces(gr.Image(da.from_array(image, 15))), terraces(image)
    np.testing.assert_array_equal(tiled.data.compute(), whole)
    assert tiled.notes[0] == "Half of the top."
    assert tiled.notes[1].values == {"count": whole.max(), "margin": 3}


def test_nuclei_are_segmented_in_tiles_as_in_memory(monkeypatch):
    monkeypatch.setattr(new_objects, "SAMPLE_PIXELS", 320**2)
    image = np.pad(sample("nuclei").data.astype("f4"), [(0, 0), (0, 1100)], "symmetric")
    image[:, 1100:] = np.random.default_rng(0).normal(np.percentile(image, 20), 1.5, (320, 400))
    image += np.linspace(0, 2 * np.ptp(image), 1500)
    tiled, whole = gr.ops.segment_objects(da.from_array(image, 320)), gr.ops.segment_objects(image)
    assert tiled.numblocks[1] > 3
    tiled = tiled.compute()
    pairs, shared = np.unique([whole[whole > 0], tiled[whole > 0]], axis=1, return_counts=True)
    union = np.bincount(whole.ravel())[pairs[0]] + np.bincount(tiled.ravel())[pairs[1]] - shared
    assert whole.max() > 80
    assert np.count_nonzero(shared > 0.9 * union) >= 0.97 * max(whole.max(), tiled.max())


def test_tiles_are_read_in_an_order_that_holds_few():
    lazy, reads = watched(np.zeros((12, 60), "u1"), 4)
    with dask.config.set(scheduler="synchronous"):
        gr.ops.threshold(gr.ops.median(lazy))
    columns = [column for _, column in reads]
    assert (np.maximum.accumulate(columns) - columns).max() <= 1


def test_whole_items_are_not_loaded_unchecked():
    @gr.operation()
    def load(image: gr.Image) -> gr.Image:
        """Load it."""
        return gr.Image(np.asarray(image))

    huge = da.zeros((10**6, 10**6), chunks=10**5)
    with pytest.raises(gr.GraticuleError, match=r"load: working on the whole image.*downsample"):
        load(huge)
    assert gr.ops.flip(huge).shape == huge.shape
    assert "needs the whole image in memory" in load.__doc__
    assert "needs each whole frame in memory" in gr.ops.watershed.__doc__
    assert "in memory" not in gr.ops.label.__doc__


def test_a_tiles_error_names_the_operation():
    @gr.operation(reach=0)
    def positive(image: gr.Grey) -> gr.Grey:
        if image.min() < 0:
            raise gr.GraticuleError("the image has negative values; clip them.")
        return image

    result = positive(da.from_array(-np.ones((4, 4)), 2))
    with pytest.raises(gr.GraticuleError, match="positive: the image has negative"):
        result.compute()


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"by_object": True}, "drop its by_object"),
        ({"reach": 1}, "drop its reach"),
        ({"overlap": lambda size: size}, "overlap names size"),
        ({"estimate": lambda image: 0}, "no overlap"),
    ],
)
def test_a_way_of_tiling_must_suit_the_function(keywords, complaint):
    def find(image: gr.Grey) -> gr.NewLabels:
        return image

    with pytest.raises(gr.GraticuleError, match=complaint):
        gr.operation(**keywords)(find)
