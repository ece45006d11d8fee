"""Nothing but NIS-Elements writes ND2, so the library's file object is stood in for."""

from types import SimpleNamespace as Fields

import nd2
import numpy as np
import pytest
from nd2.structures import Attributes, Color

import napari_graticule as gr


@pytest.fixture
def fake(tmp_path, monkeypatch):
    def make(data, loops, taken=None, calibrated=True, times=None):
        """``data`` has the axes of the loops, and then channels, y, x and components."""
        frames = data.reshape(-1, *data.shape[-4:])
        count, channels, height, width, components = frames.shape
        volume = Fields(
            axesCalibrated=(calibrated,) * 3,
            axesCalibration=(0.25, 0.25, 1),
            axesInterpretation=("distance",) * 3,
        )
        points = [Fields(name=n, stagePositionUm=(x, 7, 0)) for n, x in (("A1", 0), (None, 900))]
        settings = {
            "T": Fields(type="TimeLoop", parameters=Fields(periodMs=2000)),
            "P": Fields(type="XYPosLoop", parameters=Fields(points=points)),
            "Z": Fields(type="ZStackLoop", parameters=Fields(stepUm=-1.5)),
        }
        described = [Fields(name=f"dye {c}", color=Color(255 * c, 0, 255)) for c in range(channels)]

        def events(orient):
            if times is KeyError:
                raise KeyError("Desc")
            return {"Index": range(count), "Time [s]": times or []}

        file = Fields(
            attributes=Attributes(
                16, 16, channels * components, height, "unsigned", taken or count
            )._replace(widthPx=width, channelCount=channels),
            sizes=dict(zip(loops, data.shape, strict=False)),
            dtype=data.dtype,
            is_legacy=False,
            components_per_channel=components,
            experiment=[settings[loop] for loop in loops],
            metadata=Fields(channels=[Fields(channel=one, volume=volume) for one in described]),
            events=events,
            read_frame=lambda index: frames[index].squeeze(),
        )
        monkeypatch.setattr(nd2, "ND2File", lambda path: Holder(vars(file)))
        (tmp_path / "a.nd2").write_bytes(b"\xda\xce\xbe\x0a" + data.tobytes())
        return tmp_path / "a.nd2"

    return make


class Holder:
    def __init__(self, fields):
        vars(self).update(fields)


def test_each_position_has_its_own_frames_and_times(fake, rng):
    data = rng.integers(0, 4096, (3, 2, 2, 2, 5, 6, 1), dtype=np.uint16)
    times = [0, 0.1, 1, 1.1, 2, 2.1, 3, 3.1, 4, 4.1, 9, 9.1]
    first, second = gr.read_all(fake(data, "TPZ", times=times))
    assert [first.metadata["position"], second.name] == ["A1", "a Position 2"]
    np.testing.assert_array_equal(second.data, data[:, 1, ..., 0].swapaxes(1, 2))
    assert (first.axes, first.scale) == ("tczyx", (2, 1, 1.5, 0.25, 0.25))
    assert second.calibration.timestamps == (0, 2, 8) and second.translate[-2:] == (7, 900)
    assert first.channel_names == ("dye 0", "dye 1")
    assert first.channel_colors == ("#0000ff", "#ff00ff") and not first.doubts


def test_colour_is_red_green_blue(fake, rng):
    data = rng.integers(0, 255, (1, 5, 6, 3), dtype=np.uint8)
    np.testing.assert_array_equal(gr.read(fake(data, "")).data, data[0, ..., ::-1])


def test_what_is_unknown_or_missing_is_doubted(fake, refused):
    data = np.ones((5, 1, 4, 6, 1), np.uint8)
    stopped = gr.read(fake(data, "T", taken=3))
    assert stopped.shape == (3, 4, 6) and "after 3 of 5" in stopped.doubts[0]
    bare = gr.read(fake(data, "T", calibrated=False))
    assert bare.scale[1:] == (1, 1) and "no pixel size" in bare.doubts[0]
    assert any("what its 5 frames are" in said for said in gr.read(fake(data, "")).doubts)
    assert "Only 5 of 10" in gr.read(fake(np.stack([data, data], 1), "T")).doubts[0]
    assert "timestamps" in gr.read(fake(data, "T", times=KeyError)).doubts[0]
    refused(gr.read, fake(data, "T", taken=10**9), saying="claims more pixels")
