"""Runs a recipe on many files. docs/batch.md describes what it promises."""

from napari_graticule.recipes.batch.output_names import extension_for
from napari_graticule.recipes.batch.runner import Summary, run_batch

__all__ = ["Summary", "extension_for", "run_batch"]
