import threading

import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.viewer.files import write_project


def noise(*shape):
    return np.random.default_rng(0).integers(0, 4000, shape).astype(np.uint16)


def block_under(preview, source):
    """The index of the source's pixels on which the preview lies."""
    start = source.world_to_data(preview.data_to_world([0] * preview.ndim))
    np.testing.assert_allclose(start, np.rint(start), atol=1e-6)
    starts = np.rint(start).astype(int)
    return tuple(slice(at, at + n) for at, n in zip(starts, preview.data.shape, strict=True))


@pytest.mark.parametrize("form", ["scaled", "rotated", "multiscale"])
def test_it_follows_the_view_and_equals_the_result(viewer, previewing, settle, form):
    data = noise(3, 300, 400)
    placement = {
        "scale": (2, 0.5, 0.5),
        "translate": (0, 7, -9),
        "rotate": 30 * (form == "rotated"),
    }
    levels = [data, data[:, ::2, ::2]] if form == "multiscale" else data
    source = viewer.add_image(levels, **placement)
    widget = previewing("median", radius=1, shape="square")
    expected = ndimage.median_filter(data, 3)
    for z, y, x in [(0, 100, 120), (2, 220, 300)]:
        viewer.dims.set_current_step(0, z)
        viewer.scene.camera.zoom = max(viewer.canvas.size) / 20
        viewer.scene.camera.center = source.data_to_world((z, y, x))
        preview = settle(widget, fit=False)
        block = block_under(preview, source)
        assert block[0] == slice(z, z + 1) and 40 <= max(preview.data.shape) <= 60
        assert block[1].start < y < block[1].stop and block[2].start < x < block[2].stop
        np.testing.assert_array_equal(preview.data, expected[block])
    assert viewer.layers.selection.active is source
    viewer.dims.ndisplay = 3
    np.testing.assert_array_equal(settle(widget).data, expected)
    viewer.dims.ndisplay = 2


def test_apply_commits_and_further_tuning_covers_the_result(
    viewer, nuclei, previewing, settle, run
):
    widget = previewing("threshold", method="manual", value=500)
    assert widget.call_button.text == "Apply"
    run(widget)
    assert settle(widget) is None
    _, result = viewer.layers
    np.testing.assert_array_equal(result.data, nuclei.data > 500)
    widget["value"].value = 900
    np.testing.assert_array_equal(settle(widget).data, nuclei.data > 900)
    assert not result.visible
    viewer.layers.remove(settle(widget))
    assert settle(widget) is None and result.visible
    assert not widget.tuning.tick.isChecked()


def test_it_is_no_input_and_is_not_saved(viewer, nuclei, previewing, docked, settle, tmp_path):
    other = docked("median")
    widget = previewing("gaussian")
    viewer.layers.selection.active = preview = settle(widget)
    assert other.image.choices == widget.image.choices == (nuclei,)
    path = str(tmp_path / "all.graticule")
    write_project(path, [layer.as_layer_data_tuple() for layer in viewer.layers])
    assert [item.name for item in gr.read_all(path)] == [nuclei.name]
    with pytest.raises(gr.GraticuleError, match="press Apply"):
        write_project(path, [preview.as_layer_data_tuple()])


@pytest.mark.parametrize("ending", ["unticked", "closed", "behind a tab", "input removed"])
def test_nothing_is_left_behind(viewer, nuclei, previewing, docked, wait, ending):
    widget = previewing("gaussian")
    assert len(viewer.layers) == 2
    if ending == "unticked":
        widget.tuning.tick.click()
    elif ending == "closed":
        widget.native.parent().destroyOnClose()
    elif ending == "behind a tab":
        docked("median")
    else:
        viewer.layers.remove(nuclei)
    wait(lambda: all(layer is nuclei for layer in viewer.layers))


def test_closing_stops_the_work(viewer, nuclei, previewing, wait, slow):
    widget = previewing(slow.operation, settled=False)
    wait(lambda: slow.thread is not None)
    assert slow.thread is not threading.main_thread()
    widget.native.parent().destroyOnClose()
    wait(slow.ended.is_set)
    assert list(viewer.layers) == [nuclei]


def test_stale_requests_are_dropped(own_registry, nuclei, previewing, settle, wait):
    seen, release = [], threading.Event()

    @gr.operation(reach=0)
    def plus(image: gr.Real, amount: int = 0) -> gr.Real:
        seen.append(amount)
        release.wait(60)
        return image + amount

    widget = previewing(plus, settled=False)
    for amount in range(1, 9):
        wait(lambda: seen and not widget.tuning._soon.isActive())
        widget.amount.value = amount
    wait(lambda: not widget.tuning._soon.isActive())
    release.set()
    np.testing.assert_array_equal(settle(widget).data, nuclei.data + 8)
    assert len(seen) <= 3


def test_large_images_come_whole_or_say_that_they_do_not(viewer, previewing, settle):
    data = noise(1500, 1500)
    viewer.add_image(data)
    widget = previewing("threshold", method="manual", value=99)
    np.testing.assert_array_equal(settle(widget).data, data > 99)
    widget = previewing("hysteresis_threshold")
    assert "Approximate" in settle(widget).name and "approximate" in widget.tuning.message.text()


def test_it_keeps_to_a_shape_as_that_is_moved(viewer, previewing, settle, run):
    data = noise(40, 60)
    image = viewer.add_image(data, scale=(2, 2))
    shapes = viewer.add_shapes([[[19, 39], [59, 99]]], shape_type="rectangle")
    widget = previewing("threshold", method="manual", value=1000, image=image, within=shapes)
    assert settle(widget).data.sum() == (data[10:30, 20:50] > 1000).sum()
    shapes.data = [shapes.data[0] + 10]
    expected = np.zeros(data.shape)
    expected[15:35, 25:55] = data[15:35, 25:55] > 1000
    np.testing.assert_array_equal(settle(widget).data, expected)
    run(widget)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)


def test_a_mask_does_not_show_through_what_is_made_of_it(viewer, previewing, settle, run):
    mask = viewer.add_labels(np.eye(9, dtype=int))
    widget = previewing("median")
    assert not mask.visible
    widget.tuning.tick.click()
    assert settle(widget) is None and mask.visible
    run(widget)
    assert not mask.visible


def test_points_and_errors_are_previewed(viewer, previewing, settle):
    spots = np.zeros((40, 60))
    spots[20, 30] = 9
    viewer.add_image(spots)
    assert settle(previewing("find_maxima")).data.tolist() == [[20, 30]]
    widget = previewing("gaussian", sigma="2 um")
    assert settle(widget) is None and "no pixel size" in widget.tuning.message.text()
