"""graticule new and graticule manifest."""

import pytest
from npe2 import PluginManifest

from napari_graticule.cli import main

NEGATE = "@gr.operation()\ndef negate(image: gr.Real) -> gr.Real:\n    return -image\n"


@pytest.fixture
def graticule(capsys, fake_plugin, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")

    def graticule(*words, status=0):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, words)))
        text = "".join(capsys.readouterr())
        assert ended.value.code == status, text
        return text

    return graticule


def test_a_new_plugin_installs_and_passes_its_own_tests(graticule, install, tmp_path):
    assert "pip install -e" in graticule("new", "my-filters")
    folder = tmp_path / "here" / "my-filters"
    made = PluginManifest.from_file(folder / "src" / "my_filters" / "napari.yaml")
    assert [widget.display_name for widget in made.contributions.widgets] == ["Local range"]
    assert " passed" in install(folder)("-m", "pytest", "-q", folder).stdout


@pytest.mark.parametrize("name", ["x", "a" * 40, "b_2-c"])
def test_odd_names_give_a_valid_manifest(graticule, tmp_path, name):
    graticule("new", tmp_path / "a place" / name)
    (path,) = (tmp_path / "a place" / name).rglob("napari.yaml")
    assert PluginManifest.from_file(path).name == name


@pytest.mark.parametrize(
    "name",
    ["My Filters", "3d", "a--b", "a.b", "é", "a" * 41, "class", "json", "numpy", "scikit-image"],
)
def test_a_bad_name_writes_nothing(graticule, tmp_path, name):
    assert f"Error: {name!r}" in graticule("new", name, status=1)
    assert not any((tmp_path / "here").iterdir())


def test_nothing_is_overwritten(graticule, tmp_path):
    (tmp_path / "here" / "mine").write_text("kept")
    assert "exists already" in graticule("new", "mine", status=1)
    assert (tmp_path / "here" / "mine").read_text() == "kept"


def test_the_manifest_is_written_and_checked(graticule, fake_plugin):
    path = fake_plugin("my_kit", filters=NEGATE) / "napari.yaml"
    assert "out of date" in graticule("manifest", "my_kit", "--check", status=1)
    assert not path.exists()
    assert '"my_kit" = "my_kit:napari.yaml"' in graticule("manifest", "My-Kit")
    assert [w.display_name for w in PluginManifest.from_file(path).contributions.widgets] == [
        "Negate"
    ]
    assert "up to date" in graticule("manifest", "my_kit", "--check")


def test_what_a_manifest_would_lose_is_refused(graticule, fake_plugin):
    path = fake_plugin("kit", filters=NEGATE) / "napari.yaml"
    (path.parents[1] / "kit-1.dist-info" / "RECORD").write_text("kit/filters.py,,")
    assert "installed as a copy" in graticule("manifest", "kit", status=1)
    path.write_text("name: kit")
    assert "not written by this command" in graticule("manifest", "kit", status=1)
    assert path.read_text() == "name: kit"
    fake_plugin("flawed", a=NEGATE, b="1 / 0")
    assert "Error: The plugin module flawed.b" in graticule("manifest", "flawed", status=1)
    fake_plugin("empty")
    assert "no operations or formats" in graticule("manifest", "empty", status=1)
    assert "No plugin 'numpy'" in graticule("manifest", "numpy", status=1)


def test_a_name_outside_ascii_gets_its_menu_entry(graticule, fake_plugin):
    path = fake_plugin("kit", filters=NEGATE.replace("negate", "ändern")) / "napari.yaml"
    graticule("manifest", "kit")
    made = PluginManifest.from_file(path)
    made.validate_imports()
    assert [widget.display_name for widget in made.contributions.widgets] == ["Ändern"]
