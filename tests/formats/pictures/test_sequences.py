import json

import numpy as np
import pytest
import tifffile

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
    assert "gaps" in dark.doubts[0]
    assert not cell.doubts


def test_an_odd_one_is_named(tmp_path, refused):
    save(tmp_path, "a1.png", 1)
    save(tmp_path, "a2.png", 1, (5, 5))
    refused(gr.read, tmp_path, saying="a2.png")


@pytest.mark.parametrize(
    "names",
    [
        ["z1", "z1.25", "z1.5", "z1.75", "z2"],
        ["z-1.5", "z-0.5", "z0.5"],
        ["a-1", "a-2", "a-3"],
        [f"s1.{n}" for n in range(1, 12)],
        ["2024.1.9", "2024.1.10", "2024.1.11"],
        ["8_t0_900ms", "9_t1_20ms", "10_t2_5ms"],
    ],
)
def test_numbers_are_ordered_by_their_value(tmp_path, names):
    for value, name in enumerate(names):
        save(tmp_path, f"{name}.png", value)
    (found,) = gr.read_all(tmp_path)
    assert (found.data[:, 0, 0].tolist(), found.doubts) == (list(range(len(names))), ())


@pytest.mark.parametrize("word", ["pos", "s", "cell", "B0"])
def test_positions_are_images_of_their_own(tmp_path, word):
    for p, t in np.ndindex(2, 3):
        save(tmp_path, f"{word}{p + 1}_t{t}.png", 10 * p + t)
    found = gr.read_all(tmp_path)
    assert [one.metadata["position"] for one in found] == [f"{word}1", f"{word}2"]
    assert (found[1].axes, found[1].data.compute()[:, 0, 0].tolist()) == ("tyx", [10, 11, 12])


def test_a_missing_plane_leaves_the_others_in_their_places(tmp_path):
    for t, z in [(0, 0), (1, 0), (1, 1)]:
        save(tmp_path, f"t{t}_z{z}.png", 1 + 10 * t + z)
    found = gr.read(tmp_path)
    assert found.data[..., 0, 0].tolist() == [[1, 0], [11, 12]]
    assert "t = 0, z = 1" in found.doubts[0]


def test_several_numbers_without_axes_are_doubted(tmp_path):
    for a, b in np.ndindex(2, 2):
        save(tmp_path, f"{a}_{b}.png", 0)
    assert "Several numbers" in gr.read(tmp_path).doubts[0]


def test_another_pixel_size_is_not_stacked(tmp_path, refused):
    save(tmp_path, "a1.png", 1)
    gr.write(tmp_path / "a2.png", gr.Image(np.zeros((4, 5), np.uint8), scale=200, units="nm"))
    refused(gr.read, tmp_path, saying=("a2.png", "200 nm"))


def test_files_with_several_images_are_doubted(tmp_path):
    for name in ("a1.ome.tif", "a2.ome.tif"):
        gr.write(tmp_path / name, [gr.Image(np.eye(4), name=well) for well in "AB"])
    assert "only the first" in gr.read(tmp_path).doubts[0]


def test_micro_managers_single_planes_give_their_calibration(tmp_path):
    for c, t, z in np.ndindex(2, 3, 2):
        said = {"Channel": "RG"[c], "ElapsedTime-ms": 500 * t * t, "ZPositionUm": 4 * z}
        tag = (51123, "s", 0, json.dumps(said | {"PixelSizeUm": 0.3}), True)
        name = f"img_channel00{c}_position000_time00000000{t}_z00{z}.tif"
        tifffile.imwrite(tmp_path / name, np.zeros((4, 5), "u2"), imagej=True, extratags=[tag])
    found = gr.read(tmp_path)
    assert (found.axes, found.scale, found.channel_names) == (
        "ctzyx",
        (1, 1, 4, 0.3, 0.3),
        ("R", "G"),
    )
    assert (found.calibration.timestamps, found.doubts) == ((0, 0.5, 2), ())
