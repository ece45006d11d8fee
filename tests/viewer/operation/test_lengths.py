import pytest

import napari_graticule as gr
from napari_graticule.engine.operation import declaration_of
from napari_graticule.viewer.operation.controls import control_for

pytestmark = pytest.mark.usefixtures("qapp")


def test_a_spatial_length_starts_isotropic_and_can_be_set_to_pixels():
    least_sigma = declaration_of(gr.ops.find_blobs).parameters[0]
    control = control_for(least_sigma)
    assert control.value == "2 px isotropic"
    quantity = control.quantities["x"]
    quantity.box.setValue(3.5)
    assert least_sigma.stored(control.value) == "3.5 px isotropic"
    quantity.units.setCurrentText("px")
    assert control.value == 3.5
