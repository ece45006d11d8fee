import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from benchmarks import scenes, segmentation
from napari_graticule.catalogue.segmentation.segment_objects import _stained
from napari_graticule.engine.large import new_objects
from napari_graticule.formats.pictures.samples import sample


def f1(found, truth):
    return gr.ops.compare_segmentations(np.asarray(found), truth)["f1"][0]


def segmented(pixels, **options):
    return gr.ops.segment_objects(gr.Image(pixels), **options)


def inverted(scene):
    return -scene[0], scene[1]


def in_colour(scene):
    return np.dstack([scene[0]] * 3), scene[1]


def in_pure_eosin():
    """The stroma takes up no haematoxylin, so that red light hardly shows it."""
    image, truth = scenes.section(eosin=0)
    fibres = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=truth.shape), (1, 6))
    stroma = (0.6 + 0.25 * fibres / fibres.std()).clip(0) * (truth == 0)
    return image * np.exp(-np.multiply.outer(stroma, scenes.EOSIN)), truth


SCENES = {
    "H&E": ("stained", True, scenes.section),
    "DAB": ("stained", True, lambda: scenes.section(scenes.DAB)),
    "no counterstain": ("stained", True, lambda: scenes.section(eosin=0)),
    "bright field": ("stained", True, scenes.smear),
    "bright field as RGB": ("stained", True, lambda: in_colour(scenes.smear())),
    "pure eosin": ("stained", True, in_pure_eosin),
    "bright walls": ("walled", True, scenes.epithelium),
    "dark walls": ("walled", False, lambda: inverted(scenes.epithelium())),
    "large cells": ("walled", True, lambda: scenes.epithelium((300, 300), across=55)),
    "phase contrast": ("rods", True, scenes.colony),
    "fluorescent rods": ("rods", False, lambda: scenes.colony(halo=False)),
}
ONE_OF_EACH = ["H&E", "bright walls", "phase contrast"]


@pytest.mark.parametrize("name", SCENES)
def test_the_kind_is_recognised_and_its_objects_are_found(name):
    kind, dark, make = SCENES[name]
    image, truth = make()
    result = segmented(image)
    assert (result.notes[0].values["kind"], result.notes[0].values["dark"]) == (kind, dark)
    assert f'kind="{kind}"' in result.notes[0]
    assert f1(result.data, truth) > 0.9
    assert not result.doubts


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_gain_type_bad_pixels_and_a_blank_margin_change_little(name):
    image = SCENES[name][2]()[0]
    spoilt = image / np.float32(400)
    spoilt[3, 100], spoilt[100, 3], spoilt[7, 7] = 1e6, np.inf, np.nan
    spoilt = np.pad(spoilt, [(60, 0), (9, 90), (0, 0)][: image.ndim])
    found = segmented(spoilt).data
    assert f1(found[60:, 9:-90], segmented(image).data) > 0.97
    assert np.count_nonzero(found) == np.count_nonzero(found[60:, 9:-90])


def test_a_blank_margin_leaves_blobs_as_they_are():
    image = sample("coins").data
    found = gr.ops.segment_objects(np.pad(image, [(0, 200), (150, 0)]))
    np.testing.assert_array_equal(found[:-200, 150:], gr.ops.segment_objects(image))


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_unequal_pixels_give_the_same_objects(name):
    kind, _, make = SCENES[name]
    image, truth = make()
    tall = gr.Image(image.repeat(2, axis=0), scale=(0.5, 1), units="um")
    assert f1(gr.ops.segment_objects(tall, kind=kind).data[::2], truth) > 0.85


@pytest.mark.parametrize("kind", ["stained", "walled", "rods"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (90, 90), (90, 90, 3)])
@pytest.mark.parametrize("noise", [0, 3])
def test_no_kind_finds_objects_in_an_empty_picture(kind, shape, noise):
    image = np.random.default_rng(0).normal(200, noise, shape).astype(np.uint8)
    assert not segmented(image, kind=kind).data.any()


