import pytest

import napari_graticule as gr
from napari_graticule.engine.operation import declaration_of
from napari_graticule.viewer.common.wording import in_screen_words
from napari_graticule.viewer.operation.controls.arrays import from_text


@pytest.mark.parametrize(
    ("operation", "text", "shown"),
    [
        (None, "Give them with set_calibration.", "Give them with “Set calibration”."),
        (None, "Try the DAB of separate_stains.", "Try the DAB of “Separate stains”."),
        (
            None,
            "To take one out, use select.",
            "To take one out, use “Select channels, slices or frames”.",
        ),
        (None, "gaussian: sigma is -1; give more.", "Gaussian blur: Sigma is -1; give more."),
        (None, "Remove small objects: min_size is 0.", "Remove small objects: Least size is 0."),
        ("gaussian", "gaussian: set per_slice.", "Set Slice by slice."),
        ("segment_objects", 'Rods (kind="rods").', "Rods (Kind: Rods)."),
        ("segment_objects", 'Or set kind="walled".', "Or set Kind to “Walled”."),
        ("convolve", "Give numbers like [[1, 2], [3, 4]].", "Give numbers like “1 2; 3 4”."),
        ("chroma_key", "Give it like [0, 0, 255].", "Give it like “0 0 255”."),
    ],
)
def test_names_become_titles(operation, text, shown):
    assert in_screen_words(text, operation and declaration_of(gr.registry[operation])) == shown


@pytest.mark.parametrize(
    "text",
    [
        "Made “top_hat”, “cells [1]” and 'fill_holes'.",
        "Cannot read /data/top_hat/fill_holes.tif or top_hat.tif.",
        "There is no column mean_DAPI; the threshold is 3.",
        "cells.tif: the file is empty.",
    ],
)
def test_the_users_own_words_stay(text):
    assert in_screen_words(text) == text


def test_the_example_can_be_typed_as_it_is_shown(viewer, nuclei, docked, run):
    widget = docked("convolve")
    widget["kernel"].editor.setPlainText("1 2\n3")
    example = run(widget, fails=True).split("“")[1].split("”")[0]
    assert from_text(example) == [[1, 2], [3, 4]]


def test_errors_and_doubts_are_reworded_in_any_dock(viewer):
    from napari_graticule.viewer.common.qt_parts import Message

    message = Message()
    message.fail(gr.GraticuleError("Use set_calibration first."))
    assert message.text() == "Use “Set calibration” first."
    message.warn(["Try separate_stains."])
    assert message.text().endswith("Try “Separate stains”.")
