import numpy as np
import pytest
import tifffile

import napari_graticule as gr

pytestmark = pytest.mark.usefixtures("fake_plugin")

GRID = """
import numpy as np

@gr.reader(".grid", ".GRID.gz")
def read(path) -> gr.Image:
    return gr.Image(np.loadtxt(path, ndmin=2))

@gr.writer(".grid", ".grid.gz", title="Text grid")
def write(path, image: gr.Image | gr.Labels):
    np.savetxt(path, image.data)
"""


@pytest.mark.parametrize("name", ["a.b.grid", "a.b.GRID", "a.b.grid.gz"])
def test_a_plugins_format_is_found_by_extension(fake_plugin, tmp_path, name):
    fake_plugin("grids", files=GRID)
    gr.write(tmp_path / name, np.eye(2))
    np.testing.assert_array_equal(np.loadtxt(tmp_path / name), np.eye(2))
    found = gr.read(tmp_path / name)
    assert (found.name, found.data.tolist()) == ("a.b", [[1, 0], [0, 1]])
    with pytest.raises(gr.GraticuleError, match="Text grid cannot hold Points"):
        gr.write(tmp_path / name, gr.Points([[1, 2]]))


def test_it_can_be_asked_for_by_name_and_forms_stacks(fake_plugin, tmp_path):
    fake_plugin("grids", files=GRID)
    assert gr.write(tmp_path / "a.txt", [[7]], format="grids.write").read_text().startswith("7.0")
    for z in (1, 2):
        gr.write(tmp_path / "slices" / f"z{z}.grid", [[z, 0]])
    assert gr.read(tmp_path / "slices").data.tolist() == [[[1, 0]], [[2, 0]]]


def test_our_own_formats_import_no_plugin(fake_plugin, tmp_path, caplog):
    fake_plugin("flawed", files="1 / 0")
    assert gr.read(gr.write(tmp_path / "a.tif", np.eye(2))).shape == (2, 2)
    assert not caplog.records


def test_its_extension_goes_before_our_look_at_the_content(tmp_path):
    @gr.reader(".gel")
    def read_gel(path) -> list[gr.Image]:
        stored = tifffile.imread(path)
        return [gr.Image(stored**2, name="counts"), gr.Image(stored)]

    tifffile.imwrite(tmp_path / "a.gel", np.array([[2, 3]], np.uint16))
    counts, stored = gr.read_all(tmp_path / "a.gel")
    assert (counts.name, counts.data.tolist(), stored.name) == ("counts", [[4, 9]], "a 2")


def test_a_failing_writer_leaves_the_old_file(tmp_path):
    @gr.writer(".rows")
    def write_rows(path, tables: list[gr.Table]):
        if len(tables) > 1:
            path.write_text("half")
            raise gr.GraticuleError("the tables differ; save them apart.")

    target, table = tmp_path / "out" / "a.rows", gr.Table({"a": [1]})
    target.parent.mkdir()
    target.write_text("old")
    with pytest.raises(gr.GraticuleError, match=r"a\.rows: the tables differ"):
        gr.write(target, [table, table])
    with pytest.raises(gr.GraticuleError, match="write_rows wrote nothing"):
        gr.write(target, table)
    assert [path.read_text() for path in target.parent.iterdir()] == ["old"]


def gives_array(path) -> gr.Image:
    return np.eye(2)


def undeclared(path) -> np.ndarray: ...
def unannotated(path, image): ...


@pytest.mark.parametrize(
    ("decorator", "function", "remedy"),
    [
        (gr.reader(), gives_array, "has no extension"),
        (gr.reader("*.abc"), gives_array, "with its dot"),
        (gr.reader([".abc"]), gives_array, "each by itself"),
        (gr.reader(".my.tif"), gives_array, "taken by napari_graticule"),
        (gr.reader(".abc"), undeclared, "such as gr.Image"),
        (gr.reader(".abc"), unannotated, r"give it \(path\)"),
        (gr.writer(".abc"), gives_array, r"give it \(path, item\)"),
        (gr.writer(".abc"), unannotated, "the class of image is not declared"),
    ],
)
def test_a_bad_declaration_gets_the_remedy(decorator, function, remedy):
    with pytest.raises(gr.GraticuleError, match=f"{function.__name__}: .*{remedy}"):
        decorator(function)


def test_a_reader_is_held_to_its_declaration(tmp_path):
    gr.reader(".abc")(gives_array)
    (tmp_path / "a.abc").write_text("x")
    with pytest.raises(gr.GraticuleError, match=r"gave ndarray; let it return gr\.Image"):
        gr.read(tmp_path / "a.abc")
