"""Which kind of picture this is. Blobs are the rule, and every other kind needs evidence."""

from functools import cached_property

import numpy as np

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
#: One polarity is the clear winner if its islands have this many times the volume of the other's.
CLEAR = 2.5
# In transmitted light, the median is at least this share of white.
_LIT = 0.25
# A stain absorbs one colour at least this many times as much as another.
_TINT = 1.2
# Nuclei in grey cytoplasm: its share of their density, and its radius in theirs.
_CYTOPLASM, _CELL_TO_NUCLEUS = 0.2, 1.5
# How walled dark and bright islands must be. Crowded nuclei are bright, or else tinted.
_WALLED = {True: 0.4, False: 0.55}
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
        if not tinted and self.islands[dark].length > _LONG and self._has_rods():
            return "rods"
        if self.lead(dark) > CLEAR and self.islands[dark].walled > _WALLED[dark and not tinted]:
            return "walled"
        if tinted:
            return "stained" if self.method("stained") else "blobs"
        return "stained" if dark and self.lead(True) > CLEAR and self._has_cytoplasm() else "blobs"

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
        is_wider = self.islands[True].radius > _CELL_TO_NUCLEUS * stained.radius.mean()
        return bool(is_wider and stained.surroundings > _CYTOPLASM)

    def _has_rods(self) -> bool:
        rods = self.method("rods") if self._picture.grey.ndim == 2 else None
        if rods is None:
            return False
        labels = rods.find(self._picture.window, split=True)[0]
        if rod_share(labels) < _ROD_SHARE:
            return False
        pieces = Pieces(labels, labels)
        is_long = weighted_median(pieces.aspect(), pieces.sums[:, 0]) > _ROD_ASPECT
        has_halo = self.lead(rods.dark) < CLEAR
        # Noise has ridges too, but they are thin and show no blobs.
        return (is_long or has_halo) and rods.radius.min() >= 2 and self.method("blobs") is not None
