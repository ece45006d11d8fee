"""Frames that were taken at uneven times keep those times."""

import numpy as np
import pytest
import tifffile

import napari_graticule as gr
from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.viewer.layers.conversion import from_layer_data, record_for, to_layer_data

STAMPS = [0.0, 2.0, 4.0, 30.0, 60.0, 62.0]


@pytest.fixture
def film(tmp_path):
    planes = {"DeltaT": [1000 * (7 + time) for time in STAMPS], "DeltaTUnit": ["ms"] * 6}
    header = {"axes": "TYX", "TimeIncrement": 2, "Plane": planes}
    tifffile.imwrite(tmp_path / "frap.ome.tif", np.ones((6, 16, 16), "u2"), metadata=header)
    return gr.read(tmp_path / "frap.ome.tif")


def times(image):
    table = gr.ops.measure(gr.Labels(np.ones((16, 16), "i4")), image, features=["mean"])
    return table.data["time"].tolist()


def test_measurements_give_the_recorded_times(film):
    assert times(film) == times(gr.ops.gaussian(film, sigma=1)) == STAMPS
    assert (film.scale[0], film.units[0]) == (2, "s")
    assert "2 to 30 s" in film.notes[0]
    assert not film.doubts


@pytest.mark.parametrize(
    ("choice", "kept"),
    [
        ({"start": 2, "stop": 5}, [2, 3, 4]),
        ({"start": 1, "step": 2}, [1, 3, 5]),
        ({"indices": [4, 3, 2]}, [4, 3, 2]),
        ({"indices": [0, 4, 1]}, [0, 4, 1]),
    ],
)
def test_selected_frames_keep_their_times(film, choice, kept):
    part = gr.ops.select(film, axis="t", **choice)
    assert times(part) == list(part.calibration.timestamps) == [STAMPS[n] for n in kept]


def test_frames_picked_unevenly_from_an_even_film_keep_their_times():
    film = gr.Image(np.ones((6, 16, 16)), "tyx", scale=(5, 1, 1), units=("s", "um", "um"))
    assert times(gr.ops.select(film, axis="t", indices=[1, 2, 5])) == [5, 10, 25]


def test_only_a_new_frame_interval_replaces_them(film):
    assert times(gr.ops.set_calibration(film, pixel_size=0.5)) == STAMPS
    assert times(gr.ops.set_calibration(film, frame_interval=3)) == [0, 3, 6, 9, 12, 15]
    assert gr.ops.set_calibration(film, axes="zyx").calibration.timestamps == ()


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".ome.zarr", ".graticule"])
def test_our_files_keep_them(film, tmp_path, ending):
    assert times(gr.read(gr.write(tmp_path / f"copy{ending}", film))) == STAMPS


def test_other_programs_find_them_in_ome_xml(film, tmp_path):
    xml = tifffile.tiffcomment(gr.write(tmp_path / "copy.ome.tif", film))
    planes = tifffile.xml2dict(xml)["OME"]["Image"]["Pixels"]["Plane"]
    assert [plane["DeltaT"] for plane in planes] == STAMPS


def test_a_layer_keeps_them_until_its_time_step_is_changed(film):
    data, state, kind = to_layer_data(film)
    state = {"rotate": None, "shear": None, "affine": None} | state
    assert times(from_layer_data(data, state, kind, record=record_for(film))) == STAMPS
    changed = from_layer_data(data, state | {"scale": (1, 1, 1)}, kind, record=record_for(film))
    assert times(changed) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("recorded", "step"), [([5, 8, 11], 3), ([0, 0, 0], 2), ([0, None, 9], 2), ([4], 2)]
)
def test_even_or_blank_times_leave_only_a_step(recorded, step):
    found = Findings()
    found.add_step("t", 2, "s")
    found.add_timestamps(recorded)
    calibration = found.calibration("tyx")
    assert (calibration.scale[0], calibration.timestamps) == (step, ())
