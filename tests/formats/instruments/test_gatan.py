import numpy as np
import pytest

import napari_graticule as gr
from tests.instrument_files import write_dm


@pytest.mark.parametrize("name", ["a.dm3", "a.dm4"])
@pytest.mark.parametrize(
    ("units", "axes", "scale", "ours"),
    [
        (("nm", "A", "µm"), "zyx", (3000, 0.2, 0.5), ("nm", "nm", "nm")),
        (("1/nm", "1/nm", "s"), "tyx", (3, 2, 0.5), ("s", "1/nm", "1/nm")),
        (("nm", "nm", "eV"), "tyx", (3, 2, 0.5), ("electron_volt", "nm", "nm")),
        (("", "", ""), "zyx", (1, 1, 1), ("pixel",) * 3),
    ],
)
def test_the_units_tell_the_axes(tmp_path, rng, name, units, axes, scale, ours):
    data = rng.random((3, 5, 6), dtype=np.float32)
    dimensions = list(zip((0.5, 2.0, 3.0), units, strict=True))
    (image,) = gr.read_all(write_dm(tmp_path / name, data, dimensions, 2))
    np.testing.assert_array_equal(image.data, data)
    assert (image.axes, image.scale, image.units) == (axes, pytest.approx(scale), ours)
    assert bool(image.doubts) == (not units[0])


def test_colour_spectra_and_four_axes(tmp_path, rng):
    path, steps = tmp_path / "a.dm4", [(1.0, "nm")] * 4
    data = rng.integers(0, 255, (2, 3, 5, 4), dtype=np.uint8)
    colour = gr.read(write_dm(path, data[0], steps, 23, shape=(3, 5)))
    np.testing.assert_array_equal(colour.data, data[0, ..., 2::-1])
    assert gr.read(write_dm(path, data[0, 0, 0], [(1.0, "eV")], 6)).shape == (1, 4)
    assert "four axes" in gr.read(write_dm(path, data, steps, 6)).doubts[0]


def test_what_cannot_be_read_is_refused(tmp_path, refused):
    path, data = tmp_path / "a.dm3", np.ones((4, 4), np.float32)
    refused(gr.read, write_dm(path, data, [], 2, shape=(2**30, 2**30)), saying="claims more")
    refused(gr.read, write_dm(path, data, [], 5), saying="Fourier")
