import sys

import numpy as np
import pytest

import napari_graticule as gr

LABELS = gr.Labels(np.array([[2, 2, 0, 7]]), scale=3, units="um")
PACKAGE = __name__.partition(".")[0]


@pytest.fixture(autouse=True)
def _own_measurements(monkeypatch):
    list(gr.measurements)
    monkeypatch.setattr(gr.measurements, "_known", dict(gr.measurements._known))


def test_a_third_party_adds_one_with_its_unit():
    @gr.measurement(power=lambda ndim: ndim)
    def doubled(size):
        """Twice the size."""
        return 2 * size

    name = f"{PACKAGE}.doubled"
    assert (gr.measurements[name].definition, doubled.depends_on) == ("Twice the size.", ("size",))
    table = gr.ops.measure(LABELS, features=[name])
    assert (table.data[name].tolist(), table.units) == ([36, 18], {name: "um^2"})
    assert gr.ops.filter_objects(LABELS, feature=name, low=20).data.max() == 2


def test_shared_work_is_done_once_and_only_if_asked_for():
    calls = []

    @gr.measurement(group=None)
    def costly(objects):
        calls.append(1)
        return objects.count

    @gr.measurement()
    def plain(costly):
        """Needs no image."""
        return costly

    @gr.measurement()
    def bright(costly, mean):
        """Needs one."""
        return costly * mean

    gr.ops.measure(LABELS)
    assert not calls and costly.name not in gr.measurements
    image = gr.Image(np.ones((1, 4, 3)) * (1, 2, 3), "yxs")
    rows = gr.ops.measure(LABELS, image, [plain.name, bright.name]).data
    assert (calls, rows[f"{bright.name}_blue"].tolist()) == ([1], [6, 3])
    with pytest.raises(gr.GraticuleError, match="bright is measured on an image"):
        gr.ops.measure(LABELS, features=[bright.name])


def test_one_is_found_through_the_entry_point(tmp_path, monkeypatch):
    source = "import napari_graticule as gr\n@gr.measurement()\n"
    source += 'def half(size):\n "Half."\n return size / 2'
    (tmp_path / "halving.py").write_text(source)
    info = tmp_path / "halving-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: halving\nVersion: 1")
    (info / "entry_points.txt").write_text("[napari_graticule.operations]\nall = halving")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(gr.registry, "_complete", False)
    monkeypatch.setattr(gr.registry, "_loaded", set(gr.registry._loaded))
    assert gr.ops.measure(LABELS, features=["halving.half"]).data.iloc[0, 1] == 9
    del sys.modules["halving"]


def test_mistakes_get_a_sentence():
    @gr.measurement()
    def short(size):
        """Too few."""
        return size[:1]

    def unexplained(size):
        return size

    with pytest.raises(gr.GraticuleError, match="did not give 2 values"):
        gr.ops.measure(LABELS, features=[short.name])
    with pytest.raises(gr.GraticuleError, match="no definition"):
        gr.measurement()(unexplained)
    with pytest.raises(gr.GraticuleError, match="did you mean 'perimeter'"):
        gr.ops.measure(LABELS, features=["perimter"])
    with pytest.raises(KeyError, match="did you mean 'solidity'"):
        gr.measurements["solidty"]