@pytest.mark.parametrize("pitch", [23, 30])
@pytest.mark.parametrize("sign", [1, -1])
def test_closely_packed_disks_are_blobs(pitch, sign):
    y, x = np.indices((180, 180)) % pitch - pitch // 2
    image = np.random.default_rng(0).normal(sign * (np.hypot(y, x) < 10), 0.05)
    assert segmented(image).notes[0].values["kind"] == "blobs"


def test_walled_cells_in_thick_slices():
    image, truth = scenes.epithelium((24, 80, 80), (2, 1, 1))
    result = gr.ops.segment_objects(gr.Image(image, "zyx", scale=(2, 1, 1)))
    assert result.notes[0].values["kind"] == "walled"
    assert f1(result.data, truth) > 0.85


def test_the_ground_around_walled_cells_is_no_cell():
    image, truth = scenes.epithelium((260, 260))
    kept = np.unique(truth[100:160, 100:160])
    truth = truth * np.isin(truth, kept)
    ground = np.random.default_rng(1).normal(0.2, 0.1, truth.shape)
    image = np.where(ndimage.binary_dilation(truth, iterations=3), image, ground)
    assert f1(segmented(image, kind="walled").data, truth) > 0.95


def test_markers_name_the_cells_and_part_those_without_a_wall():
    image, truth = scenes.epithelium()
    image[60:110, 60:110] = 0.2
    ids = np.arange(1, truth.max() + 1)
    centres = np.rint(ndimage.center_of_mass(truth, truth, ids)).astype(int)
    markers = np.zeros_like(truth)
    markers[tuple(centres.T)] = 10 * ids
    corner = truth == truth[0, 0]
    markers[corner] = 0
    found = gr.ops.segment_objects(image, markers=markers)
    assert set(np.unique(found)) == set(np.unique(markers))
    assert np.mean(found == 10 * truth) > 0.9
    assert np.mean(found[corner] == 0) > 0.9
    by_points = gr.ops.segment_objects(gr.Image(image), markers=gr.Points(centres))
    assert np.mean(by_points.data == truth) > 0.9


def test_walls_that_are_taken_for_cells_get_the_polarity_as_a_remedy():
    image, truth = scenes.epithelium()
    gaps = texture(3)
    image = np.where(gaps > 0.7 * gaps.std(), np.median(image), image)
    (doubt,) = segmented(image, kind="walled").doubts
    assert "thin walls; try dark=True" in doubt
    assert f1(segmented(image, kind="walled", dark=True).data, truth) > 0.7


def test_what_a_kind_cannot_use_is_refused():
    image, truth = scenes.epithelium((8, 40, 40), (1, 1, 1))
    with pytest.raises(gr.GraticuleError, match="per_slice"):
        gr.ops.segment_objects(gr.Image(image, "zyx"), kind="rods")
    with pytest.raises(gr.GraticuleError, match="walled"):
        gr.ops.segment_objects(image[0], kind="blobs", markers=truth[0])


def test_the_background_of_a_noisy_volume_is_no_object():
    random, places = np.random.default_rng(0), np.moveaxis(np.indices((40, 90, 90)), 0, -1)
    centres = [(20, y, x) for y in (22, 66) for x in (22, 66)]
    distances = np.linalg.norm(places[..., None, :] - centres, axis=-1)
    truth = (distances.argmin(axis=-1) + 1) * (distances.min(axis=-1) < 11)
    clutter = ndimage.gaussian_filter(random.normal(size=truth.shape), 3)
    image = random.normal((truth > 0) + 0.1 * clutter / clutter.std(), 0.6)
    assert f1(gr.ops.segment_objects(gr.Image(image, "zyx")).data, truth) == 1


@pytest.mark.parametrize("limit", ["within", "mask"])
def test_only_pixels_of_the_region_have_a_say(limit):
    """The region is a block of large disks and a far strip, so that its box is the whole image."""
    y, x = np.indices((300, 300))
    small = np.hypot(y % 16 - 8, x % 16 - 8) < 4
    large = np.hypot(y % 50 - 25, x % 50 - 25) < 16
    block = (y < 100) & (x < 100)
    image = np.random.default_rng(0).normal(np.where(block, 1.0 * large, 0.6 * small), 0.03)
    region = block | ((y >= 272) & (x >= 160))
    limited = segmented(image, **{limit: region})
    assert segmented(image, kind="blobs").notes[0].values["diameter"] < 16
    assert limited.notes[0].values["diameter"] == pytest.approx(32, rel=0.2)
    assert f1(limited.data[:100, :100], ndimage.label(large[:100, :100])[0]) == 1
    assert not limited.data[~region].any()


