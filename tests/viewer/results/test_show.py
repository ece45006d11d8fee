import numpy as np
import pytest

import napari_graticule as gr

VALUES = np.random.default_rng(0).integers(0, 99, (4, 16, 24)).astype(np.uint8)
PLANE = {"scale": (0.5, 0.5), "units": ("um", "um")}


@pytest.mark.parametrize("operation", ["fourier_transform", "montage"])
def test_the_view_goes_to_a_flat_result_beside_a_stack(display, operation):
    from napari.components import ViewerModel

    stack, plane = gr.Image(VALUES, "zyx"), gr.Image(VALUES[0], "yx", **PLANE)
    result = gr.registry[operation](stack if operation == "montage" else plane)
    beside, alone = ViewerModel(), ViewerModel()
    gr.show(stack, plane, result, viewer=beside)
    gr.show(result, viewer=alone)
    alone.fit_to_view()
    assert beside.scene.camera.zoom == pytest.approx(alone.scene.camera.zoom)
    assert beside.scene.camera.center[1:] == pytest.approx(alone.scene.camera.center[1:])
    beside.scene.camera.zoom = 3
    gr.show(gr.ops.invert(plane), viewer=beside)
    assert beside.scene.camera.zoom == 3


def test_an_image_stays_whole_when_a_table_takes_room(viewer, wait):
    gr.show(gr.Image(VALUES[0].T[:, :4]), viewer=viewer)
    wait()
    viewer.reset_view()
    height = viewer.canvas.size[0]
    gr.show(gr.Table({"a": [1]}), viewer=viewer)
    wait(lambda: viewer.canvas.size[0] < 0.9 * height)
    wait(lambda: 23 * viewer.scene.camera.zoom <= viewer.canvas.size[0] + 1e-6)
