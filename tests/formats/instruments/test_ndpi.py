import struct

import imagecodecs
import numpy as np
import pytest

import napari_graticule as gr


def write_ndpi(path, pages):
    """Pages of pixels, magnification, µm per pixel and focus in nm. Offsets have 64 bits."""
    content, link = bytearray(b"II*\0" + bytes(8)), 4
    for pixels, magnification, size, focus in pages:
        strip, start = imagecodecs.jpeg8_encode(pixels, level=100), len(content) + 24
        content += struct.pack("<3H2xII8s", 8, 8, 8, round(1e4 / size), 1, b"Hamamat") + strip
        (lens,) = struct.unpack("<i", struct.pack("<f", magnification))
        tags = [(256, 4, 1, pixels.shape[1]), (257, 4, 1, len(pixels)), (258, 3, 3, start - 24)]
        tags += [(259, 3, 1, 7), (262, 3, 1, 6), (271, 2, 8, start - 8), (273, 4, 1, start)]
        tags += [(277, 3, 1, 3), (278, 4, 1, len(pixels)), (279, 4, 1, len(strip))]
        tags += [(282, 5, 1, start - 16), (283, 5, 1, start - 16), (296, 3, 1, 3)]
        tags += [(65420, 4, 1, 1), (65421, 11, 1, lens), (65424, 9, 1, focus)]
        content[link : link + 8] = struct.pack("<Q", len(content))
        content += struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHIi", *t) for t in tags)
        link = len(content)
        content += bytes(8 + 4 * len(tags))
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("foci", [[0], [-1500, 0, 1500], [0, 1000, 5000]])
def test_a_slide_has_its_pyramid_focal_planes_and_macro(tmp_path, foci):
    slide = np.full((128, 192, 3), (200, 100, 50), np.uint8)
    pages = [(slide[::n, ::n].copy(), 20 / n, n / 2, focus) for focus in foci for n in (1, 2)]
    pages.append((slide[:20, :70].copy(), -1, 60, 0))
    image, macro = gr.read_all(write_ndpi(tmp_path / "a.ndpi", pages))
    assert (image.name, macro.name, macro.units[0]) == ("a", "a macro", "pixel")
    assert image.shape[-3:] == slide.shape and image.pyramid[0].shape[-3:] == (64, 96, 3)
    assert np.abs(np.asarray(image.data, int) - slide).max() <= 2
    assert image.scale[-3:-1] == (0.5, 0.5) and not {**image.metadata, **macro.metadata}
    assert bool(image.doubts) == (5000 in foci)
    if 1500 in foci:
        assert (image.axes, image.scale[0], image.units[0]) == ("zyxs", 1.5, "um")
