import numpy as np
import pytest
import roifile
from skimage.draw import polygon2mask

import napari_graticule as gr
from napari_graticule.viewer.annotate.outlines import grown, without_spurs
from napari_graticule.viewer.annotate.views import View
from napari_graticule.viewer.layers.world import to_data, to_world

ROWS, COLUMNS = np.indices((80, 120))
ONE = np.hypot(ROWS - 40, COLUMNS - 35) < 20
OTHER = (abs(ROWS - 30) < 10) & (abs(COLUMNS - 90) < 15)
PICTURE = (100 + 400 * ONE + 300 * OTHER).astype(np.uint16)
NOISY = PICTURE + np.random.default_rng(0).normal(0, 25, PICTURE.shape)
PLACED = {"scale": (0.5, 0.3), "units": "um", "rotate": 25, "translate": (40, -7)}


def overlap(found, true):
    return (found & true).sum() / (found | true).sum()


def ring(radius, count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([40 + radius * np.sin(angles), 35 + radius * np.cos(angles)])


@pytest.mark.parametrize(
    "image",
    [
        gr.Image(PICTURE, **PLACED),
        gr.Image(PICTURE, pyramid=[PICTURE[::2, ::2]], scale=2, units="mm"),
        gr.Image(np.dstack([PICTURE // 2] * 3).astype(np.uint8)),
    ],
    ids=["rotated", "multiscale", "rgb"],
)
def test_the_wand_makes_a_layer_on_its_image_with_napari_undo(viewer, hand, image):
    gr.show(image, viewer=viewer)
    hand.take("Wand", blur=0)
    hand.click((40, 35))
    hand.click((30, 90))
    layer = viewer.layers[1]
    np.testing.assert_array_equal(layer.data, ONE + 2 * OTHER)
    assert gr.from_layer(layer).calibration == image.calibration
    hand.press("Z", control=True)
    np.testing.assert_array_equal(layer.data, ONE)
    hand.press("Z", control=True, shift=True)
    np.testing.assert_array_equal(layer.data, ONE + 2 * OTHER)


def test_the_tolerance_redoes_the_last_click_and_shift_adds(viewer, dock, hand):
    gr.show(gr.Image(np.where(ROWS < 60, COLUMNS, 1000)), viewer=viewer)
    hand.take("Wand", blur=0, tolerance=5)
    hand.click((30, 50))
    layer, band = viewer.layers[1], lambda width: (ROWS < 60) & (abs(COLUMNS - 50) <= width)
    np.testing.assert_array_equal(layer.data, band(5))
    for tolerance in (9, 20, 3):
        dock.controls["tolerance"].value = tolerance
    hand.settle()
    np.testing.assert_array_equal(layer.data, band(3))
    hand.click((70, 5), shift=True)
    np.testing.assert_array_equal(layer.data, band(3) | (ROWS >= 60))
    hand.press("Z", control=True)
    dock.controls["tolerance"].value = 7  # the click was undone, so there is nothing to redo
    hand.settle()
    np.testing.assert_array_equal(layer.data, band(3))
    hand.press("Z", control=True)
    assert not layer.data.any()


def test_the_wand_keeps_to_the_slice_or_frame(viewer, dock, hand):
    movie = np.broadcast_to(PICTURE, (2, 3, *PICTURE.shape))
    gr.show(gr.Image(movie, "tzyx", scale=(5, 2, 1, 1)), viewer=viewer)
    viewer.dims.current_step = (1, 2, 0, 0)
    hand.take("Wand", blur=0)
    hand.click((40, 35))
    dock.controls["in_3d"].value = True
    hand.settle()
    dock.controls["in_3d"].value = False
    hand.settle()
    hand.click((30, 90))
    dock.controls["in_3d"].value = True
    hand.settle()
    expected = np.zeros(movie.shape)
    expected[1, 2, ONE], expected[1, :, OTHER] = 1, 2
    np.testing.assert_array_equal(viewer.layers[1].data, expected)
    viewer.dims.ndisplay = 3
    assert "2D view" in hand.click((40, 35), fails=True)
    viewer.dims.ndisplay = 2


def test_the_live_wire_follows_the_mouse_along_the_edge(viewer, dock, hand):
    (image,) = gr.show(gr.Image(NOISY, **PLACED), viewer=viewer)
    hand.take("Live wire")
    first, second, third = ring(20.5, 3)
    hand.click(first)
    hand.move(second)
    wire = to_data(image, viewer, dock.trace.points)
    assert abs(np.hypot(*(wire - (40, 35)).T) - 20).max() < 1.5
    assert np.linalg.norm(wire[[0, -1]] - [first, second], axis=1).max() < 3
    hand.click(second)
    hand.click((5, 110))
    hand.other_click((5, 110))
    hand.click(third)
    assert not viewer.layers[1].data.any()
    hand.click(first)
    assert overlap(viewer.layers[1].data == 1, ONE) > 0.95 and not len(dock.trace.points)
    hand.press("Z", control=True)
    assert not viewer.layers[1].data.any()


def test_a_stray_click_leaves_no_spur():
    ring = [(0, -1), (0, 0), (0, 1), (0, 1), (0, 2), (0, 3), (0, 2), (2, 2), (0, 0), (0, -1)]
    assert without_spurs(np.array(ring)).tolist() == [[0, 0], [0, 1], [0, 2], [2, 2], [0, 0]]


def test_a_region_is_followed_far_beyond_the_click():
    from napari.components import ViewerModel

    stripe, viewer = np.zeros((300, 900), np.uint8), ViewerModel()
    stripe[10, 5:] = stripe[10:280, -1] = 200
    patch = grown(View.of(viewer.add_image(stripe), viewer, (10, 6)), 5, 0, solid=True)
    assert patch.mask.sum() == np.count_nonzero(stripe)


def test_keys_and_a_double_click_end_the_wire(viewer, dock, hand):
    gr.show(gr.Image(NOISY), viewer=viewer)
    hand.take("Live wire")
    zoom = viewer.scene.camera.zoom
    for end, size in [
        (lambda: hand.press("Escape") + hand.press("Return"), 0),
        (lambda: hand.press("Return"), ONE.sum()),
        (lambda: hand.other_click(ring(20, 3)[-1], double=True), ONE.sum()),
    ]:
        for pixel in ring(20, 3):
            hand.click(pixel)
        end()
        assert viewer.layers[1].data.sum() == pytest.approx(size, rel=0.04)
        assert not len(dock.trace.points) and viewer.scene.camera.zoom == zoom
        viewer.layers[1].undo()


def test_a_stroke_a_shape_and_an_object_snap_to_the_boundary(viewer, hand):
    (image,) = gr.show(gr.Image(NOISY, scale=0.5, units="um", rotate=10), viewer=viewer)
    hand.take("Snap")
    center = viewer.scene.camera.center
    hand.drag(ring(25, 9))
    layer = viewer.layers[1]
    assert overlap(layer.data == 1, ONE) > 0.95 and viewer.scene.camera.center == center
    layer.data = (np.hypot(ROWS - 42, COLUMNS - 35) < 17).astype(np.int32) * 7
    hand.click((40, 35))
    assert overlap(layer.data == 7, ONE) > 0.95
    box = gr.Shapes([[(17, 72), (43, 108)]], shape_types="rectangle")
    gr.show(box, viewer=viewer)
    hand.click((30, 90))
    assert overlap(layer.data == 8, OTHER) > 0.9 and viewer.layers[0] is image


def test_an_exported_roi_has_the_pixels_of_the_object(viewer, dock, hand, tmp_path):
    gr.show(gr.Image(PICTURE, **PLACED), viewer=viewer)
    hand.take("Wand", blur=0)
    dock.controls["class"].setEditText("Bone")
    hand.click((30, 90))
    dock.export(tmp_path / "bone.roi")
    hand.settle()
    roi = roifile.roiread(tmp_path / "bone.roi")
    assert (roi.name, roi.left, roi.top, roi.right, roi.bottom) == ("Bone 1", 76, 21, 105, 40)
    covered = polygon2mask(PICTURE.shape, roi.coordinates()[:, ::-1] - 0.5)
    np.testing.assert_array_equal(covered, OTHER)


def test_layers_that_cannot_be_used_get_a_sentence(viewer, dock, hand):
    gr.show(gr.Image(PICTURE), viewer=viewer)
    hand.take("Wand")
    assert "beside the image" in hand.click((-2, 30), fails=True)
    for labels, sentence in [
        (gr.Labels(np.zeros((80, 120), int), scale=2), "does not lie on"),
        (gr.Labels(ONE, pyramid=[ONE[::2, ::2].astype(np.uint8)]), "cannot be edited"),
    ]:
        gr.show(labels, viewer=viewer)
        assert sentence in hand.click((40, 35), fails=True)


@pytest.mark.parametrize("event", ["close", "destroy", "remove", "slice"])
def test_an_outline_under_way_leaves_nothing_behind(viewer, dock, hand, wait, event):
    from qtpy.QtCore import QCoreApplication, QEvent

    gr.show(gr.Image(np.stack([NOISY] * 3)), viewer=viewer)
    napari_own = list(viewer.mouse_double_click_callbacks), list(viewer.mouse_drag_callbacks)
    hand.take("Live wire")
    for pixel in ring(20, 3):
        hand.click(pixel)
    layer, trace = viewer.layers[1], dock.trace
    assert len(trace.points)
    if event == "remove":
        viewer.layers.remove(layer)
    elif event == "slice":
        viewer.dims.set_current_step(0, 0)
    elif event == "close":
        viewer.window.remove_dock_widget(dock)
    else:
        viewer.window.remove_dock_widget(dock)
        dock.deleteLater()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    wait()
    assert not len(trace.points) and not layer.data.any()
    if event in ("close", "destroy"):
        assert (viewer.mouse_double_click_callbacks, viewer.mouse_drag_callbacks) == napari_own
        assert not layer.keymap


def test_a_side_view_and_another_layers_unit(viewer, dock, hand, mouse, wait):
    volume = np.stack([PICTURE * (at == 1) for at in range(3)], axis=1)
    (image,) = gr.show(gr.Image(volume, "zyx", scale=0.5, units="mm"), viewer=viewer)
    viewer.add_points(ndim=3, units="um")
    viewer.dims.order = (1, 2, 0)
    viewer.dims.set_point(1, to_world(image, viewer, (0, 1, 0))[1])
    hand.take("Wand", blur=0)
    mouse.click(to_world(image, viewer, (30, 1, 90))[[2, 0]])
    hand.settle()
    viewer.dims.order = (0, 1, 2)
    np.testing.assert_array_equal(dock.controls["labels"].value.data, volume == 400)
