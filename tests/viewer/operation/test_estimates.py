import re

import dask.array as da
import numpy as np
import pytest
from qtpy.QtTest import QTest

import napari_graticule as gr


def test_an_automatic_field_shows_the_estimate_and_never_a_stale_number(
    viewer, nuclei, docked, run
):
    widget = docked("segment_objects")
    field = widget["diameter"].inner.quantities["x"]
    assert field.box.text() == ""
    said = float(re.search(r"about (\S+) µm", run(widget))[1])
    assert float(field.box.text()) == pytest.approx(said, abs=0.01) and 7 < said < 10
    assert field.units.currentText() == "µm" and widget["diameter"].value is None
    viewer.add_image(np.ones((9, 9)), units="um")
    assert field.box.text() == ""
    QTest.keyClicks(field.box, "12")
    assert widget["diameter"].value == 12


def test_set_calibration_shows_the_present_one_and_keeps_it(viewer, docked, run):
    volume = gr.Image(np.ones((2, 4, 4)), "zyx", scale=(500, 65, 65), units="nm")
    gr.show(volume, viewer=viewer)
    widget = docked("set_calibration")
    assert widget._present.text() == "At present: Pixel 65 nm, slices 500 nm apart."
    assert (widget["pixel_size"].inner.value, widget["unit"].value) == ([65], "nm")
    widget["unit"].value = "um"
    assert widget["slice_spacing"].inner.box.text() == "0.5"
    run(widget)
    assert gr.from_layer(viewer.layers[-1]).calibration == volume.calibration


def test_a_mask_is_offered_beside_limit_to_only_where_it_does_more(viewer, nuclei, docked):
    widget = docked("segment_objects")
    assert widget["mask"].native.isHidden() and not widget["within"].native.isHidden()
    assert not docked("correct_illumination")["mask"].native.isHidden()
    viewer.add_image(da.ones((9, 9)), units="um")
    assert not widget["mask"].native.isHidden()


def test_the_history_shows_a_step_that_had_no_mask(viewer, nuclei):
    from napari_graticule.viewer.common.docks import open_dock

    gr.show(gr.ops.histogram(nuclei), viewer=viewer)
    assert "bins" in open_dock(viewer, "History").steps.form.controls
