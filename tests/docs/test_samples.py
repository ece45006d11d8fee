"""Runs the manual's samples. Those of one page are one script, in a folder with their files."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import napari_graticule as gr
from napari_graticule.cli.scaffold import write_plugin
from napari_graticule.engine.registry import ENTRY_POINT_GROUP
from napari_graticule.formats.pictures.samples import sample
from tests.recipes.simulated_assays import migration, write_files

ROOT = Path(__file__).parents[2]
#: The first line of a sample that cannot run here.
UNTESTED = "# Not tested"
#: The other commands open a window and wait, or make the plugin, which is there already.
COMMANDS = ("run", "list", "info")
PRELUDE = """
import napari_graticule as gr
from napari_graticule.cli import main

def shell(words):
    try:
        main(words)
    except SystemExit as end:
        assert not end.code, words

def saved(name, text):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text)
    return name

def run(page, line, code):
    exec(compile("\\n" * line + code, page, "exec"), globals())
"""


def statements_of(page):
    """A line of Python for each of its samples. Their errors name the page's own lines."""
    text = page.read_text("utf-8")
    for block in re.finditer(r"^ *```(\w+)\n(.*?)^ *```", text, re.MULTILINE | re.DOTALL):
        language, code = block[1], textwrap.dedent(block[2])
        if code.startswith(UNTESTED):
            continue
        if language == "python":
            line = text[: block.start(2)].count("\n")
            yield f"run({str(page)!r}, {line}, {code!r})"
        elif language == "yaml" and code.startswith("graticule:"):
            named = re.search(r"`(\S+\.yaml)`:\s+$", text[: block.start()])
            file = named[1] if named else "shown.yaml"
            yield f"gr.Recipe.load(saved({file!r}, {code!r})).run(gr.read('nuclei.tif'))"
        elif language in ("sh", "console"):
            for command in re.findall(r"^(?:\$ )?graticule (.+)", code, re.MULTILINE):
                if (words := shlex.split(command, comments=True)) and words[0] in COMMANDS:
                    yield f"shell({words!r})"


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = {page.name: "\n".join(statements_of(page)) for page in PAGES}


@pytest.fixture(scope="module")
def named_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    image = gr.ops.crop(sample("nuclei"), start=0, size=128)
    names = "nuclei other plates/nuclei plate1/a plate2/day1/b scans/a data/a_gfp"
    for name in names.split():
        gr.write(folder / f"{name}.tif", image)
    gr.write(folder / "screen/B03_s1_DAPI.tif", image)
    (folder / "doses.csv").write_text("well,dose\nB03,10\n", "utf-8")
    gr.write(folder / "film.tif", migration(frames=5)[0])
    gr.write(folder / "page.png", sample("page"))
    nuclei = gr.ops.segment_objects(image)
    gr.write(folder / "data/a_nuclei.tif", nuclei)
    gr.write(folder / "slide.ome.zarr", image)
    gr.write(folder / "plate.ome.zarr", [image, nuclei])
    gr.write(folder / "regions.zip", gr.Shapes([[(0, 0), (0, 90), (90, 90), (90, 0)]]))
    recipes = {
        "count": """
            inputs: [raw]
            steps:
              - {id: flat, op: subtract_background, inputs: {image: raw}}
              - {id: nuclei, op: segment_objects, inputs: {image: flat}}
            outputs: [nuclei]""",
        "measure": """
            inputs: [raw, mask]
            steps: [{id: table, op: measure, inputs: {labels: mask, image: raw}}]
            outputs: [table]""",
    }
    for name, text in recipes.items():
        (folder / f"{name}.yaml").write_text("graticule: 1" + textwrap.dedent(text), "utf-8")
    # The plugin that the manual has the reader make, as if it were installed.
    write_plugin(scratch := tmp_path_factory.mktemp("plugin") / "my-filters")
    shutil.move(scratch / "src" / "my_filters", folder)
    (info := folder / "my_filters-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-filters\nVersion: 1", "utf-8")
    (info / "entry_points.txt").write_text(f"[{ENTRY_POINT_GROUP}]\nall = my_filters", "utf-8")
    return folder


def run_script(script, folder):
    (folder / "samples.py").write_text(
        f"{PRELUDE}\nif __name__ == '__main__':\n{textwrap.indent(script, '    ')}", "utf-8"
    )
    # napari's settings are then neither read nor written.
    settings = os.environ | {"NAPARI_CONFIG": "", "PYTHONUTF8": "1"}
    command = [sys.executable, "samples.py"]
    return subprocess.run(
        command, cwd=folder, env=settings, capture_output=True, encoding="utf-8", timeout=600
    )


@pytest.mark.parametrize("page", [page for page, script in SCRIPTS.items() if script])
def test_the_samples_run(page, named_files, tmp_path, request):
    if re.search(r"gr\.show|napari\.Viewer", SCRIPTS[page]):
        request.getfixturevalue("display")
    done = run_script(SCRIPTS[page], shutil.copytree(named_files, tmp_path / "work"))
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_protocols_samples_run(tmp_path):
    """As one script, as starting Python takes longer than they do."""
    write_files(tmp_path)
    pages = sorted((ROOT / "docs" / "protocols").glob("*.md"))
    done = run_script("\n".join(line for page in pages for line in statements_of(page)), tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    figures = {f"protocol-{path.name}" for path in tmp_path.glob("*.png")}
    shown = {path.name for path in (ROOT / "docs" / "images").glob("protocol-*.png")}
    assert figures == shown - {"protocol-toolbox.png"}


@pytest.mark.parametrize(
    ("block", "report"),
    [("python\npass\n1 / 0", 'page.md", line 5'), ("sh\ngraticule info absent.tif", "absent.tif")],
)
def test_a_broken_sample_is_noticed(block, report, tmp_path):
    (page := tmp_path / "page.md").write_text(f"# Title\n\n```{block}\n```\n", "utf-8")
    done = run_script("\n".join(statements_of(page)), tmp_path)
    assert done.returncode and report in done.stderr
