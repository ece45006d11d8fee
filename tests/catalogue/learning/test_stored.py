"""Models as they come from files, which may be damaged."""

import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.catalogue.learning import _boosting
from tests.catalogue.learning.scenes import cells

APPLY = {"texture_model": gr.ops.classify_pixels, "cell_model": gr.ops.segment_by_model}
PIXELS, TRUTH = cells(1, (24, 24))


@pytest.mark.parametrize("name", APPLY)
def test_a_saved_model_gives_the_same(name, request, tmp_path):
    model = request.getfixturevalue(name)
    gr.write(path := tmp_path / "a.graticule-model", model)
    np.testing.assert_array_equal(APPLY[name](PIXELS, gr.read(path)), APPLY[name](PIXELS, model))


def test_refuses_another_kind_and_a_later_version(texture_model):
    with pytest.raises(gr.GraticuleError, match="use classify_pixels"):
        gr.ops.segment_by_model(PIXELS, texture_model)
    later = gr.Model(texture_model.data, texture_model.kind, {"version": 2})
    with pytest.raises(gr.GraticuleError, match="later release"):
        gr.ops.classify_pixels(PIXELS, later)


def spoilt_arrays(values, random):
    yield from (values[:0], values[..., :1], values[None], values.astype(bool))
    for odd in (-(2**40), 2**31 - 1, 0, np.nan, 1e30):
        changed = values.astype(type(odd))
        changed.flat[random.integers(values.size)] = odd
        yield changed


def spoilt(model, names):
    random = np.random.default_rng(0)
    for name in names:
        yield gr.Model(
            {k: v for k, v in model.data.items() if k != name}, model.kind, model.settings
        )
        for values in spoilt_arrays(model.data[name], random):
            yield gr.Model(model.data | {name: values}, model.kind, model.settings)


@pytest.mark.parametrize("name", APPLY)
def test_a_damaged_model_gives_a_result_or_a_sentence(name, request):
    model = request.getfixturevalue(name)
    used = [key for key in model.data if not key.startswith(("sample", "patch", "second"))]
    models = list(spoilt(model, used))
    for key in model.settings:
        for odd in (None, "x", -1, 0, 1e300, float("nan"), [[]]):
            models.append(gr.Model(model.data, model.kind, model.settings | {key: odd}))
    refused = 0
    for each in models:
        try:
            assert APPLY[name](PIXELS, each).shape == PIXELS.shape
        except gr.GraticuleError as error:
            refused += "damaged" in str(error)
    assert refused > 0.7 * len(models)


@pytest.mark.parametrize(
    ("name", "train"),
    [("texture_model", gr.ops.train_pixel_classifier), ("cell_model", gr.ops.train_segmenter)],
)
def test_damaged_examples_are_refused_when_more_are_added(name, train, request):
    model = request.getfixturevalue(name)
    for key in (key for key in model.data if key.startswith(("sample", "patch"))):
        values = model.data[key]
        for odd in (values[:0], values[None], np.full(values.shape, -(2**40)), values * np.nan):
            with pytest.raises(gr.GraticuleError, match="damaged"):
                train(
                    PIXELS,
                    TRUTH,
                    model=gr.Model(model.data | {key: odd}, model.kind, model.settings),
                )


def test_the_stored_trees_give_what_lightgbm_gives():
    import lightgbm

    random = np.random.default_rng(0)
    rows = random.normal(size=(400, 6)).astype(np.float32)
    classes = (rows[:, 0] > 0).astype(int) + (rows[:, 1] * rows[:, 2] > 0)
    settings = {"objective": "multiclass", "num_class": 3, "num_leaves": 16, "verbosity": -1}
    booster = lightgbm.train(settings | {"num_threads": 1}, lightgbm.Dataset(rows, classes), 8)
    trees = gr.kernels.Trees(**_boosting._arrays_of(booster.model_to_string(), 3))
    found = _boosting.probabilities(trees, rows.T).T
    np.testing.assert_allclose(found, booster.predict(rows, num_threads=1), atol=1e-5)


@pytest.mark.parametrize("values", [(1, 2), (0, 1, 2), (-2, -1), (5, np.nan)])
def test_trees_part_the_largest_of_few_values_from_the_others(values):
    which = np.arange(120) % len(values)
    noise = np.random.default_rng(0).normal(size=(2, 120))
    seen, unseen = (np.float32([np.array(values)[which], own]) for own in noise)
    classes = (which == len(values) - 1).astype(int)
    trees = gr.kernels.Trees(**_boosting.grow_classifier(seen.T, classes, 2))
    np.testing.assert_array_equal(_boosting.probabilities(trees, unseen).argmax(axis=0), classes)
