"""The rules of docs/architecture.md that import-linter cannot check."""

from collections import Counter
from pathlib import Path

import napari_graticule as gr
from napari_graticule.engine.operation import declaration_of
from scripts.interface import own_operations

SOURCE = Path(gr.__file__).parent


def test_no_folder_has_over_twenty_modules():
    modules = [*SOURCE.rglob("*.py"), *Path(__file__).parent.rglob("*.py")]
    counts = Counter(path.parent for path in modules)
    assert {folder: count for folder, count in counts.items() if count > 20} == {}


def test_an_operation_lives_in_the_folder_of_its_family():
    for operation in own_operations():
        family = declaration_of(operation).category.lower().replace(" ", "_")
        assert operation.__module__.split(".")[2] == family, operation.name
