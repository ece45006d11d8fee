import os
import pickle
import subprocess
import sys
from fractions import Fraction

import av
import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.formats.pictures import video


def write_film(path, frames, codec, stored, ticks=None, prepare=lambda stream: None, **options):
    given = "rgb24" if frames.ndim == 4 else "gray" if frames.itemsize == 1 else "gray16le"
    with av.open(path, "w", options={"movflags": "faststart"}) as container:
        stream = container.add_stream(codec, 20, options, pix_fmt=stored)
        stream.height, stream.width = frames.shape[1:3]
        prepare(stream)
        for tick, pixels in zip(ticks or range(len(frames)), frames, strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, format=given)
            if stored == "pal8":
                greys = np.repeat(np.arange(256, dtype=np.uint8), 4).reshape(256, 4)
                greys[:, 0] = 255
                frame = av.VideoFrame.from_ndarray((pixels, greys), format="pal8")
            frame.pts = tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize(
    ("codec", "stored", "shape", "dtype"),
    [
        ("rawvideo", "bgr24", (4, 16, 20, 3), "u1"),
        ("rawvideo", "pal8", (4, 16, 20), "u1"),
        ("ffv1", "gray", (4, 16, 20), "u1"),
        ("ffv1", "gray16le", (4, 16, 20), "u2"),
    ],
)
def test_lossless_films_keep_their_values(tmp_path, rng, codec, stored, shape, dtype):
    frames = rng.integers(0, np.iinfo(dtype).max, shape, dtype)
    image = gr.read(write_film(tmp_path / "a.avi", frames, codec, stored))
    np.testing.assert_array_equal(image.data, frames)
    assert (image.axes[:3], image.scale[0], image.units[:2]) == ("tyx", 0.05, ("s", "pixel"))
    assert "20 frames a second" in image.notes[0] and not image.doubts


@pytest.mark.parametrize("name", ["a.mp4", "a.avi"])
@pytest.mark.parametrize(("codec", "reordered"), [("mpeg4", "0"), ("mpeg4", "2"), ("h264", "2")])
def test_any_frame_of_a_long_film_is_the_right_one(
    tmp_path, rng, all_is_large, monkeypatch, name, codec, reordered
):
    monkeypatch.setattr(video, "_CHUNK_BYTES", 1)
    frames = np.broadcast_to(np.arange(0, 240, 8, np.uint8)[:, None, None], (30, 32, 48)).copy()
    path = write_film(tmp_path / name, frames, codec, "yuv420p", g="7", bf=reordered)
    with av.open(path) as container:
        wanted = [
            frame.to_ndarray(format="rgb24", threads=1) for frame in container.decode(video=0)
        ]
    data = pickle.loads(pickle.dumps(gr.read(path).data))
    assert len(data) == 30
    for index in (29, *rng.permutation(30)):
        np.testing.assert_array_equal(data[index], wanted[index])


def test_times_rotation_and_oblong_pixels(tmp_path):
    def prepare(stream):
        stream.set_display_rotation(90)
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)

    frames = np.zeros((3, 32, 48), np.uint8)
    frames[:, :16, :16] = 255
    image = gr.read(write_film(tmp_path / "a.mp4", frames, "mpeg4", "yuv420p", [0, 2, 10], prepare))
    assert image.calibration.timestamps == (0, 0.1, 0.5)
    np.testing.assert_array_equal(image.data[..., 0] > 127, np.rot90(frames, axes=(1, 2)) > 127)
    assert "1.33 times" in image.doubts[0]


@pytest.mark.parametrize("name", ["a.mp4", "a.avi"])
def test_a_film_cut_short_is_refused(tmp_path, rng, refused, name):
    frames = rng.integers(0, 255, (20, 32, 48), np.uint8)
    path = write_film(tmp_path / name, frames, "mpeg4", "yuv420p")
    path.write_bytes(path.read_bytes()[:-3000])
    refused(gr.read, path, saying="cut short")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_process_can_fork_after_reading_a_video(tmp_path):
    with av.open(tmp_path / "a.mp4", "w") as container:
        stream = container.add_stream("mpeg4", 10, width=320, height=240)
        container.mux(stream.encode(av.VideoFrame(320, 240, "yuv420p")))
        container.mux(stream.encode())
    code = """
import os, sys, threading, numpy, napari_graticule as gr
read, done = threading.Event(), threading.Event()
def work():
    numpy.asarray(gr.read(sys.argv[1]).data), read.set(), done.wait()
threading.Thread(target=work, daemon=True).start()
assert read.wait(60)
os.waitpid(os.fork() or os._exit(0), 0)
"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.mp4"], check=True, timeout=90)