def triangles():
    y, x = np.indices((240, 240))
    side = np.random.default_rng(0).choice([16, 48], (4, 4))[y // 60, x // 60]
    return 1.0 * ((y % 60 > 5) & (x % 60 > 5) & (y % 60 + x % 60 < side + 12))


def texture(sigma):
    return ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), sigma)


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (lambda: scenes.section()[0], {"kind": "blobs"}, 'try kind="stained"'),
        (lambda: scenes.epithelium()[0], {"kind": "rods"}, 'try kind="walled"'),
        (lambda: sample("coins").data, {"kind": "walled"}, "not parted by thin walls"),
        (lambda: sample("coins").data, {"kind": "rods"}, "not rods"),
        (lambda: sample("coins").data, {"kind": "stained"}, "gaps between the objects; try dark=F"),
        (lambda: sample("ihc").data[256:, 256:], {"kind": "stained"}, "separate_stains"),
        (lambda: texture(3), {}, "not empty"),
        (lambda: sample("camera").data, {}, "bright or dark"),
        (lambda: sample("camera").data, {"dark": True}, "do not follow"),
        (triangles, {}, "not alike"),
    ],
)
def test_a_result_that_looks_wrong_is_doubted(make, options, words):
    (doubt,) = segmented(make(), **options).doubts
    assert words in doubt


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_tiles_find_what_the_whole_frame_does(name, monkeypatch):
    monkeypatch.setattr(new_objects, "SAMPLE_PIXELS", 240**2)
    image = SCENES[name][2]()[0]
    image = np.pad(image, [(0, 0), (0, 1900), (0, 0)][: image.ndim], "symmetric")
    tiled = segmented(da.from_array(image, 240))
    assert tiled.data.numblocks[1] > 3
    assert tiled.notes[0].values["kind"] == SCENES[name][0]
    assert f1(tiled.data, segmented(image).data) > 0.96


def test_empty_glass_is_skipped(monkeypatch):
    monkeypatch.setattr(new_objects, "SAMPLE_PIXELS", 240**2)
    slide = np.random.default_rng(0).normal(240, 2, (240, 2400, 3)).astype(np.uint8)
    slide[:, 960:1200], truth = scenes.section()
    searched, search = [], _stained.best_outlines
    monkeypatch.setattr(_stained, "best_outlines", lambda *a: searched.append(1) or search(*a))
    found = segmented(da.from_array(slide, 240)).data
    labels = found.compute()
    assert f1(labels, np.pad(truth, [(0, 0), (960, 1200)])) > 0.9
    # Twice for the sample, and in each of two passes at most for three tiles out of ten.
    assert found.numblocks == (1, 10)
    assert len(searched) <= 8


def test_a_recipe_saved_without_a_kind_keeps_its_method(tmp_path):
    step = "{id: found, op: segment_objects, inputs: {image: raw}, params: {%s}}"
    image, kinds = gr.Image(scenes.section(eosin=0)[0]), []
    for params in ("diameter: null, dark: null, split: true, per_slice: false", "split: true"):
        path = tmp_path / "recipe.yaml"
        path.write_text(f"graticule: 1\ninputs: [raw]\nsteps: [{step % params}]\noutputs: [found]")
        kinds.append(gr.Recipe.load(path).run(image)["found"].notes[0].values["kind"])
    assert kinds == ["blobs", "stained"]


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("tissue", 0.65),
        ("bright-field", 0.55),
        ("walled", 0.9),
        ("rods", 0.75),
        ("nuclei-3d", 0.6),
        ("walled-3d", 0.6),
    ],
)
def test_a_real_picture_of_each_set(real_data, name, least):
    voxel = segmentation.SETS[f"objects/{name}"][1]
    case = next(segmentation.cases_in(real_data / "objects" / name, voxel))
    assert case.f1(case.segmented("auto")) > least
