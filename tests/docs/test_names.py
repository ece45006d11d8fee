"""What the manual's tables name must exist."""

import ast
import re
from pathlib import Path

import napari_graticule as gr
from napari_graticule.engine.operation import declaration_of
from napari_graticule.engine.registry import OWN_PACKAGE, package_in

DOCS = Path(__file__).parents[2] / "docs"


def test_fijis_commands_lead_to_operations_and_their_settings():
    calls = re.findall(r"`(\w+)(?:\((.*?)\))?`", (DOCS / "fiji.md").read_text("utf-8"))
    assert len(calls) > 80
    for name, settings in calls:
        keywords = ast.parse(f"call({settings})", mode="eval").body.keywords
        given = {keyword.arg: ast.literal_eval(keyword.value) for keyword in keywords}
        declaration_of(gr.registry[name]).stored(given)


def test_the_definitions_list_exactly_the_measurements():
    text = (DOCS / "measurements.md").read_text("utf-8")
    definitions = text.partition("## Definitions")[2].partition("\n## ")[0]
    ours = {name for name in gr.measurements if package_in(name) == OWN_PACKAGE}
    assert set(re.findall(r"^\| `(\w+)`", definitions, re.MULTILINE)) == ours
