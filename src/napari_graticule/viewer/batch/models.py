"""Takes the viewer's models along to a batch, which reads only files."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from napari_graticule import formats
from napari_graticule.formats.common.atomic import replacing
from napari_graticule.formats.common.failures import naming
from napari_graticule.model.items.model import Model
from napari_graticule.model.provenance import Run
from napari_graticule.recipes.batch.inputs.checksums import checksum, has_checksum
from napari_graticule.recipes.recipe import Recipe
from napari_graticule.viewer.freshness.holders import Holders
from napari_graticule.viewer.layers.shelf import shelf_of
from napari_graticule.viewer.layers.sources import all_sources
from napari_graticule.viewer.operation.controls.models import SUFFIX


def likeliest_model(recipe: Recipe, name: str, viewer: Any) -> Model | None:
    """For an input: the one with which its step made the selected or top result, or the newest."""
    shelf = shelf_of(viewer)
    steps = {step.op for step in recipe.steps if name in step.inputs.values()}
    models = {model.origin: model for model in shelf.models}
    results, holders = all_sources(viewer), Holders(viewer, quick=True)
    for result in sorted(results, key=lambda each: each is not viewer.layers.selection.active):
        for node in reversed(holders.leading_to(holders.now[result])):
            if isinstance(node, Run) and node.operation in steps:
                for origin in models.keys() & node.inputs.values():
                    return models[origin]
    return shelf.current_model


@contextmanager
def as_files(models: Mapping[str, Model], output: Path, *, keep: bool) -> Iterator[dict[str, str]]:
    """A path for each. Kept ones go beside the results, named by content so that none is lost."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = {}
        for index, (name, model) in enumerate(models.items()):
            draft = formats.write(Path(scratch, f"{index}{SUFFIX}"), model)
            content = checksum(draft)
            kept = output / f"model-{content[:12]}{SUFFIX}"
            if keep and not has_checksum(kept, content):
                with naming("write", kept):
                    output.mkdir(parents=True, exist_ok=True)
                    with replacing(kept) as beside:
                        shutil.copyfile(draft, beside)
            paths[name] = str(kept if has_checksum(kept, content) else draft)
        yield paths
