"""Which kind of picture this is. Blobs are the rule, and every other kind needs evidence."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_graticule import kernels
from napari_graticule.catalogue.segmentation.segment_objects._blobs import Blobs
from napari_graticule.catalogue.segmentation.segment_objects._islands import Islands, islands_of
from napari_graticule.catalogue.segmentation.segment_objects._picture import Hints, Method, Picture
from napari_graticule.catalogue.segmentation.segment_objects._pieces import Pieces
from napari_graticule.catalogue.segmentation.segment_objects._rods import Rods, rod_share
from napari_graticule.catalogue.segmentation.segment_objects._stained import Stain, Stained
from napari_graticule.catalogue.segmentation.segment_objects._survey import weighted_median
from napari_graticule.catalogue.segmentation.segment_objects._walled import Walled

#: The kinds, and what users are told that they are.
NOUNS = {"blobs": "blobs", "stained": "stained nuclei", "walled": "walled cells", "rods": "rods"}
#: A polarity leads by the ratio of its islands' volume to that of the other's.
CLEAR, SLIGHT = 2.5, 1.5
# In transmitted light, the median is at least this share of white.
_LIT = 0.25
# A stain absorbs one colour at least this many times as much as another.
_TINT = 1.2
# Nuclei in grey cytoplasm: its share of their density, and its area in theirs.
_AROUND, _BESIDE = 0.2, 0.8
# How walled the islands must be. Nuclei in tissue come near that, so a stain needs more.
_WALLED, _WALLED_IN_STAIN = 0.43, 0.6
# Crowded blobs fall less than this short of an ellipse's area, and cover at most this share.
_ROUND, _MOST_COVER = 0.03, 0.75
# Rods are tried on islands of this length. They need this share, and an aspect that nuclei lack.
_LONG, _ROD_SHARE, _ROD_ASPECT = 3, 0.6, 3.3


class Recognition:
    """Fits each kind's method to a picture when it is first needed."""

    def __init__(self, picture: Picture, hints: Hints) -> None:
        self._picture, self._hints = picture, hints
        self.is_told_polarity = hints.dark is not None
        self._methods: dict[str, Method | None] = {}

    def method(self, kind: str) -> Method | None:
        """None if the method sees nothing."""
        if kind not in self._methods:
            given = self._picture, self._hints
            plain: dict[str, type[Blobs | Stained | Rods]]
            plain = {"blobs": Blobs, "stained": Stained, "rods": Rods}
            fitted = plain[kind].fitted(*given) if kind in plain else None
            self._methods[kind] = fitted if kind in plain else Walled.fitted(*given, self.islands)
        return self._methods[kind]

    @cached_property
    def islands(self) -> dict[bool, Islands]:
        return islands_of(self._picture)

    def lead(self, dark: bool) -> float:
        """How many times the volume of the other polarity's islands this one's have."""
        return (self.islands[dark].volume + 1e-9) / (self.islands[not dark].volume + 1e-9)

    @cached_property
    def kind(self) -> str:
        dark = self.lead(True) > 1 if self._hints.dark is None else self._hints.dark
        tinted = self._hints.dark is not False and self._is_tinted()
        length = max(self.islands[each].length for each in (dark, not dark) if self._may_be(each))
        if not tinted and length > _LONG and self._has_rods():
            return "rods"
        needed = _WALLED_IN_STAIN if tinted else _WALLED
        is_walled = self.lead(dark) > CLEAR and self.islands[dark].walled > needed
        if is_walled and not self._has_crowded_blobs(dark):
            return "walled"
        if tinted:
            return "stained" if self.method("stained") else "blobs"
        return "stained" if dark and self.lead(True) > SLIGHT and self._has_cytoplasm() else "blobs"

    def _tried(self, method: Method) -> Any:
        window = self._picture.window
        labels = method.find(window, split=True)[0]
        return labels if window.inside is None else labels * window.inside

    def _may_be(self, dark: bool) -> bool:
        told = self._hints.dark
        return self.lead(dark) > 1 / CLEAR if told is None else dark == told

    def _has_crowded_blobs(self, dark: bool) -> bool:
        """Narrow gaps pass for walls, but the objects between them are round and leave room."""
        blobs = self.method("blobs")
        if not isinstance(blobs, Blobs) or blobs.dark != dark:
            return False
        radius = blobs.radius[-2:]
        labels = self._tried(replace(blobs, radius=radius))
        if not labels.any():
            return False
        pieces, mask = Pieces(labels, labels), labels > 0
        crowd = kernels.minimum(kernels.maximum(mask, radius, "square"), radius, "square")
        is_round = weighted_median(pieces.misfit(pieces.sums), pieces.sums[:, 0]) < _ROUND
        return is_round and bool(mask.sum() < _MOST_COVER * crowd.sum())

    def _lit_stain(self) -> Stain | None:
        window = self._picture.window
        stain = Stain.of(window)
        if stain is None or stain.black < 0:
            return None
        light = np.nan_to_num(window.counted(window.values)[::7].astype(float))
        return stain if np.median(light) > _LIT * stain.white.mean() else None

    def _is_tinted(self) -> bool:
        if not self._picture.in_colour or self.lead(False) > CLEAR:
            return False
        stain = self._lit_stain()
        return stain is not None and bool(stain.weights.max() > _TINT * stain.weights.min())

    def _has_cytoplasm(self) -> bool:
        stained = self._lit_stain() and self.method("stained")
        if not isinstance(stained, Stained) or stained.alone:
            return False
        return stained.counterstain.around > _AROUND and stained.counterstain.beside > _BESIDE

    def _has_rods(self) -> bool:
        rods = self.method("rods") if self._picture.grey.ndim == 2 else None
        if rods is None or not self._may_be(rods.dark):
            return False
        labels = self._tried(rods)
        if rod_share(labels) < _ROD_SHARE:
            return False
        pieces = Pieces(labels, labels)
        is_long = weighted_median(pieces.aspect(), pieces.sums[:, 0]) > _ROD_ASPECT
        has_halo = self.lead(rods.dark) < CLEAR and self.islands[not rods.dark].length > _LONG
        # Noise has ridges too, but they are thin and show no blobs.
        return (is_long or has_halo) and rods.radius.min() >= 2 and self.method("blobs") is not None
