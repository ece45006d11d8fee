import numpy as np
import pytest

import napari_graticule as gr


def save(folder, name, value, shape=(4, 5)):
    gr.write(folder / name, gr.Image(np.full(shape, value, np.uint8), scale=0.5, units="um"))


@pytest.mark.parametrize("lazy", [False, True])
def test_numbered_images_are_a_stack_in_natural_order(tmp_path, request, lazy):
    if lazy:
        request.getfixturevalue("all_is_large")
    for number in range(1, 13):
        save(tmp_path, f"plane {number}.png", number)
    (tmp_path / "._plane 1.png").write_bytes(b"litter")
    (tmp_path / "notes.txt").write_text("notes")
    found = gr.read(tmp_path)
    assert np.asarray(found.data)[:, 0, 0].tolist() == list(range(1, 13))
    assert (found.axes, found.scale, found.notes) == ("zyx", (1, 0.5, 0.5), ())
    assert isinstance(found.data, np.ndarray) != lazy


def test_names_give_axes_and_keep_sequences_apart(tmp_path):
    for t, z in np.ndindex(2, 3):
        save(tmp_path, f"cell7_t{t}_z{z}.tif", 10 * t + z)
    for number in (1, 2, 5):
        save(tmp_path, f"dark{number}.tif", number)
    cell, dark = gr.read_all(tmp_path)
    assert (cell.axes, cell.data[..., 0, 0].tolist()) == ("tzyx", [[0, 1, 2], [10, 11, 12]])
    assert dark.shape == (3, 4, 5)
    assert "gaps" in cell.notes[0]


def test_an_odd_one_is_named(tmp_path, refused):
    save(tmp_path, "a1.png", 1)
    save(tmp_path, "a2.png", 1, (5, 5))
    refused(gr.read, tmp_path, saying="a2.png")
