import pickle
import struct

import numpy as np
import pytest

import napari_graticule as gr
from tests.instrument_files import czi_xml, write_czi

CHANNELS = (
    '<Channels><Channel Name="DAPI"><Color>#FF0000FF</Color></Channel>'
    '<Channel Name="GFP"><Color>#00FF00</Color></Channel></Channels>'
)


@pytest.mark.parametrize("compression", [0, 2, 4, 5, 6])
def test_a_hyperstack_has_its_calibration_times_and_channels(tmp_path, rng, compression):
    data = rng.integers(0, 60000, (3, 2, 2, 16, 17), dtype=np.uint16)
    blocks = [(data[at], dict(zip("TCZ", at, strict=True))) for at in np.ndindex(3, 2, 2)]
    xml = czi_xml(CHANNELS, X=2.5e-7, Y=5e-7, Z=-2e-6)
    image = gr.read(write_czi(tmp_path / "a.czi", blocks[::-1], xml, compression, [70, 72, 77]))
    np.testing.assert_array_equal(image.data, data)
    assert (image.axes, image.scale[2:], image.units[2:]) == ("tczyx", (2, 0.5, 0.25), ("um",) * 3)
    assert image.calibration.timestamps == (0, 2, 7)
    assert (image.channel_names, image.channel_colors) == (("DAPI", "GFP"), ("#0000ff", "#00ff00"))
    assert not image.doubts and "position" not in image.metadata


@pytest.mark.parametrize("compression", [0, 4])
def test_colour_is_red_green_blue(tmp_path, rng, compression):
    data = rng.integers(0, 255, (16, 17, 3), dtype=np.uint8)
    image = gr.read(write_czi(tmp_path / "a.czi", [(data, {})], compression=compression))
    assert image.axes == "yxs"
    np.testing.assert_array_equal(image.data, data)


def test_tiles_are_put_together_and_the_pyramid_stays_out_of_them(tmp_path, rng, all_is_large):
    whole = rng.integers(1, 255, (20, 36), dtype=np.uint8)
    covered = whole[:12, :20].copy()
    covered[:, 16:] = 0
    blocks = [
        (whole[:12, 16:], {"X": -84, "Y": 50, "M": 1}),
        (covered, {"X": -100, "Y": 50, "M": 0}),
        (whole[8:, :20], {"X": -100, "Y": 58, "M": 2}),
        (whole[::2, ::2], {"X": -100, "Y": 50, "zoom": 2}),
    ]
    image = gr.read(write_czi(tmp_path / "a.czi", blocks))
    np.testing.assert_array_equal(image.pyramid[0], whole[::2, ::2])
    whole[12:, 20:] = 0
    data = pickle.loads(pickle.dumps(image.data))
    np.testing.assert_array_equal(data, whole)
    for key in (np.s_[3:19:2, 30:5:-3], np.s_[4], np.s_[:, 17], np.s_[5:5]):
        np.testing.assert_array_equal(data[key], whole[key])
    assert "3 tiles" in image.notes[0]


def test_scenes_are_named_lazy_and_in_their_places(tmp_path, caplog):
    scenes = (
        '<S><Scenes><Scene Index="0" Name="P1"><Shape Name="B3"/></Scene>'
        '<Scene Index="1" Name="P1"><ArrayName>B4</ArrayName></Scene></Scenes></S>'
    )
    blocks = [(np.full((4, 5 + s), s, np.uint8), {"S": s, "X": 100 * s}) for s in range(3)]
    path = write_czi(tmp_path / "plate.czi", blocks, czi_xml(scenes, X=5e-7, Y=5e-7))
    items = gr.read_all(path)
    assert [item.metadata["position"] for item in items] == ["B3 P1", "B4 P1", "Scene 3"]
    assert (items[1].name, items[1].translate, items[1].shape) == ("plate B4 P1", (0, 50), (4, 6))
    assert [item.data.compute().max() for item in items] == [0, 1, 2]
    assert not any(item.doubts for item in items)
    first = gr.read(path)
    assert "3 positions" in first.doubts[0] and "only the first (B3 P1)" in caplog.text
    assert isinstance(first.data, np.ndarray) and first.origin.doubts == first.doubts


def test_other_axes_become_items(tmp_path):
    blocks = [(np.full((4, 5), h, np.uint8), {"H": h, "V": 0}) for h in range(2)]
    items = gr.read_all(write_czi(tmp_path / "a.czi", blocks))
    assert [item.name for item in items] == ["a Phase 1", "a Phase 2"]


@pytest.mark.parametrize(
    ("places", "xml", "saying"),
    [
        ([{}], czi_xml(X=0, Y=0), "no pixel size"),
        ([{"Z": 0}, {"Z": 1}], czi_xml(X=1e-6, Y=1e-6), "no z step"),
        ([{"Z": 0}, {"Z": 1}, {"Z": 3}], None, "not evenly"),
        ([{"Z": 0, "C": 0}, {"Z": 1, "C": 0}, {"Z": 0, "C": 1}], None, "not acquired"),
        ([{"zoom": 0.5}], None, "another size"),
    ],
)
def test_what_is_unknown_or_missing_is_doubted(tmp_path, places, xml, saying):
    blocks = [(np.ones((4, 6), np.uint8), place) for place in places]
    image = gr.read(write_czi(tmp_path / "a.czi", blocks, xml))
    assert saying in image.doubts[0]
    assert all(s == 1 for s, unit in zip(image.scale, image.units, strict=True) if unit == "pixel")


def test_absurd_sizes_are_refused(tmp_path, refused):
    path = write_czi(tmp_path / "a.czi", [(np.ones((4, 77), np.uint8), {})])
    path.write_bytes(path.read_bytes().replace(struct.pack("<i", 77), struct.pack("<i", 2**30)))
    refused(gr.read, path, saying="claims more pixels")
