import numpy as np
import pytest
from npe2 import DynamicPlugin

import napari_graticule as gr

CHANNELS = np.arange(120).reshape(3, 2, 4, 5)


@pytest.fixture
def plugin_gives(tmp_path):
    """Install a plugin that reads .lab files with the given function, and return such a file."""
    with DynamicPlugin("lab-reader") as plugin:

        def install(function):
            @plugin.contribute.reader(filename_patterns=["*.lab"])
            def get_reader(path):
                return function

            (tmp_path / "a.lab").write_text("the lab's own format")
            return tmp_path / "a.lab"

        yield install


def test_channels_and_calibration_come_through(plugin_gives):
    options = {
        "channel_axis": 1,
        "name": ["DAPI", "GFP"],
        "scale": (2, 0.5, 0.5),
        "units": ["um"] * 3,
    }
    levels = [CHANNELS[:, 0], CHANNELS[:, 0, ::2, ::2]]
    layers = [(CHANNELS, options), (levels, {"multiscale": True}, "labels"), (None,)]
    image, labels = gr.read_all(plugin_gives(lambda path: layers))
    assert (image.name, image.axes, image.scale) == ("a", "zcyx", (2, 1, 0.5, 0.5))
    assert image.channel_names == ("DAPI", "GFP")
    assert (type(labels), labels.shape, len(labels.pyramid)) == (gr.Labels, (3, 4, 5), 1)


def test_a_failing_plugin_is_named(plugin_gives, refused):
    refused(gr.read, plugin_gives(lambda path: 1 / 0), saying=("lab-reader", "division by zero"))


def test_a_script_is_never_run(tmp_path, refused):
    script = tmp_path / "a.py"
    script.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    refused(gr.read, script, saying="install a napari plugin")
    assert not (tmp_path / "ran").exists()


def test_layers_keep_their_names_and_lose_a_scale_without_unit(plugin_gives):
    layers = [(CHANNELS[0, 0], {"name": f"{dye} :: a", "scale": (2, 2)}) for dye in ("DAPI", "GFP")]
    found = gr.read_all(plugin_gives(lambda path: layers))
    assert [(one.name, one.scale) for one in found] == [("DAPI :: a", (1, 1)), ("GFP :: a", (1, 1))]
    assert "2 along x" in found[1].doubts[0]
