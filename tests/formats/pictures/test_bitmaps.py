import struct
import zlib

import imagecodecs
import numpy as np
import PIL.Image
import pytest

import napari_graticule as gr

RAMP = np.arange(256, dtype=np.uint8).reshape(16, 16)


def test_png_keeps_sixteen_bits_of_colour(tmp_path, rng):
    values = rng.integers(0, 2**16, (5, 6, 3), dtype=np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(values))
    np.testing.assert_array_equal(gr.read(tmp_path / "a.png").data, values)


def test_pillow_reads_our_png_and_jpeg(tmp_path):
    with PIL.Image.open(gr.write(tmp_path / "a.png", gr.Labels(RAMP * np.int32(200)))) as picture:
        np.testing.assert_array_equal(picture, RAMP * np.int32(200))
    with PIL.Image.open(gr.write(tmp_path / "a.jpg", RAMP)) as picture:
        np.testing.assert_allclose(picture, RAMP.astype(int), atol=3)


def test_a_photograph_is_turned_upright(tmp_path):
    exif = PIL.Image.Exif()
    exif[0x0112] = 6
    PIL.Image.fromarray(RAMP[:8]).save(tmp_path / "a.jpg", exif=exif, quality=98)
    upright = np.rot90(RAMP[:8], -1).astype(int)
    np.testing.assert_allclose(gr.read(tmp_path / "a.jpg").data, upright, atol=3)


@pytest.mark.parametrize("extension", ["png", "gif", "bmp"])
def test_a_lookup_table_keeps_the_indices_and_a_fitted_palette_does_not(tmp_path, rng, extension):
    path, picture = tmp_path / f"a.{extension}", PIL.Image.fromarray(RAMP)
    picture.putpalette(np.outer(np.arange(256), [0, 1, 0]).astype(np.uint8).tobytes())
    picture.save(path)
    found = gr.read(path)
    np.testing.assert_array_equal(found.data, RAMP)
    assert found.display["colormap"]["colors"][-1] == [0, 1, 0, 1]

    palette = rng.integers(0, 256, (256, 3), dtype=np.uint8)
    picture.putpalette(palette.tobytes())
    picture.save(path)
    np.testing.assert_array_equal(gr.read(path).data, palette[RAMP])


def test_an_animation_has_a_time_axis(tmp_path):
    first, second = map(PIL.Image.fromarray, (RAMP, RAMP.T))
    first.save(tmp_path / "a.gif", save_all=True, append_images=[second], duration=200)
    found = gr.read(tmp_path / "a.gif")
    np.testing.assert_array_equal(found.data, [RAMP, RAMP.T])
    assert (found.axes, found.scale[0], found.units[0]) == ("tyx", 0.2, "s")


@pytest.mark.parametrize(
    ("content", "values"),
    [
        (b"P2\n# three bits\n2 2\n7\n0 1\n6 7\n", [[0, 1], [6, 7]]),
        (b"P5 2 1 4095\n\x0a\xff\x00\x20", [[2815, 32]]),
        (b"P6 1 1 65535\n\x01\x00\x00\x02\xff\xff", [[[256, 2, 65535]]]),
        (b"P1\n2 1\n1 0\n", [[0, 255]]),
    ],
)
def test_pnm_values_are_not_stretched(tmp_path, content, values):
    (tmp_path / "a.pnm").write_bytes(content)
    assert gr.read(tmp_path / "a.pnm").data.tolist() == values


def test_a_header_that_claims_more_than_memory_is_refused(tmp_path, refused):
    path = gr.write(tmp_path / "a.png", RAMP)
    content = bytearray(path.read_bytes())
    struct.pack_into(">II", content, 16, 2**24, 2**24)
    struct.pack_into(">I", content, 29, zlib.crc32(content[12:29]))
    path.write_bytes(content)
    refused(gr.read, path, saying="GiB of memory")


def test_a_mask_is_a_png_in_black_and_white(tmp_path):
    import PIL.Image

    mask = gr.Labels(np.tri(5, 11, dtype=np.uint8))
    gr.write(tmp_path / "mask.png", mask)
    with PIL.Image.open(tmp_path / "mask.png") as picture:
        np.testing.assert_array_equal(picture.convert("L"), 255 * mask.data)
    np.testing.assert_array_equal(gr.read(tmp_path / "mask.png").data, mask.data, strict=True)
