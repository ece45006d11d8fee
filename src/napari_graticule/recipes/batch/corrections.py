"""Outputs that the user has edited: they stay, and stand in for what the recipe makes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_graticule import formats
from napari_graticule.formats.common.arrays import arranged
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Labels, Raster
from napari_graticule.model.notes import collecting, doubt, note
from napari_graticule.recipes.batch.record import Claim, digest
from napari_graticule.recipes.pipeline import Pipeline
from napari_graticule.recipes.validation import classes_made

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
            edited = _like(made, formats.read(path))
        except GraticuleError as error:
            reason = str(error).rpartition(";")[0] or str(error)
            raise GraticuleError(
                f"{path.name} was edited and cannot be used ({reason}); {_REMEDY}."
            ) from None
        with collecting() as said:
            self._comment(name, path)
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
