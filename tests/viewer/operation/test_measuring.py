import numpy as np

import napari_graticule as gr

LABELS = np.array([[2, 2, 0, 7]])


def test_ticks_come_in_groups_and_keep_earlier_choices(viewer, docked):
    control = docked("measure", features=["mean", "area"])["features"]
    assert control.ticks["size"].isChecked()
    assert "Crofton" in control.ticks["boundary"].toolTip()
    control.headings["Topology"].click()
    assert control.ticks["holes"].isVisibleTo(control.native)
    control.ticks["holes"].click()
    assert control.value == ["mean", "area", "holes"]
    assert control.headings["Topology"].text() == "Topology (1 of 3)"


def test_one_measurement_is_chosen_from_a_list(viewer, docked, run):
    gr.show(gr.Labels(LABELS), viewer=viewer)
    widget = docked("filter_objects", feature="area", low=2)
    assert widget["feature"].value == "area"
    widget["feature"].box.setCurrentText("Pixel count")
    assert widget["feature"].value == "pixel_count"
    assert "Kept 1 of 2" in run(widget)


def test_particles_are_analysed_without_an_image(viewer, docked, run):
    (layer,) = gr.show(gr.Labels(LABELS), viewer=viewer)
    run(docked("analyze_particles"))
    assert layer.features["Area"].tolist() == [2, 1]


def test_measurements_join_the_labels_own_features(viewer, docked, run):
    labels = gr.Labels(LABELS, scale=2, units="um", features={"label": [7], "kind": ["dead"]})
    (layer,) = gr.show(labels, viewer=viewer)
    run(docked("measure", features=["holes"]))
    run(docked("measure", features=["area"]))
    features = gr.from_layer(layer).features
    assert features.fillna("").to_dict("list") == {
        "label": [2, 7],
        "kind": ["", "dead"],
        "area": [8, 4],
    }
    assert features.attrs["units"] == {"area": "um^2"}


def test_a_mask_gets_no_features(viewer, docked, run):
    (layer,) = gr.show(gr.Labels(LABELS > 0), viewer=viewer)
    run(docked("measure"))
    assert layer.features.empty
