"""What a model expects of an image: its channels, its pixel size, and its look."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_graticule import GraticuleError, Image, Unit, doubt, kernels, note
from napari_graticule.catalogue.learning._boosting import Array
from napari_graticule.catalogue.learning._contrast import Contrast
from napari_graticule.catalogue.learning._frames import RGB, Frames, Position
from napari_graticule.catalogue.learning._stored import VERSION, Stored

_MOST_CHANNELS = 64
# With more channels, only their mean is described in detail.
_MOST_IN_DETAIL = 4
_OPPONENTS = np.array([(1 / 3, 1 / 3, 1 / 3), (1, -1, 0), (-0.5, -0.5, 1)], np.float32)
# How many times larger or smaller than in training a pixel may be: without a doubt, and at all.
_USUAL_ZOOM, _MOST_ZOOM = 2.5, 16
_MOST_ANISOTROPY = 1000
_MOST_GRAIN, _MOST_IMBALANCE = 4, 0.45
_MOST_LOOKS = 1000


@dataclass(frozen=True)
class Optics:
    """Lengths in a model count the pixels, along x, of the first image that it was trained on."""

    channels: tuple[str, ...]
    spacing: Array
    unit: str
    looks: Array
    """(frames, 2, channels): the grain and the balance of each frame that it was trained on."""

    @classmethod
    def of(cls, frames: Frames) -> Optics:
        """Those of a first image, of which no frame has been seen yet."""
        channels, grid = frames.channels, frames.image.calibration.grid(frames.spatial)
        if len(channels) > _MOST_CHANNELS:
            raise GraticuleError(
                f"the image has {len(channels)} channels; choose {_MOST_CHANNELS} at most."
            )
        return cls(tuple(channels), grid.spacing, grid.unit, np.empty((0, 2, len(channels))))

    @classmethod
    def read(cls, stored: Stored) -> Optics:
        looks = stored.array("looks", (None, 2, range(1, _MOST_CHANNELS + 1)), 0.0, 1e30)
        spacing = stored.array("spacing", (range(2, 4),), 1e-30, 1e30).astype(float)
        channels = tuple(stored.texts("channels", looks.shape[2]))
        return cls(channels, spacing, stored.text("unit"), looks.astype(float))

    @property
    def arrays(self) -> dict[str, Array]:
        return {"spacing": self.spacing, "looks": self.looks}

    @property
    def settings(self) -> dict[str, Any]:
        return {"version": VERSION, "channels": self.channels, "unit": self.unit}

    @property
    def ndim(self) -> int:
        return len(self.spacing)

    @property
    def symbol(self) -> str:
        return Unit.of(self.unit).symbol

    @property
    def grain(self) -> Array:
        """The most noise that each channel had in training."""
        grain: Array = self.looks[:, 0].max(axis=0)
        return grain

    def having_seen(self, contrasts: Sequence[Contrast]) -> Optics:
        looks = [(contrast.grain, contrast.balance) for contrast in contrasts]
        return replace(self, looks=np.concatenate([self.looks, looks])[-_MOST_LOOKS:])

    def frames_of(self, image: Image) -> Frames:
        """The image as the model takes it, or a refusal."""
        frames = Frames.of(image, flat=self.ndim == 2)
        if len(frames.spatial) < self.ndim:
            raise GraticuleError("the model is for volumes; give a z stack, or train on a plane.")
        if image.sizes.get("z", 1) > 1 and self.ndim == 2:
            note("The model is for planes, so each slice is taken on its own.")
        own, given = list(self.channels), frames.channels
        named = all(own) and all(given)
        if named and own != given and len(set(own)) == len(own) and sorted(own) == sorted(given):
            return frames.reordered([given.index(name) for name in own])
        if len(own) != len(given) or (named and own != given):
            raise GraticuleError(
                f"the model was trained on {_listed(own)} but the image has {_listed(given)}; "
                "give the same channels under the same names, or train a model on these."
            )
        return frames

    def steps_of(self, frames: Frames) -> Array:
        """The size of the image's pixels along each axis, in the model's lengths."""
        grid = frames.image.calibration.grid(frames.spatial)
        factor = Unit.of(grid.unit).factor_to(Unit.of(self.unit))
        if factor is None:
            note(
                "Only one of image and model has a pixel size, so both are taken to have the same."
            )
            spacing = self.spacing if grid.unit == "pixel" else grid.spacing
            steps: Array = spacing / spacing[-1]
        else:
            steps = grid.spacing * factor / self.spacing[-1]
        # Units convert with a rounding error, which must not move a ring by a pixel.
        steps = np.array([float(f"{step:.6g}") for step in steps])
        zoom = max(steps[-1], 1 / steps[-1]) if steps[-1] else np.inf
        cause = f"pixels are {zoom:.3g} times {'smaller' if steps[-1] < 1 else 'larger'}"
        if zoom > _MOST_ZOOM:
            raise GraticuleError(
                f"the image's {cause} than in training; check its pixel size, or resize it."
            )
        if steps.min() < steps[-1] / _MOST_ZOOM or steps.max() > steps[-1] * _MOST_ANISOTROPY:
            raise GraticuleError("the pixels' sides are too unequal; check the pixel size.")
        if zoom > _USUAL_ZOOM:
            doubt(f"The {cause} than in training; check the pixel size, or add examples from here.")
        return steps

    def doubt_if_unlike(
        self,
        positions: Sequence[Position],
        contrasts: Sequence[Contrast],
        is_unsure: Sequence[bool] = (),
    ) -> None:
        """One doubt for all the frames that look like none of the training."""
        causes = [
            (at, cause)
            for at, own, unsure in itertools.zip_longest(positions, contrasts, is_unsure)
            if (cause := self._difference(own) or (unsure and "the model is far less sure of it"))
        ]
        if causes:
            first = ", ".join(f"{axis} = {index}" for axis, index in causes[0][0].items())
            where = f" in {len(causes)} of {len(contrasts)} frames, first at {first}"
            doubt(
                f"The image is unlike those of the training{where if len(contrasts) > 1 else ''}: "
                f"{causes[0][1]}; check the result, and add examples from this image."
            )

    def _difference(self, contrast: Contrast) -> str:
        for index, name in enumerate(self.channels):
            grains, balances = self.looks[:, :, index].T
            it = "it" if len(self.channels) == 1 else name or f"channel {index}"
            is_flat = contrast.spread[index] == 0 and grains.min() > 0
            if is_flat or contrast.grain[index] > _MOST_GRAIN * max(grains.max(), 1e-3):
                return f"{it} is empty or far noisier"
            if np.abs(balances - contrast.balance[index]).min() > _MOST_IMBALANCE:
                return f"{it} has other shares of dark and bright"
        return ""

    def features(self, scaled: Array, sigmas: Array) -> kernels.LocalFeatures:
        """Those of scaled pixels (channels, ...)."""
        if self.channels == RGB:
            planes = [
                sum(w * own for w, own in zip(row, scaled, strict=True)) for row in _OPPONENTS
            ]
            detailed = 1
        elif len(scaled) > _MOST_IN_DETAIL:
            mean = sum(scaled[1:], scaled[0]) / len(scaled)
            planes, detailed = [mean, *scaled, *(scaled - mean)], 1
        else:
            # Trees look at one feature at a time, and would miss how two channels compare.
            differences = (one - other for one, other in itertools.combinations(scaled, 2))
            planes, detailed = [*scaled, *differences], len(scaled)
        return kernels.LocalFeatures([(p, sigmas, at < detailed) for at, p in enumerate(planes)])

    def feature_count(self, scales: int) -> int:
        dot = np.zeros((len(self.channels), *(1,) * self.ndim), np.float32)
        return len(self.features(dot, np.ones((scales, self.ndim))).at([]))

    def planes_held(self, scales: int) -> int:
        """How many arrays of a tile's size its features take."""
        count = len(self.channels)
        differences = count * (count - 1) // 2 if count <= _MOST_IN_DETAIL else count
        differences *= self.channels != RGB
        return count * (scales * 3 // 2 + 1) + differences * (scales + 1) + 4


def _listed(channels: Sequence[str]) -> str:
    if tuple(channels) == RGB:
        return "RGB colour"
    count = f"{len(channels)} channel{'s' * (len(channels) != 1)}"
    return f"{count} ({', '.join(map(repr, channels))})" if all(channels) else count
