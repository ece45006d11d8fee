import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import napari_graticule as gr

train, classify = gr.ops.train_object_classifier, gr.ops.classify_objects


def cells(count, seed=0, given=None, apart=6.0, names=("round", "long"), unit="um^2"):
    """Classes whose areas are so many standard deviations apart, and the truth."""
    random = np.random.default_rng(seed)
    kind = np.arange(count) % len(names)
    truth = np.array(names, object)[kind]
    rows = {
        "label": np.arange(1, count + 1),
        "class": np.where(np.arange(count) < (count if given is None else given), truth, None),
        "centroid_x": kind * 100.0,
        "area": 50 + random.normal(apart * kind, 1),
        "mean": random.normal(100, 10, count),
    }
    return gr.Table(rows, {"area": unit}), truth


def test_it_comes_close_to_the_best_possible_and_its_score_says_so():
    best = norm.cdf(1)  # for bell curves that are two standard deviations apart
    model = train(cells(400, apart=2)[0])
    table, truth = cells(4000, seed=1, given=0, apart=2)
    result = classify(table, model).data
    is_right = result["class"] == truth
    assert is_right.mean() == pytest.approx(best, abs=0.03)
    assert model.notes[0].values["score"] == pytest.approx(best, abs=0.05)
    assert result["confidence"][is_right].mean() > result["confidence"][~is_right].mean() + 0.05
    assert model.settings["columns"] == ["area", "mean"]


def test_classes_from_labels_reach_it_through_measure():
    ids = np.zeros((20, 90), int)
    for label in range(1, 9):
        ids[2 : 6 if label % 2 else 17, 10 * label : 10 * label + 4] = label
    given = {"label": [1, 2, 3, 4], "class": ["dot", "rod", "dot", "rod"]}
    table = gr.ops.measure(gr.Labels(ids, features=given))
    result = classify(table, train(table))
    assert result.data["class"].tolist() == ["dot", "rod"] * 4
    assert result.data["given_class"].notna().tolist() == [True] * 4 + [False] * 4
    assert result.units == table.units
    assert not result.doubts


def test_an_earlier_model_gains_a_class_also_from_a_file(tmp_path):
    first = gr.read(gr.write(tmp_path / "m.graticule-model", train(cells(20)[0])))
    table, truth = cells(30, seed=2, names=("round", "long", "giant"))
    only_giants = gr.Table(table.data[truth == "giant"], table.units)
    assert (classify(table, train(only_giants, first)).data["class"] == truth).mean() > 0.9


def test_units_are_converted_and_other_measurements_refused():
    table, truth = cells(40)
    model = train(table)
    in_nm = gr.Table(table.data.assign(area=table.data["area"] * 1e6), {"area": "nm^2"})
    assert classify(in_nm, model).data["class"].tolist() == truth.tolist()
    with pytest.raises(gr.GraticuleError, match="trained in µm²"):
        classify(cells(9, unit="pixel^2")[0], model)
    with pytest.raises(gr.GraticuleError, match="lacks mean"):
        classify(gr.Table(table.data.drop(columns="mean")), model)
    with pytest.raises(gr.GraticuleError, match="goes by area, mean"):
        train(table, model, columns="area")


def test_missing_values_and_no_rows():
    table, truth = cells(40)
    model = train(table)
    rows = table.data.copy()
    rows.loc[:1, "mean"], rows.loc[0, "area"] = np.nan, np.nan
    result = classify(gr.Table(rows), model).data
    assert pd.isna(result.loc[0, ["class", "confidence"]]).all()
    assert result["class"][1:].tolist() == truth[1:].tolist()
    assert len(classify(gr.Table(rows[:0]), model)) == 0


def test_doubts():
    assert "hardly tell" in train(cells(120, apart=0)[0]).doubts[0]
    model, other = train(cells(60, given=12)[0]), cells(200, seed=3)[0]
    assert not model.doubts
    assert not classify(other, model).doubts
    brighter = gr.Table(other.data.assign(mean=other.data["mean"] * 2))
    assert "most often in mean" in classify(brighter, model).doubts[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows.drop(columns="class"), "Classify tool"),
        (lambda rows: rows[::2], "of 1 class;"),
        (lambda rows: rows[["label", "class"]], "0 measurements"),
        (lambda rows: rows.assign(c=rows["label"] % 2), "channels in columns"),
    ],
)
def test_tables_that_teach_nothing_are_refused(change, words):
    with pytest.raises(gr.GraticuleError, match=words):
        train(gr.Table(change(cells(12)[0].data)))


def test_a_model_that_lacks_any_part_is_called_damaged():
    table = cells(12)[0]
    model = train(table)
    for key in (*model.data, *model.settings):
        data, settings = (
            {k: v for k, v in d.items() if k != key} for d in (model.data, model.settings)
        )
        with pytest.raises(gr.GraticuleError, match="damaged"):
            classify(table, gr.Model(data, model.kind, settings))


def test_one_telling_count_among_many_measurements_is_enough():
    def table(count):
        noise = np.random.default_rng(count).normal(size=(12, count))
        nuclei = 1 + np.arange(count) % 2
        rows = {"class": np.where(nuclei == 1, "one", "two"), "nuclei": nuclei}
        return gr.Table(rows | {f"texture_{at}": own for at, own in enumerate(noise)})

    result = classify(table(400), train(table(16))).data
    assert (result["class"] == result["given_class"]).mean() > 0.98


def test_keeps_a_segmenters_confidence_and_replaces_its_own():
    rows = cells(20, given=10)[0].data
    rows.insert(2, "confidence", 0.25)
    model = train(gr.Table(rows))
    assert model.settings["columns"] == ["area", "mean"]
    once = classify(gr.Table(rows), model)
    assert (once.data["given_confidence"] == 0.25).all()
    assert once.data["given_class"].count() == 10
    pd.testing.assert_frame_equal(classify(once, model).data, once.data)
    bare = classify(gr.Table(rows[["area", "mean"]]), model)
    pd.testing.assert_frame_equal(classify(bare, model).data, bare.data)
