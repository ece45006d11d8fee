"""The built-in recipes, against the truth of simulations and against numpy on real assays."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.model.provenance import doubts_behind
from napari_graticule.recipes.library import _BUILT_IN
from napari_graticule.recipes.protocols import PROTOCOLS
from tests.recipes.simulated_assays import CELL, NUCLEUS, Field, bleaching, migration, scratch

COUNTS = [0, 1, 2, 3, 4, 5, 6, 0, 3, 5, 1, 0]
FIELDS = pytest.mark.parametrize(
    "field", [Field(), Field(2.5, gain=9), Field(is_volume=True)], ids=["2D", "finer", "3D"]
)


def run(name, *inputs):
    results = gr.Recipe.load(name).run(*inputs)
    assert not [doubt for result in results.values() for doubt in doubts_behind(result.origin)]
    return results


def by_cell(field, labels, table):
    """The rows in the order of the simulation's cells."""
    plane = labels.data[len(labels.data) // 2] if labels.data.ndim == 3 else labels.data
    ids = plane[tuple(np.rint(field.centers * field.zoom).astype(int).T)]
    assert len(table.data) == len(set(ids)) == 12
    return table.data.set_index("label").loc[ids]


def test_every_built_in_recipe_is_offered_and_asks_for_its_inputs():
    assert {path.stem for path in _BUILT_IN.glob("*.yaml")} == set(PROTOCOLS)
    for name, protocol in PROTOCOLS.items():
        assert set(gr.Recipe.load(name).inputs) == set(protocol.questions)


@FIELDS
def test_foci_are_counted_and_an_even_nucleus_has_none(field):
    results = run("foci-per-nucleus", field.nuclei(), foci := field.foci(COUNTS))
    rows = by_cell(field, results["whole_nuclei"], results["counts"])
    assert rows["child_count"].tolist() == COUNTS
    assert results["files"].data["mean"].item() == pytest.approx(np.mean(COUNTS))
    above = foci.data[results["spots"].data > 0] - (100.0 + 20 * field.gain)
    assert rows["child_sum_sum"].sum() == pytest.approx(above.sum(), rel=0.005)


@FIELDS
@pytest.mark.parametrize("ratio", [0.5, 2])
def test_the_ratio_is_free_of_the_cameras_offset(field, ratio):
    results = run("nucleus-cytoplasm-ratio", field.nuclei(), field.signal(ratio))
    rows = by_cell(field, results["objects"], results["cells"])
    np.testing.assert_allclose(rows["ratio"], ratio, rtol=0.06)
    assert results["wells"].data["median"].item() == pytest.approx(rows["ratio"].median())


@FIELDS
@pytest.mark.parametrize("stain", ["body", "membrane"])
def test_cells_have_their_true_size_and_every_channel(field, stain):
    nuclei, signal = field.nuclei(), field.signal(1.5)
    image = gr.ops.merge_channels(nuclei, signal, method="channels")
    results = run(
        "cells-from-nuclei", image, nuclei, signal if stain == "body" else field.membranes()
    )
    rows = by_cell(field, results["nucleus"], results["measurements"])
    size, factor = ("area", np.pi) if field.axes == "yx" else ("volume", 4 / 3 * np.pi)
    radii = (rows[[size, f"{size}_nucleus"]] / factor) ** (1 / len(field.axes))
    np.testing.assert_allclose(radii, [[CELL, NUCLEUS]] * 12, atol=1.2)
    np.testing.assert_allclose(rows[f"{size}_cytoplasm"], rows[size] - rows[f"{size}_nucleus"])
    cytoplasm = np.where(results["nucleus"].data, 0, results["cell"].data)
    for channel in (nuclei, signal):
        expected = ndimage.mean(channel.data, cytoplasm, rows.index)
        np.testing.assert_allclose(rows[f"mean_{channel.name}_cytoplasm"], expected)


@FIELDS
@pytest.mark.parametrize("positive", [2, 9])
def test_the_positive_cells_are_those_with_the_marker(field, positive):
    results = run("percent-positive", field.nuclei(), field.marker(positive))
    rows = by_cell(field, results["objects"], results["cells"])
    assert rows["class"].tolist() == ["positive"] * positive + ["negative"] * (12 - positive)
    assert results["wells"].data["fraction"].iloc[-1] == pytest.approx(positive / 12)


def test_each_frame_of_a_series_has_its_own_median():
    field = Field()
    nuclei = gr.Image(np.stack([field.nuclei().data] * 2), axes="tyx")
    signal = gr.Image(np.stack([field.signal(ratio).data for ratio in (0.5, 2)]), axes="tyx")
    wells = run("nucleus-cytoplasm-ratio", nuclei, signal)["wells"].data
    np.testing.assert_allclose(wells["median"], [0.5, 2], rtol=0.06)


def test_a_negative_well_is_doubted_alone_and_has_no_positives_on_a_plate(tmp_path):
    field, recipe = Field(), gr.Recipe.load("percent-positive")
    assert "two groups" in recipe.run(field.nuclei(), field.marker(0))["cells"].doubts[0]
    for well, positive in {"A1": 0, "A2": 3, "A3": 12}.items():
        gr.write(tmp_path / f"{well}_nuclei.tif", field.nuclei())
        gr.write(tmp_path / f"{well}_marker.tif", field.marker(positive))
    summary = recipe.run_batch(tmp_path, tmp_path / "out", names="{well}_{channel}")
    wells = pd.read_csv(summary.tables["wells"]).query("measurement == 'class = positive'")
    assert wells["fraction"].tolist() == [0, 0.25, 1]


@pytest.mark.parametrize("zoom", [1, 2])
def test_brown_nuclei_are_positive(zoom):
    results = run("percent-positive-dab", (field := Field(zoom)).section(4))
    rows = by_cell(field, results["objects"], results["cells"])
    assert rows["class"].tolist() == ["positive"] * 4 + ["negative"] * 8
    assert set(np.unique(results["positive"].data)) == {0, *rows.index[:4]}


@pytest.mark.parametrize(("zoom", "gain"), [(0.5, 1), (1.2, 0.001)])
def test_the_wound_closes(zoom, gain):
    rows = (table := run("wound-closure", scratch(zoom=zoom, gain=gain))["closure"]).data
    assert rows["time"].tolist() == [0, 6, 12, 18] and table.units["open_area"] == "um^2"
    np.testing.assert_allclose(rows["open_area"] / 600, [300, 210, 120, 0], atol=8)
    np.testing.assert_allclose(rows["share_of_first"], [1, 0.7, 0.4, 0], atol=0.02)
    assert table.display["plot"] == {"x": "time", "y": ["share_of_first"]}


@pytest.mark.parametrize(("half_time", "mobile"), [(4, 0.7), (1.5, 0.3)])
def test_frap_gives_the_half_time_and_the_mobile_fraction(half_time, mobile):
    results = run("frap", *bleaching(half_time, mobile))
    assert results["curve"].data["normalized"][:6].tolist() == pytest.approx(
        [1] * 5 + [0.2], abs=0.02
    )
    fit = results["recovery"]
    assert fit.data["half_time"].item() == pytest.approx(half_time, rel=0.06)
    assert fit.data["mobile_fraction"].item() == pytest.approx(mobile, abs=0.02)
    assert fit.units["half_time"] == "s" and "fit" in fit.display


@pytest.mark.parametrize("zoom", [1, 1.7])
def test_nuclei_have_their_true_tracks_speeds_and_divisions(zoom):
    series, truth = migration(zoom)
    results = run("track-nuclei", series)
    lives, traces = results["lives"].data.set_index("track"), results["traces"].data
    pixels = np.rint(traces[["t", "centroid_y", "centroid_x"]].values * (1, zoom, zoom)).astype(int)
    pairs = set(zip(traces["label"], truth.labels[tuple(pixels.T)], strict=True))
    true_id = dict(pairs)
    assert len(pairs) == len(lives) == len(np.unique(truth.labels)) - 1
    mothers = {child: truth.mothers[child] for child in true_id.values() if child in truth.mothers}
    assert {true_id[c]: true_id[p] for c, (p,) in results["tracks"].graph.items()} == mothers
    films = results["films"].data.set_index("measurement")
    assert films.loc["divisions", "sum"] == len(mothers) / 2 > 2
    for track, speed in lives["speed"].dropna().items():
        frames = [ids for ids in truth.labels == true_id[track] if ids.any()]
        steps = np.diff([ndimage.center_of_mass(ids) for ids in frames], axis=0) / zoom
        assert speed == pytest.approx(np.hypot(*steps.T).mean() / 20, abs=0.015)
    assert results["lives"].units["speed"] == "um/min"
    assert not traces.duplicated(["label", "time"]).any()


def test_a_stack_without_named_axes_is_tracked_as_a_film(tmp_path):
    frames = np.asarray(migration(1)[0].data)[:4]
    named, plain = (run("track-nuclei", gr.Image(frames, axes)) for axes in ("tyx", None))
    pd.testing.assert_frame_equal(plain["traces"].data, named["traces"].data)
    tifffile.imwrite(tmp_path / "a.tif", frames, photometric="minisblack")
    summary = gr.Recipe.load("track-nuclei").run_batch(tmp_path, tmp_path / "out")
    films = pd.read_csv(summary.tables["films"]).set_index("measurement")
    assert films.filter(like="speed", axis=0)["mean"].item() == pytest.approx(
        named["lives"].data["speed"].mean()
    )
    with pytest.raises(gr.GraticuleError, match="if z is time"):
        run("track-nuclei", gr.Image(frames, "zyx"))


def test_the_real_film_has_three_divisions(real_data, tmp_path):
    """Those that a model saw in its frames: one in frame 4 and two in frame 8."""
    recipe = gr.Recipe.load("track-nuclei")
    summary = recipe.run_batch(real_data / "assays" / "movie", tmp_path, names="*T{t}*")
    lives = pd.read_csv(summary.tables["lives"])
    daughters = lives[lives["parent"] > 0]
    assert sorted(daughters["first_frame"]) == [4, 4, 8, 8, 8, 8]
    assert (daughters["last_frame"] == 29).all()
    assert (lives["points"] == 30).sum() >= 13


def test_frap_keeps_channels_apart_and_doubts_regions_in_another_order():
    (slow, regions), (fast, _) = bleaching(4), bleaching(1.5)
    both = gr.ops.merge_channels(slow, fast, method="channels")
    half_times = run("frap", both, regions)["recovery"].data["half_time"]
    np.testing.assert_allclose(half_times, [4, 1.5], rtol=0.06)
    swapped = gr.Shapes([regions.data[at] for at in (1, 0, 2)], scale=0.2, units="um")
    assert doubts_behind(gr.Recipe.load("frap").run(slow, swapped)["recovery"].origin)


def test_frap_without_a_recovery_has_no_absurd_mobile_fraction():
    series = np.ones((30, 1, 3)) * [100, 100, 0]
    series[5:, 0, 0] = np.linspace(30, 29, 25)
    boxes = [np.array([[0, 0], [0, 4], [4, 4], [4, 0]]) + np.array([0, x]) - 0.5 for x in (0, 4, 8)]
    image = gr.Image(series.repeat(4, axis=1).repeat(4, axis=2), axes="tyx")
    fit = gr.Recipe.load("frap").run(image, gr.Shapes(boxes))["recovery"]
    assert fit.data["start"].item() == pytest.approx(0.3, abs=0.01)
    assert np.isnan(fit.data["mobile_fraction"].item()) and doubts_behind(fit.origin)


@pytest.mark.parametrize("glass", [(250, 250, 250), (215, 200, 170), (150, 150, 150)])
def test_dim_or_tinted_glass_is_not_taken_for_dab(glass):
    y, x = np.indices((160, 160))
    nuclei = (np.hypot(y % 40 - 20, x % 40 - 20) < 9)[..., None]
    density = nuclei * ([0.33, 0.35, 0.15] + (y < 40)[..., None] * np.array([0.16, 0.34, 0.47]))
    noise = np.random.default_rng(0).normal(0, 1, density.shape)
    picture = gr.Image((glass * 10**-density + noise).clip(0, 255).astype("uint8"), axes="yxs")
    classes = gr.Recipe.load("percent-positive-dab").run(picture)["cells"].data["class"]
    assert classes.value_counts().to_dict() == {"negative": 12, "positive": 4}


@pytest.mark.parametrize("width", [80, 40, 0])
def test_a_wound_is_found_among_faint_cells_in_a_noisy_picture(width):
    random = np.random.default_rng(0)
    cells = ndimage.gaussian_filter(random.normal(0, 30, (200, 200)), 1.5)
    cells[:, 60 : 60 + width] = 0
    wound = gr.ops.segment_wound(120 + cells + random.normal(0, 2, cells.shape))
    assert wound.mean() == pytest.approx(width / 200, abs=0.025)


def test_a_background_under_crowded_objects_is_doubted():
    labels = gr.Labels(ndimage.label((np.indices((60, 60)) % 12 < 9).all(axis=0))[0])
    image = gr.Image(np.full((60, 60), 7.0))
    assert "hardly any empty" in gr.ops.subtract_baseline(image, labels).doubts[0]
    assert not (given := gr.ops.subtract_baseline(image, labels, 5)).doubts
    assert (given.data == 2).all()


def test_a_wound_with_hardly_any_cells_is_doubted():
    series = scratch([740])
    assert "under a tenth" in gr.ops.segment_wound(series).doubts[0]


def test_the_translocation_wells(real_data, tmp_path):
    folder = real_data / "assays" / "translocation"
    summary = gr.Recipe.load("nucleus-cytoplasm-ratio").run_batch(
        folder,
        tmp_path,
        names="Channel {channel}-*-{well}-{site}",
        channels={"nuclei": "2", "signal": "1"},
    )
    wells = pd.read_csv(summary.tables["wells"])
    assert wells["well"].tolist() == ["A01", "A12"]
    np.testing.assert_allclose(wells["median"], [1.6, 0.9], atol=0.1)
    for at, path in enumerate(sorted(folder.glob("Channel 1*"))):
        signal = gr.read(path).data.astype(float)
        nuclei, rings = (
            gr.read(sorted(tmp_path.glob(f"*_{n}.ome.tif"))[at]).data for n in ("objects", "rings")
        )
        signal -= np.median(signal[ndimage.distance_transform_edt(nuclei == 0) > 50])
        ids = np.unique(rings)[1:]
        ratios = ndimage.mean(signal, nuclei, ids) / ndimage.mean(signal, rings, ids)
        assert wells["median"][at] == pytest.approx(np.median(ratios), rel=0.02)


def test_the_real_foci_and_mitoses(real_data):
    foci, nuclei = map(gr.read, sorted((real_data / "assays" / "foci").iterdir()))
    results = run("foci-per-nucleus", nuclei, foci)
    parents, spots, rows = (
        results["whole_nuclei"].data,
        results["spots"].data,
        results["counts"].data,
    )
    expected = [len(np.unique(spots[parents == label])) - 1 for label in rows["label"]]
    assert rows["child_count"].tolist() == expected and len(rows) == 6 and min(expected) > 10

    nuclei, marker, _ = map(gr.read, sorted((real_data / "assays" / "cells").iterdir()))
    results = run("percent-positive", nuclei, marker)
    rows = results["cells"].data
    is_bright = ndimage.mean(marker.data, results["objects"].data, rows["label"]) > 20
    assert (rows["class"] == "positive").tolist() == is_bright.tolist() and is_bright.sum() > 15


def test_the_real_wound(real_data, tmp_path):
    summary = gr.Recipe.load("wound-closure").run_batch(
        real_data / "assays" / "wound", tmp_path, names="{treatment}_{well}_t{t:h}"
    )
    rows = pd.read_csv(summary.tables["closure"])
    areas = gr.read(next(tmp_path.glob("*_wound.ome.tif"))).data.sum(axis=(1, 2))
    np.testing.assert_allclose(rows["share_of_first"], areas / areas[0])
    # The scratch runs from about x = 360 to x = 1940 of 2304.
    assert rows["area_fraction"][0] == pytest.approx(0.68, abs=0.03) and areas[1] < areas[0] / 2


@pytest.mark.parametrize(("variation", "thinning"), [(0, 0), (0.3, 0), (0, 0.4)])
@pytest.mark.parametrize("reach", [25, 99])
def test_cytoplasm_between_confluent_cells_is_not_taken_for_background(reach, variation, thinning):
    random = np.random.default_rng(1)
    y, x = np.indices((280, 280))
    cell, distance = y // 70 * 4 + x // 70, np.hypot(y % 70 - 35, x % 70 - 35)
    profile = np.where(distance < 10, 2, 1 - thinning * (distance - 10) / 40) * (distance < reach)
    light = 200 * random.lognormal(0, variation, 16)[cell] * profile
    signal, nuclei = gr.Image(random.poisson(light + 100)), gr.Labels((cell + 1) * (distance < 10))
    corrected = gr.ops.subtract_baseline(signal, nuclei, cytoplasm=True)
    assert len(corrected.doubts) == (reach == 99)
    assert not gr.ops.subtract_baseline(signal, nuclei).doubts


def test_cells_with_dab_in_their_cytoplasm_are_counted_by_their_blue_nuclei():
    random = np.random.default_rng(0)
    y, x = np.indices((180, 240))
    nuclei = np.hypot(y % 30 - 15, x % 30 - 15) < 7
    fibres = ndimage.gaussian_filter(random.normal(size=y.shape), 1.5)
    dab = (x < 150) * np.where(nuclei, 0.3, 0.6 + 0.15 * fibres / fibres.std())
    density = np.multiply.outer(dab, (0.27, 0.57, 0.78))
    density += np.multiply.outer(0.35 * nuclei, (0.65, 0.7, 0.29))
    light = 240 * 10 ** -ndimage.gaussian_filter(density, 1, axes=(0, 1))
    picture = gr.Image((light + random.normal(0, 2, light.shape)).astype("uint8"), axes="yxs")
    classes = gr.Recipe.load("percent-positive-dab").run(picture)["cells"].data["class"]
    assert classes.value_counts().to_dict() == {"positive": 30, "negative": 18}


def test_a_stack_without_names_for_its_axes_is_taken_for_time():
    series, regions = bleaching(half_time=4)
    recovery = gr.Recipe.load("frap").run(gr.Image(series.data), gr.Shapes(regions.data))[
        "recovery"
    ]
    assert recovery.data["half_time"].item() == pytest.approx(4 / 0.5, rel=0.05)
    closure = gr.Recipe.load("wound-closure").run(gr.Image(scratch([300, 150]).data))["closure"]
    assert closure.data["share_of_first"].tolist() == pytest.approx([1, 0.5], abs=0.05)
