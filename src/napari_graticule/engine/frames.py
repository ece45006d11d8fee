"""Runs a function that sees one frame over all frames of its inputs."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_graticule.engine import tiles
from napari_graticule.engine.arguments import Annotations, Presenter
from napari_graticule.engine.drawn_masks import as_labels
from napari_graticule.engine.large.job import Frames, Job
from napari_graticule.engine.large.strategy import LazyRunner
from napari_graticule.engine.layout import Layout, Position
from napari_graticule.engine.results import Pile, Stack
from napari_graticule.engine.statistics import histograms_of
from napari_graticule.engine.task import Task, estimating
from napari_graticule.engine.within.frames import Limited, require_pixels
from napari_graticule.model import notes, progress
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Shapes
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image, Labels, is_lazy
from napari_graticule.model.memory import WHOLE_REMEDY, require_memory
from napari_graticule.spec.declaration import PER_SLICE, WITHIN, Declaration
from napari_graticule.spec.kinds import Space
from napari_graticule.spec.roles import Role
from napari_graticule.spec.series import Spread


class FrameRunner:
    """One call, ready to run whole, lazily or for a region."""

    def __init__(
        self,
        declaration: Declaration,
        function: Callable[..., Any],
        inputs: Mapping[str, Item],
        stored: Mapping[str, Any],
    ) -> None:
        if any(e.role is Role.MARKERS and e.name in inputs for e in declaration.inputs):
            declaration = replace(declaration, overlap=None)  # tiles would lose the markers' ids
        self._declaration = declaration
        self._rasters = declaration.framed(inputs)
        self._main = next(iter(self._rasters.values()))
        self._layout = layout = Layout.of(declaration, self._rasters, stored.get(PER_SLICE, False))
        self._lazy = any(is_lazy(item.data) or item.pyramid for item in self._rasters.values())
        params = declaration.resolved(stored, inputs, Space(layout.calibration, layout.spatial))
        known = declaration.values(params, inputs)
        self._margin = tiles.margin_of(declaration.reach, known, len(layout.spatial))
        if not self._lazy:
            self._require_memory(layout.frame_count)
        elif self._margin is None and not declaration.is_stitched:
            self._require_memory(1)  # before any tile is read
        roles: dict[str, Any] = {entry.name: entry.role for entry in declaration.inputs}
        self._ids_are_given = any(roles[name] is Role.MARKERS for name in inputs)
        connectivity = params.get("connectivity") or len(layout.spatial)
        presenters = {
            name: replace(
                Presenter.of(name, roles[name], item, connectivity),
                keeps_samples=declaration.keeps_samples,
            )
            for name, item in self._rasters.items()
        }
        for name, item in inputs.items():
            if isinstance(item, Shapes) and isinstance(roles[name], Role):
                self._rasters[name] = as_labels(item, layout, lazy=self._lazy)
                presenters[name] = Presenter(name, roles[name], has_samples=False)
        annotations = {
            name: Annotations(name, item, roles[name], layout)
            for name, item in inputs.items()
            if name not in self._rasters
        }
        self._extras = partial(_extras, annotations, layout, declaration.grid_argument)
        if spread := declaration.spread_argument:
            is_used = spread.is_used(declaration.values(stored, inputs))
            spreads = self._spreads(next(iter(presenters.values()))) if is_used else {}
            self._extras = partial(_with_spread, self._extras, spread.name, spreads)
        histogram = declaration.histogram_argument
        needed = histogram is not None and histogram.is_used(declaration.values(stored, inputs))
        greys = [item.dtype for name, item in self._rasters.items() if roles[name].is_intensity]
        dtype = np.result_type(*greys or [self._main.dtype])
        if declaration.estimate:
            function = partial(estimating, declaration.estimate, function)
        if declaration.takes_within:
            keeps_outside = (
                isinstance(self._main, Image) and declaration.inputs[0].accepts[0] is Image
            )
            function = Limited(declaration, function, self.is_local, keeps_outside)
        if WITHIN.name in self._rasters and not is_lazy(region := self._rasters[WITHIN.name].data):
            require_pixels(region)
        self._task = Task(declaration, function, params, presenters, dtype, needed)

    @property
    def is_local(self) -> bool:
        """Whether a part of the result can be made from a part of the input."""
        return self._margin is not None

    def run(self) -> tuple[Item, ...]:
        """The results. They are lazy if an input is and the operation allows."""
        layout, outputs, each = self._layout, self._declaration.outputs, None
        if self._lazy:
            job, frames = Job(self._task, self._extras), Frames(layout, self._rasters)
            runner = LazyRunner(job, frames, self._margin, self._renumbers(outputs[0]))
            if lazy := runner.result():
                return (self._item(outputs[0], lazy.data)._with(pyramid=lazy.pyramid),)
            if not runner.is_tiled_by_object:
                self._require_memory(layout.frame_count)
            each = runner.each_frame()
        collectors = [self._collector(role, layout) for role in outputs]
        for position, results in zip(layout.positions(), each or self._each_frame(), strict=True):
            for collector, result in zip(collectors, results, strict=True):
                collector.add(position, result)
        return tuple(map(self._item, outputs, (collector.joined() for collector in collectors)))

    def _each_frame(self) -> Iterator[tuple[Any, ...]]:
        for index, position in enumerate(self._layout.positions()):
            with progress.part(index, self._layout.frame_count), notes.about(position):
                frames = {name: np.asarray(frame) for name, frame in self._frames(position).items()}
                histograms = histograms_of(self._task, frames)
                results = self._task(frames, self._extras(position), histograms)
            yield results

    def run_region(self, region: Mapping[str, slice], histograms: dict[Any, Any]) -> Item:
        """The part of a local operation's result within some ranges, placed where it belongs."""
        if self._margin is None:
            raise GraticuleError("it needs the whole image; run it on a crop instead.")
        whole = self._layout
        spans = {
            axis: range(size)[region.get(axis, slice(None))] for axis, size in whole.sizes.items()
        }
        if any(len(span) == 0 or span.step != 1 for span in spans.values()):
            raise GraticuleError("the region holds no block of pixels; choose one in the image.")
        starts = {axis: span.start for axis, span in spans.items()}
        sizes = {axis: len(span) for axis, span in spans.items()}
        part = replace(whole, calibration=whole.calibration.shifted(starts), sizes=sizes)
        window = [spans[axis] for axis in whole.spatial]
        stack = Stack(part, renumber=False)
        for index, within in enumerate(part.positions()):
            at = {axis: starts[axis] + step for axis, step in within.items()}
            with progress.part(index, part.frame_count), notes.about(at):
                frames, extras = self._frames(at), self._extras(at)
                known = histograms.setdefault(tuple(at.items()), {})
                result = tiles.run_window(self._task, frames, extras, self._margin, window, known)
                stack.add(within, result)
        item = self._item(self._declaration.outputs[0], stack.joined())
        return item._with(calibration=part.calibration)

    def _spreads(self, presenter: Presenter) -> dict[int, Spread]:
        """That of each channel, if it has several frames."""
        layout, spreads = self._layout, dict[int, Spread]()
        for at in layout.positions() if layout.frame_count > layout.sizes.get("c", 1) else ():
            progress.checkpoint()
            with np.errstate(all="ignore"):
                own = Spread.of(presenter(np.asarray(layout.frame_of(self._main, at)), None))
            spreads[at.get("c", 0)] = own | spreads.get(at.get("c", 0), own)
        return spreads

    def _frames(self, position: Position) -> dict[str, Any]:
        return {name: self._layout.frame_of(item, position) for name, item in self._rasters.items()}

    def _collector(self, role: Role | type[Item], layout: Layout) -> Any:
        if not isinstance(role, Role):
            return Pile(layout)
        return Stack(layout, renumber=self._renumbers(role))

    def _renumbers(self, role: Role | type[Item]) -> bool:
        return role is Role.NEW_LABELS and not self._ids_are_given

    def _item(self, role: Role | type[Item], joined: Any) -> Item:
        if isinstance(joined, Item):
            return joined
        main, calibration = self._main, self._layout.calibration
        shown = self._task.presenters
        greys = [item for name, item in self._rasters.items() if shown[name].role.is_intensity]
        all_labels = all(isinstance(item, Labels) for item in greys or [main])
        stays_labels = all_labels and self._declaration.dtype == "same"
        if stays_labels or (isinstance(role, Role) and not role.is_intensity):
            return Labels(joined, calibration=calibration)
        channels: Any = {key: getattr(main, key, ()) for key in ("channel_names", "channel_colors")}
        return Image(joined, calibration=calibration, **channels)

    def _require_memory(self, frames_held: int) -> None:
        layout = self._layout
        frame = math.prod(layout.frame_shape)
        arrays = sum(isinstance(role, Role) for role in self._declaration.outputs)
        samples = self._main.sizes.get("s", 1) if self._declaration.per_sample else 1
        each = max(self._main.dtype.itemsize, tiles.BYTES_PER_RESULT_PIXEL) * samples
        needed = frame * (self._declaration.memory + arrays * each * frames_held)
        if self._lazy:
            require_memory(needed, "working on the whole image, as it must,", WHOLE_REMEDY)
        elif self._margin is not None or self._declaration.is_stitched:
            require_memory(needed, "the image", "crop it, or give a dask array")
        else:
            require_memory(needed, "the image", "crop the image")


def _with_spread(
    extras: Callable[[Position], Any], name: str, spreads: Mapping[int, Spread], at: Position
) -> dict[str, Any]:
    return {**extras(at), name: spreads.get(at.get("c", 0))}


def _extras(
    annotations: Mapping[str, Annotations], layout: Layout, grid_name: str | None, at: Position
) -> dict[str, Any]:
    extras = {name: source.at(at) for name, source in annotations.items()}
    if grid_name:
        whole = layout.calibration
        grid = whole.grid(layout.spatial, at)
        extras[grid_name] = replace(grid, position=at, sizes=layout.sizes, calibration=whole)
    return extras
