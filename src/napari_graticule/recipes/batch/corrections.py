"""Outputs that the user has edited: they stay, and stand in for what the recipe makes."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_graticule import formats
from napari_graticule.formats.common.arrays import arranged
from napari_graticule.formats.common.failures import naming
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.label_kinds import only_value
from napari_graticule.model.items.rasters import Image, Labels, Raster, is_lazy
from napari_graticule.model.notes import collecting, doubt, note
from napari_graticule.recipes.batch.record import Claim, digest
from napari_graticule.recipes.pipeline import Pipeline
from napari_graticule.recipes.validation import classes_made

_OTHER_ENDINGS = (".tif", ".tiff", ".png", ".ome.tiff")
_REMEDY = "mend it, delete it, or use overwrite to discard it"


def bases_of(
    recipe: Pipeline, inputs: Mapping[str, str], edits: Mapping[str, str]
) -> dict[str, tuple[str, str]]:
    """For each result, checksums of the steps and of the data that it is made from.

    ``inputs`` and ``edits`` give the checksums of the files that stand for some names.
    """
    bases = {name: ("", digest(sha256)) for name, sha256 in inputs.items()}
    for step in recipe.steps:
        sources = {
            role: ("", edits[source]) if source in edits else bases[source]
            for role, source in sorted(step.inputs.items())
        }
        steps = [step.op, step.model_dump(mode="json")["params"], [s for s, _ in sources.values()]]
        data = [data for _, data in sources.values()]
        basis = digest(json.dumps(steps, sort_keys=True)), digest(json.dumps(data))
        bases |= dict.fromkeys(classes_made(step), basis)
    return bases


@dataclass
class Corrections:
    """The edited outputs of one file, by the recipe's names for them."""

    recipe: Pipeline
    paths: Mapping[str, Path]
    claims: Mapping[str, Sequence[Claim]]
    """What the batch had written there."""
    bases: Mapping[str, tuple[str, str]]
    outdated: list[str] = field(default_factory=list)
    """Edited tables that would be made from something else by this run."""

    def __call__(self, name: str, made: Item) -> Item:
        """The edited file in place of a result, with notes that say so."""
        if (path := self.paths.get(name)) is None:
            return made
        try:
            edited = _like(
                made, _read_ids(path) if isinstance(made, Labels) else formats.read(path)
            )
        except GraticuleError as error:
            reason = str(error).rpartition(";")[0] or str(error)
            raise GraticuleError(
                f"{path.name} was edited and cannot be used ({reason}); {_REMEDY}."
            ) from None
        with collecting() as said:
            self._comment(name, path)
            if isinstance(edited, Labels) and _became_mask(made, edited):
                edited = edited._with(_kind="mask")
                doubt(
                    f"The edited {path.name} has one value for all objects, so each blob counts as "
                    "one; save it with its ids to keep touching objects apart."
                )
        return edited._with(notes=tuple(said))

    def _comment(self, name: str, path: Path) -> None:
        steps, data = self.bases[name]
        other_steps = any(claim.steps != steps for claim in self.claims[name])
        other_data = any(claim.data not in (data, "") for claim in self.claims[name])
        note(f"{path.name} was edited; it is kept, and later steps start from it.")
        if path.suffix == ".csv" and (other_steps or other_data) and not self._is_used(name):
            self.outdated.append(name)
            doubt(
                f"The edited {path.name} was made from other data or settings, so its rows are "
                "among the earlier ones; move it away to have it made again."
            )
        elif other_data:
            doubt(f"What the edited {path.name} was made from has changed; check that it fits.")
        elif other_steps:
            note(f"The changed settings do not act on {path.name}.")
        together = next((m for step in self.recipe.steps if name in (m := classes_made(step))), ())
        for other in together:
            if other not in self.paths and (other in self.recipe.outputs or self._is_used(other)):
                doubt(
                    f"The result {other} comes from the same step as {path.name}, and so does not "
                    "follow its edits; make it in a step of its own."
                )

    def _is_used(self, name: str) -> bool:
        return any(name in step.inputs.values() for step in self.recipe.steps)


def misnamed_edits(folder: Path, places: Iterable[str]) -> list[str]:
    """A warning about what looks like corrections that were saved under another extension."""
    stems = (place.removesuffix(".ome.tif") for place in places if place.endswith(".ome.tif"))
    found = [s + end for s in stems for end in _OTHER_ENDINGS if (folder / (s + end)).exists()]
    if not found:
        return []
    more = f" and {len(found) - 1:,} more" * (len(found) > 1)
    return [
        f"No use was made of {found[0]}{more}; to correct a result, save it under its own name, "
        "which ends in .ome.tif."
    ]


def _read_ids(path: Path) -> Item:
    """The ids of a label image, as painting programs save them."""
    from PIL import PngImagePlugin

    with naming("read", path), path.open("rb") as file:
        start = file.read(4)
    if start.startswith(b"\xff\xd8"):
        raise GraticuleError("it is a JPEG, whose compression changes the ids")
    item = formats.read(path)
    if start == b"\x89PNG":
        with PngImagePlugin.PngImageFile(path) as picture:
            if picture.mode == "P":
                return Labels(np.array(picture))
    if isinstance(item, Raster) and "s" in item.axes:
        grey = item.data[..., 0]
        if not bool((item.data[..., :3] == grey[..., None]).all()):
            raise GraticuleError("it holds colours instead of ids")
        return Image(grey, item.axes.removesuffix("s"))
    return item


def _became_mask(made: Item, edited: Labels) -> bool:
    """Whether objects were saved as black and white, rather than with their ids."""
    if not isinstance(made, Labels) or is_lazy(made.data) or is_lazy(edited.data):
        return False
    if made.kind != "objects" or not only_value(edited.data):
        return False
    return bool(np.count_nonzero(np.unique(made.data[edited.data > 0])) > 1)


def _like(made: Item, edited: Item) -> Item:
    """Other programs drop the calibration, the axes and the kind, so only the pixels are taken."""
    if not isinstance(made, Raster) or not isinstance(edited, Raster):
        if not isinstance(edited, type(made)):
            raise GraticuleError(f"it holds {type(edited).__name__}, not {type(made).__name__}")
        return edited
    data = _in_shape(made, edited)
    if isinstance(made, Labels) and data.dtype.kind not in "iu":
        whole = data.astype(np.int64 if data.dtype.itemsize > 4 else np.int32)
        if not bool((whole == data).all()):
            raise GraticuleError("its values are not whole numbers")
        data = whole
    return made._with(data=data, pyramid=(), **{"features": None} if type(made) is Labels else {})


def _in_shape(made: Raster, edited: Raster) -> Any:
    wanted, found = ({a: n for a, n in one.sizes.items() if n > 1} for one in (made, edited))
    if wanted == found:
        return arranged(edited.data, edited.axes, made.axes)
    stored = "".join(sorted(wanted, key="tczyx".index))  # the order in which it was written
    for axes in (stored, "".join(wanted)):
        if list(found.values()) == [wanted[axis] for axis in axes]:
            return arranged(edited.data.squeeze(), axes, made.axes)
    raise GraticuleError(f"its shape is {edited.shape}, and the recipe gives {made.shape}")
