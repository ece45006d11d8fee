from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml

import napari_graticule as gr


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gr.registry, "_operations", dict(gr.registry))


@pytest.fixture
def squares():
    """Writes a TIFF of so many squares of 4 × 4 pixels."""

    def write(name, count, unit=None, value=200):
        pixels = np.zeros((16, 320), np.uint8)
        for index in range(count):
            pixels[4:8, 2 + 8 * index : 6 + 8 * index] = value
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        calibration = {"resolution": (2, 2), "metadata": {"unit": unit}} if unit else {}
        tifffile.imwrite(name, pixels, imagej=True, **calibration)
        return pixels

    return write


@pytest.fixture
def recipe_of():
    """Saves and loads a recipe of steps that are (id, op, inputs, params)."""

    def make(*steps, inputs=("image",), outputs=None, combined=()):
        listed, once = (
            [dict(zip(("id", "op", "inputs", "params"), s, strict=False)) for s in own]
            for own in (steps, combined)
        )
        outputs = outputs or [steps[-1][0]]
        content = {"graticule": 1, "inputs": list(inputs), "steps": listed, "outputs": outputs}
        if once:
            content["combined"] = {"steps": once, "outputs": [step["id"] for step in once]}
            content["graticule"] = 2
        Path("recipe.yaml").write_text(yaml.safe_dump(content))
        return gr.Recipe.load("recipe.yaml")

    return make


@pytest.fixture
def counting(counting_then):
    return counting_then()


@pytest.fixture
def counting_then(recipe_of):
    """Labels and measures the squares, and then does some combined steps."""
    return lambda *combined, features=("size",): recipe_of(
        ("mask", "threshold", {"image": "image"}, {"method": "manual", "value": 100}),
        ("objects", "label", {"mask": "mask"}),
        ("sizes", "measure", {"labels": "objects", "image": "image"}, {"features": [*features]}),
        outputs=["objects", "sizes"],
        combined=combined,
    )


@pytest.fixture
def tree():
    """The bytes of every file under a folder, hidden ones too."""
    return lambda folder: {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file()
    }
