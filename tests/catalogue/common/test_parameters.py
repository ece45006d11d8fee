"""What holds across the families: seeds, regions, and labels that come as plain pictures."""

import numpy as np
import pytest

import napari_graticule as gr

ROWS, COLUMNS = np.indices((40, 40))
DISK = np.hypot(ROWS - 20, COLUMNS - 20) < 12
NOISE = np.random.default_rng(0).integers(0, 256, (40, 40), np.uint8)
# Object 1 sticks out of the disk, and object 2 barely reaches into it.
OBJECTS = np.zeros((40, 40), np.int32)
OBJECTS[16:25, 16:35], OBJECTS[:11, 15:25] = 1, 2


@pytest.mark.parametrize("name", ["cluster_pixels", "relabel", "neighbor_distances", "add_noise"])
def test_a_negative_seed_is_refused(name):
    with pytest.raises(gr.GraticuleError, match="seed"):
        gr.registry[name](OBJECTS, seed=-1)


def test_granulometry_sums_only_the_region():
    table = gr.ops.granulometry(NOISE, 1, method="openings", within=DISK)
    assert table["size"].tolist() == [NOISE[DISK].sum(), gr.ops.opening(NOISE, 1)[DISK].sum()]


def test_a_palette_counts_only_the_region():
    picture = np.dstack([NOISE, NOISE.T, NOISE])
    repainted, palette = gr.ops.reduce_colors(picture, 4, within=DISK)
    assert palette["count"].sum() == DISK.sum()
    np.testing.assert_array_equal(repainted[~DISK], picture[~DISK])


@pytest.mark.parametrize("dark", [False, True])
def test_compared_thresholds_keep_a_fraction_of_the_region(dark):
    table = gr.ops.compare_thresholds(NOISE, dark, within=DISK)[0]
    expected = [((NOISE[DISK] > level) != dark).mean() for level in table["threshold"]]
    assert table["fraction"].tolist() == pytest.approx(expected)


def test_context_entropy_is_per_pixel_of_the_region():
    checkers = (ROWS + COLUMNS) % 2
    table = gr.ops.context_entropy(checkers, within=(ROWS > 9) & (ROWS < 20))
    assert table["entropy"][0] == pytest.approx(1)


def test_cooccurrence_counts_the_pairs_of_the_region_or_of_whole_objects():
    inside = gr.ops.cooccurrence(NOISE, angle=0, within=DISK)[1]
    assert inside["pairs"][0] == (DISK[:, 1:] & DISK[:, :-1]).sum()
    limited = gr.ops.cooccurrence(NOISE, OBJECTS, within=DISK)[1]
    np.testing.assert_allclose(limited, gr.ops.cooccurrence(NOISE, OBJECTS)[1][:1])


def test_colocalization_is_of_the_region_or_of_whole_objects():
    row = gr.ops.colocalize(NOISE, NOISE.T, iterations=0, within=DISK).iloc[0]
    assert row["pearson"] == pytest.approx(np.corrcoef(NOISE[DISK], NOISE.T[DISK])[0, 1])
    rows = gr.ops.colocalize(NOISE, NOISE.T, labels=OBJECTS, iterations=0, within=DISK)
    assert rows["pixel_count"].tolist() == [9 * 19]


@pytest.mark.parametrize("name", ["granulometry", "context_entropy", "cooccurrence"])
def test_a_frame_without_any_of_the_region_does_no_harm(name):
    film = gr.Image(np.stack([NOISE // 128] * 2), "tyx")
    region = gr.Labels(np.stack([DISK, np.zeros_like(DISK)]), "tyx")
    result = gr.registry[name](film, within=region)
    table = result[1] if isinstance(result, tuple) else result
    assert 0 in table.data["t"].tolist()


@pytest.mark.parametrize("name", ["granulometry", "context_entropy", "count_objects"])
def test_an_empty_region_is_refused(name):
    with pytest.raises(gr.GraticuleError, match="covers no pixel"):
        gr.registry[name](OBJECTS, within=np.zeros_like(DISK))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_a_picture_serves_as_the_shapes_to_look_for(dtype):
    table = gr.ops.compare_shapes(gr.Labels(OBJECTS), gr.Image(OBJECTS.astype(dtype))).data
    assert table["match"].tolist() == [1, 2]
    with pytest.raises(gr.GraticuleError, match="fractions"):
        gr.ops.compare_shapes(gr.Labels(OBJECTS), gr.Image(OBJECTS / 3))


def test_a_picture_serves_as_the_marks_on_a_spectrum():
    center = gr.Image(np.uint8(255) * ((ROWS == 20) & (COLUMNS == 20)))
    back = gr.ops.inverse_fourier_transform(gr.ops.fourier_transform(gr.Image(NOISE)), center)
    np.testing.assert_allclose(back.data, NOISE - NOISE.mean(), atol=1e-2)
