"""One call of an operation, from the user's arguments to results that know their history."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_graticule.engine.arguments import guarded
from napari_graticule.engine.channel_columns import with_channel_names
from napari_graticule.engine.frames import FrameRunner
from napari_graticule.engine.id_inputs import doubt_ids_as_grey, inputs_with_ids, working_on_ids
from napari_graticule.engine.inputs import gather
from napari_graticule.engine.label_kinds import with_kinds
from napari_graticule.engine.large.pyramid_levels import with_levels
from napari_graticule.engine.object_names import still_named, with_names_of
from napari_graticule.engine.within.items import run_limited
from napari_graticule.model import notes, progress
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.rasters import Labels, Raster, is_lazy
from napari_graticule.model.memory import WHOLE_REMEDY, require_memory
from napari_graticule.model.provenance import Made, Run, first_source
from napari_graticule.spec.declaration import IDS, PER_SLICE, REGION, WITHIN, Declaration
from napari_graticule.spec.kinds import Space
from napari_graticule.spec.roles import Role

# Limiting a function of whole items to a region happens in memory, whatever the function does.
_BYTES_TO_LIMIT = 8


class Call:
    """Checked arguments. Running gives a tuple of items, whatever form the inputs had."""

    def __init__(
        self, declaration: Declaration, function: Callable[..., Any], arguments: Mapping[str, Any]
    ) -> None:
        names = {entry.name for entry in declaration.inputs}
        if arguments.get(WITHIN.name) is None:
            declaration = declaration.without_within()
        self._declaration, self._function = declaration, function
        self._stored = declaration.stored({k: v for k, v in arguments.items() if k not in names})
        with notes.collecting() as self._notes:
            self._inputs = gather(declaration, arguments)
            self._point_out_unused()
        with_ids = inputs_with_ids(declaration, self._inputs, self._stored)
        #: The input whose ids the results keep.
        self._id_source = with_ids[-1] if with_ids else declaration.inputs[0].name
        if with_ids:
            self._declaration = working_on_ids(declaration, self._inputs[self._id_source])
        if declaration.asks_for_ids:
            self._function = partial(function, **{IDS: with_ids})

    def _point_out_unused(self) -> None:
        """A value that the chosen method ignores is most likely a mistake."""
        values = self._declaration.values(self._stored, self._inputs)
        for entry in self._declaration.parameters:
            is_default = values[entry.name] in (entry.default, entry.when_omitted())
            if entry.when and not is_default and not entry.is_used(values):
                text = f"{entry.name} has no effect with this {' and '.join(entry.when.names)}."
                notes.note(text)
                progress.warn_once(f"{self._declaration.name}: {text}")

    def run(self) -> tuple[Item, ...]:
        """The whole results."""
        with notes.collecting() as made:
            if self._declaration.by_frame:
                results = tuple(with_channel_names(self._inputs, r) for r in self._runner().run())
            elif self._declaration.takes_within:
                _require_room(self._inputs, self._declaration.memory or _BYTES_TO_LIMIT)
                results = run_limited(self._declaration, self._inputs, self._run_whole)
            else:
                thin = self._declaration.takes_region
                results = with_levels(self._run_whole, self._inputs, always_thinned=thin)
            doubt_ids_as_grey(self._declaration, self._inputs, self._stored, results)
        said = self._said(made)
        notes.log_doubts(self._declaration.name, said)
        run = Run(
            self._declaration.name,
            {name: item.origin for name, item in self._inputs.items()},
            self._stored | _settled(said),
            tuple(map(str, notes.doubts_in(said))),
        )
        source = first_source(Made(run))
        name = f"{source.name} {self._declaration.title.lower()}"
        results = with_kinds(self._declaration, self._inputs, self._stored, results)
        return tuple(
            self._with_names(index, result, said)._with(
                name=name if index == 0 else f"{name} {type(result).__name__.lower()}",
                origin=Made(run, index),
                notes=said,
            )
            for index, result in enumerate(results)
        )

    def _with_names(self, index: int, result: Item, said: Sequence[notes.Note]) -> Item:
        entry = next(e for e in self._declaration.inputs if e.name == self._id_source)
        main = self._inputs[entry.name]
        if not isinstance(main, Labels) or entry.role not in (Role.OBJECTS, Role.LABEL_MAP):
            return result
        if self._declaration.outputs[index] is entry.role:
            return still_named(main, result)
        is_mask = any(note.values.get("mask") == entry.name for note in said)
        return with_names_of(main, result, is_mask=is_mask)

    @property
    def is_local(self) -> bool:
        """Whether :meth:`run_region` can be used."""
        if self._declaration.takes_region:
            return not self._declaration.takes_within
        if self._declaration.reach is None or not self._declaration.by_frame:
            return False
        return not callable(self._declaration.reach) or self._runner().is_local

    def run_region(
        self, region: Mapping[str, slice], histograms: dict[Any, Any] | None = None
    ) -> Item:
        """A part of a local operation's result, such as ``{"z": slice(4, 5)}``, for a preview.

        Calls on the same inputs may share ``histograms``, so that each frame is counted once.
        """
        with notes.collecting() as made:
            if self._declaration.takes_region:
                result = self._run_whole(self._inputs, region)[0]
            else:
                result = self._runner().run_region(region, {} if histograms is None else histograms)
            doubt_ids_as_grey(self._declaration, self._inputs, self._stored, [result])
        (result,) = with_kinds(self._declaration, self._inputs, self._stored, [result])
        return result._with(notes=self._said(made))

    def _runner(self) -> FrameRunner:
        return FrameRunner(self._declaration, self._function, self._inputs, self._stored)

    def _said(self, made: Sequence[notes.Note]) -> tuple[notes.Note, ...]:
        for note in (said := (*self._notes, *made)):
            progress.logger.info("%s: %s", self._declaration.name, note)
        return said

    def _run_whole(
        self, inputs: Mapping[str, Item], region: Mapping[str, slice] | None = None
    ) -> tuple[Item, ...]:
        """Hand over the items themselves, for a function that deals with axes on its own."""
        declaration, main = self._declaration.without_within(), next(iter(inputs.values()))
        _require_room(inputs, declaration.memory)
        calibration = main.calibration if isinstance(main, SpatialItem) else Calibration.of("yx")
        planar = 3 not in declaration.dimensions or self._stored.get(PER_SLICE)
        axes = "yx" if planar else calibration.spatial_axes
        arguments: dict[str, Any] = dict.fromkeys(entry.name for entry in declaration.inputs)
        arguments |= {name: guarded(item) for name, item in inputs.items()}
        arguments |= declaration.resolved(self._stored, inputs, Space(calibration, axes))
        if declaration.grid_argument:
            arguments[declaration.grid_argument] = calibration.grid(axes)
        if declaration.takes_region:
            arguments[REGION] = region
        with progress.part(0, 1), np.errstate(all="ignore"):
            returned = self._function(**arguments)
        return tuple(_own(result) for _, result in declaration.paired_with_outputs(returned))


def _settled(said: Sequence[notes.Note]) -> dict[str, Any]:
    """Automatic choices that a recipe is to repeat as they are, as against make anew."""
    return {name: value for note in said for name, value in note.values.get("settled", {}).items()}


def _require_room(inputs: Mapping[str, Item], per_pixel: float) -> None:
    """A function of whole items may load its lazy ones, unless it declares that it does not."""
    lazy = [item for item in inputs.values() if isinstance(item, Raster) and is_lazy(item.data)]
    if per_pixel and lazy:
        frame = max(math.prod(item.sizes.get(axis, 1) for axis in "zyx") for item in lazy)
        needed = sum(item.data.nbytes for item in lazy) + frame * per_pixel
        require_memory(needed, "working on the whole image, as it must,", WHOLE_REMEDY)


def _own(item: Item) -> Item:
    """A view of an input is copied, so that painting on the result changes nothing else."""
    if isinstance(item.data, np.ndarray) and not item.data.flags.writeable:
        return item._with(data=item.data.copy())
    return item
