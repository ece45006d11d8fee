from functools import partial

import numpy as np
import pandas as pd
import pytest

import napari_graticule as gr

CODERS = {
    "runs": gr.ops.run_lengths,
    "quadtree": lambda labels: gr.ops.quadtree(labels)[0],
    **{
        f"{method} {turns}": partial(
            gr.ops.chain_codes, method=method, derivative=turns, normalize=turns
        )
        for method in ("eight_connected", "four_connected", "outer_boundary")
        for turns in (False, True)
    },
}
coders = pytest.mark.parametrize("code", CODERS.values(), ids=list(CODERS))


def _awkward():
    random = np.random.default_rng(0)
    yield from (random.random((17, 23)) < share for share in (0.05, 0.3, 0.5, 0.7, 0.9))
    yield random.integers(0, 3, (20, 13)) * (2**40 + 1)
    yield np.indices((6, 7)).sum(axis=0) % 2 * 255
    rings = np.abs(np.indices((13, 13)) - 6).max(axis=0)
    yield from (rings % 2, rings % 3, rings, np.eye(9, dtype=bool))
    yield from (np.full(shape, value) for shape in ((1, 1), (1, 5), (4, 6)) for value in (0, 1))


def _reopened(table, path):
    gr.write(path, table)
    return gr.read(path)


@coders
def test_rebuilds_exactly_also_from_a_file(code, tmp_path):
    for number, data in enumerate(_awkward()):
        table = code(gr.Labels(data))
        for source in (table, _reopened(table, tmp_path / f"{number}.csv")):
            np.testing.assert_array_equal(gr.ops.decode_region(source).data, data)
        np.testing.assert_array_equal(gr.ops.decode_region(code(data)), data)


@coders
@pytest.mark.parametrize("axes", ["yx", "tzyx", "xyc"])
def test_rebuilds_in_place_in_the_world(code, axes, tmp_path):
    data = np.random.default_rng(2).integers(0, 3, (5, 3, 6, 7)[-len(axes) :])
    data[0] = data[-1] = 0
    labels = gr.Labels(
        data,
        axes,
        scale=np.linspace(0.1, 1 / 3, len(axes)),
        units=[{"t": "s", "c": "pixel"}.get(axis, "um") for axis in axes],
        translate=np.arange(len(axes)) - 0.7,
        rotate=33,
        affine=[[0.6, -0.8, 7], [0.8, 0.6, -2], [0, 0, 1]],
    )
    for name in ("code.csv", "code.xlsx"):
        rebuilt = gr.ops.decode_region(_reopened(code(labels), tmp_path / name))
        assert rebuilt.calibration == labels.calibration
        np.testing.assert_array_equal(rebuilt.data, data)


@coders
def test_any_selection_of_objects_in_any_order(code):
    data = np.random.default_rng(3).integers(0, 4, (12, 12))
    rows = code(data).query("label == 2").sample(frac=1, random_state=0)
    np.testing.assert_array_equal(gr.ops.decode_region(rows), data * (data == 2))


def test_a_very_long_chain_survives_a_file(tmp_path):
    comb = np.zeros((300, 601), np.uint8)
    comb[0] = comb[:, ::2] = 1
    table = _reopened(gr.ops.chain_codes(gr.Labels(comb)), tmp_path / "comb.csv")
    np.testing.assert_array_equal(gr.ops.decode_region(table).data, comb)


def _chain(code, **more):
    return pd.DataFrame({"row": [0], "column": 2, "code": code, "method": "outer_boundary"} | more)


def test_a_typed_chain():
    assert gr.ops.decode_region(_chain("0 0 0 3 0 3 2 3 2 2 2 2 2 1 0 1 0 1")).sum() == 13


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"row": 5}, "beyond the image"),
        ({"length": 9}, "beyond the image"),
        ({"column": 0.5}, "whole number"),
        ({"column": -1}, "whole number"),
        ({"length": np.nan}, "whole number"),
        ({"label": "a"}, "whole number"),
        ({"canvas": "{}"}, "damaged"),
        ({"canvas": np.nan}, "damaged"),
        ({"canvas": list("aaaab")}, "different images"),
        ({"canvas": '{"axes":"yx","shape":[900000000,900000000]}'}, "memory"),
    ],
)
def test_refuses_damaged_runs(figure, change, cause):
    with pytest.raises(gr.GraticuleError, match=cause):
        gr.ops.decode_region(gr.ops.run_lengths(figure).assign(**change))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (_chain("0 3 2"), "does not return"),
        (_chain("0 3 2 5"), "digits 0 to 3"),
        (_chain(321), "as text"),
        (_chain("1 0 3 2"), "beyond the image"),
        (_chain("0 3 2 1", method="other"), "kind of chain"),
        (pd.DataFrame({"area": [1]}), "no runs"),
        (pd.DataFrame({"length": [1]}), "no column 'row'"),
    ],
)
def test_refuses_other_tables(rows, cause):
    with pytest.raises(gr.GraticuleError, match=cause):
        gr.ops.decode_region(rows)
