import numpy as np
import pytest

import napari_graticule as gr
from tests.instrument_files import lif_image, write_lif

STEPS = {1: 2e-7, 2: 3e-7, 3: -1e-6, 4: 5}


def test_a_hyperstack_has_its_calibration_times_and_channels(tmp_path, rng):
    data = rng.integers(0, 4096, (3, 4, 2, 5, 6), dtype=np.uint16)
    scans = "".join(
        f'<ATLConfocalSettingDefinition><Detector Channel="{n}" IsActive="1" Name="HyD {n}"/>'
        f'<MultiBand Channel="{n}" DyeName="{dye}"/></ATLConfocalSettingDefinition>'
        for n, dye in ((1, "Leica/DAPI"), (3, ""))
    )
    settings = (
        '<Attachment Name="HardwareSetting"><LDM_Block_Sequential><LDM_Block_Sequential_List>'
        f"{scans}</LDM_Block_Sequential_List></LDM_Block_Sequential></Attachment>"
    )
    times = np.add.outer([0, 4, 10], np.arange(8) / 10).ravel()
    one = lif_image("s", data, (4, 3, 0, 2, 1), STEPS, [(0, "Blue"), (0, "Green")], settings, times)
    image = gr.read(write_lif(tmp_path / "a.lif", one))
    np.testing.assert_array_equal(image.data, data.swapaxes(1, 2))
    assert (image.axes, image.scale[2:]) == ("tczyx", pytest.approx((1, 0.3, 0.2)))
    assert image.calibration.timestamps == (0, 4, 10)
    assert image.channel_names == ("DAPI", "HyD 3")
    assert image.channel_colors == ("#0000ff", "#00ff00") and not image.doubts


def test_colour_sections_spectra_and_tiles(tmp_path, rng):
    data = rng.integers(0, 255, (2, 5, 6, 3), dtype=np.uint8)
    tiles = (
        '<Attachment Name="TileScanInfo" FlipX="1"><Tile PosX="0" PosY="0"/>'
        '<Tile PosX="1e-4" PosY="2e-4"/></Attachment>'
    )
    path = write_lif(
        tmp_path / "a.lif",
        lif_image("colour", data[0], (2, 1, 0), STEPS, [(3, "Blue"), (2, "Green"), (1, "Red")]),
        lif_image("section", data[0, ..., 0], (3, 1), STEPS),
        lif_image("spectrum", data[..., 0], (5, 2, 1), STEPS | {5: 1e-8}),
        lif_image("scan", data[..., 0], (10, 2, 1), STEPS, extra=tiles),
    )
    colour, section, spectrum, _, tile = items = gr.read_all(path)
    np.testing.assert_array_equal(colour.data, data[0, ..., ::-1])
    np.testing.assert_array_equal(section.data, data[0, ..., 0])
    assert (section.scale, section.axis_labels) == (pytest.approx((1, 0.2)), ("optical axis", "x"))
    assert (spectrum.axes, spectrum.channel_names) == ("cyx", ("500 nm", "510 nm"))
    np.testing.assert_array_equal(tile.data, data[1, ..., 0])
    assert (tile.name, tile.translate) == ("a scan Tile 2", pytest.approx((200, -100)))
    assert not any(item.doubts for item in items)


def test_series_of_one_name_are_all_kept_and_doubted_apart(tmp_path):
    stack = np.ones((3, 5, 6), np.uint8)
    whole = lif_image("Series", stack, (4, 2, 1), STEPS)
    stopped = lif_image("Series", stack, (4, 2, 1), STEPS, declared={4: 10**9})
    first, second = gr.read_all(write_lif(tmp_path / "a.lif", whole, stopped))
    assert (first.name, second.name, second.shape) == ("a Series 1", "a Series 2", (3, 5, 6))
    assert not first.doubts and "stopped after 3" in second.origin.doubts[0]


def test_series_without_pixels_are_doubted_and_absurd_ones_refused(tmp_path, refused):
    plane = np.ones((5, 6), np.uint8)
    photons = (
        '<Element Name="FLIM"><Data><SingleMoleculeDetection IsImage="true"/></Data></Element>'
    )
    path = write_lif(tmp_path / "a.lif", lif_image("a", plane, (2, 1), STEPS), (photons, b""))
    assert "'FLIM'" in gr.read(path).doubts[0]
    write_lif(path, lif_image("a", plane, (2, 1), STEPS, declared={2: 10**9}))
    refused(gr.read, path, saying="claims more pixels")
