"""The function with its parameters fixed: what runs on each frame or tile."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.engine.arguments import Presenter
from napari_graticule.kernels.intensity.histogram_type import Histogram
from napari_graticule.model import notes, progress
from napari_graticule.model.dtypes import float_dtype, is_binary, saturate, workable
from napari_graticule.model.errors import GraticuleError
from napari_graticule.spec.absurd_values import blaming
from napari_graticule.spec.declaration import ESTIMATES, WITHIN, Declaration
from napari_graticule.spec.markers import call_with
from napari_graticule.spec.roles import Role


@dataclass(frozen=True)
class Task:
    """Deals with colour, types and the checking of results. It holds no pixels."""

    declaration: Declaration
    function: Callable[..., Any]
    params: Mapping[str, Any]
    presenters: Mapping[str, Presenter]
    dtype: np.dtype[Any]
    """The type that holds all the intensity inputs."""
    needs_histogram: bool

    @property
    def main(self) -> Presenter:
        return next(iter(self.presenters.values()))

    @property
    def samples(self) -> tuple[int | None, ...]:
        """The RGB samples that are worked on in turn, or just None."""
        return (0, 1, 2) if self.declaration.per_sample and self.main.has_samples else (None,)

    def __call__(
        self,
        frames: Mapping[str, Any],
        extras: Mapping[str, Any],
        histograms: Mapping[int | None, Histogram],
    ) -> tuple[Any, ...]:
        """The results for one frame or tile, given the whole frame's histogram of each sample."""
        frames = {name: np.asarray(frame) for name, frame in frames.items()}
        main = frames[self.main.name]
        shape = main.shape[: main.ndim - self.main.has_samples]
        per_sample = []
        for index, sample in enumerate(self.samples):
            arguments = self._arguments(frames, extras, sample)
            if self.declaration.histogram_argument:
                arguments[self.declaration.histogram_argument.name] = histograms.get(sample)
            if sample is not None and (name := self.declaration.grid_argument):
                grid = extras[name]
                arguments[name] = replace(grid, position={**grid.position, "s": sample})
            with (
                progress.part(index, len(self.samples)),
                blaming(self.params),  # lazy work fails long after its call
                notes.about({} if sample is None else {"s": sample}),
                np.errstate(all="ignore"),  # NaN and infinity are ordinary values here
            ):
                returned = self.function(**arguments)
                per_sample.append(self._finished(returned, shape, frames))
        if self.samples == (None,):
            results = per_sample[0]
        else:
            results = tuple(np.stack(planes, axis=-1) for planes in zip(*per_sample, strict=True))
        return tuple(self._with_alpha(result, main, len(shape)) for result in results)

    def estimates(self, frames: Mapping[str, Any], extras: Mapping[str, Any]) -> Any:
        """What the declared ``estimate`` makes of a sample of a frame."""
        estimate: Any = self.declaration.estimate
        with np.errstate(all="ignore"):
            return call_with(estimate, self._arguments(frames, extras, None))

    def _arguments(
        self, frames: Mapping[str, Any], extras: Mapping[str, Any], sample: int | None
    ) -> dict[str, Any]:
        arguments: dict[str, Any] = dict.fromkeys(e.name for e in self.declaration.inputs)
        arguments |= {**self.params, **extras}
        arguments |= {name: show(frames[name], sample) for name, show in self.presenters.items()}
        if self.declaration.parts_argument:
            name, kind = self.declaration.parts_argument
            values = arguments[self.main.name]
            if self.declaration.takes_within:
                values = values * arguments[WITHIN.name]
            arguments[name] = kind(values, self.params.get("connectivity"), extras.get(name))
        return arguments

    def _finished(
        self, returned: Any, shape: tuple[int, ...], frames: Mapping[str, NDArray[Any]]
    ) -> tuple[Any, ...]:
        results = []
        for role, result in self.declaration.paired_with_outputs(returned):
            if isinstance(role, Role):
                expected = (*shape, 3) if role is Role.COLOR else shape
                if np.shape(result) != expected:
                    raise GraticuleError(
                        f"its function gave the shape {np.shape(result)} instead of {expected}; "
                        "to change the size, take and return a whole Image."
                    )
                result = self._typed(role, np.asarray(result))
                borrowed = any(np.may_share_memory(result, frame) for frame in frames.values())
                result = result.copy() if borrowed or not result.flags.writeable else result
            results.append(result)
        return tuple(results)

    def _typed(self, role: Role, values: NDArray[Any]) -> NDArray[Any]:
        rule = self.declaration.dtype
        if role is Role.MASK or (role is Role.OBJECTS and self.main.blob_connectivity):
            return values if is_binary(values) else values.astype(bool, copy=False).view(np.uint8)
        if not role.is_intensity:
            return workable(values)
        if role is Role.REAL or rule == "float":
            return values.astype(float_dtype(self.dtype), copy=False)
        return saturate(values, self.dtype.newbyteorder("=")) if rule == "same" else values

    def _with_alpha(self, result: Any, main: NDArray[Any], ndim: int) -> Any:
        in_colour = isinstance(result, np.ndarray) and result.ndim > ndim
        if in_colour and main.shape[ndim:] == (4,):
            return np.concatenate([result, saturate(main[..., 3:], result.dtype)], axis=-1)
        return result


def estimating(
    estimate: Callable[..., Any], function: Callable[..., Any], /, **arguments: Any
) -> Any:
    """Call the function with estimates from what it sees, unless it is given shared ones."""
    if ESTIMATES not in arguments:
        arguments[ESTIMATES] = call_with(estimate, arguments)
    return function(**arguments)
