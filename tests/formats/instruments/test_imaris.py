import pickle

import h5py
import hdf5plugin
import numpy as np
import pytest

import napari_graticule as gr


def write_ims(path, data, extent=(3.5, 3, 6), **compression):
    def described(name, **attributes):
        for key, value in attributes.items():
            file.require_group(name).attrs[key] = np.frombuffer(str(value).encode(), "S1")

    with h5py.File(path, "w") as file:
        for level, t, c in np.ndindex(2, *data.shape[:2]):
            volume = data[t, c, :, :: level + 1, :: level + 1]
            name = f"DataSet/ResolutionLevel {level}/TimePoint {t}/Channel {c}"
            described(
                name, **{f"ImageSize{a}": n for a, n in zip("ZYX", volume.shape, strict=True)}
            )
            padded = np.pad(volume, [(0, -size % 4) for size in volume.shape])
            file.create_dataset(f"{name}/Data", data=padded, chunks=(2, 4, 4), **compression)
        for index, length in enumerate(extent):
            described("DataSetInfo/Image", **{f"ExtMin{index}": 10, f"ExtMax{index}": 10 + length})
        described("DataSetInfo/Image", Unit="µm")
        described("DataSetInfo/Channel 1", Name="Tubulin α", Color="0 1 0.5")
        described("DataSetInfo/TimeInfo", TimePoint1="2020-01-01 23:59:59.500")
        described("DataSetInfo/TimeInfo", TimePoint2="2020-01-02 00:00:02.000")
    return path


@pytest.mark.parametrize("compression", [{"compression": "gzip"}, hdf5plugin.LZ4()])
def test_a_hyperstack_is_lazy_with_its_pyramid(tmp_path, rng, all_is_large, compression):
    data = rng.integers(0, 4096, (2, 2, 3, 6, 7), dtype=np.uint16)
    image = gr.read(write_ims(tmp_path / "a.ims", data, **compression))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(image.data)), data)
    np.testing.assert_array_equal(image.pyramid[0], data[..., ::2, ::2])
    np.testing.assert_array_equal(image.data[1, :, 2, 1:], data[1, :, 2, 1:])
    assert (image.scale, image.units[-1]) == ((2.5, 1, 2, 0.5, 0.5), "um")
    assert image.channel_names == ("channel 0", "Tubulin α")
    assert image.channel_colors == ("#ffffff", "#00ff80") and not image.doubts


def test_the_default_size_is_no_calibration(tmp_path, refused):
    path = write_ims(tmp_path / "a.ims", np.ones((1, 1, 1, 6, 7), np.uint8), (7, 6, 1))
    image = gr.read(path)
    assert (image.shape, image.units) == ((6, 7), ("pixel", "pixel")) and image.doubts
    with h5py.File(path, "r+") as file:
        file["DataSet/ResolutionLevel 0/TimePoint 0/Channel 0"].attrs["ImageSizeX"] = "999999999"
    refused(gr.read, path, saying="claims more pixels")
    h5py.File(path, "w").close()
    refused(gr.read, path, saying="no Imaris image")
