"""Finding patterns of foreground and background, and removing or adding the pixels found."""

from itertools import count
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule import (
    Connectivity,
    Example,
    GraticuleError,
    Mask,
    Matrix,
    Range,
    Title,
    When,
    checkpoint,
    kernels,
    operation,
)
from napari_graticule.catalogue.common.example_images import letters
from napari_graticule.catalogue.common.objects.each_object import shrunk_apart
from napari_graticule.catalogue.common.objects.nearest import nearest_object
from napari_graticule.catalogue.common.parameters import Ids

_AllTurns = Annotated[bool, Title("In all four turns"), When(lambda element: element is not None)]
_GolayConnectivity = Annotated[Connectivity, When(lambda element: element is None)]
_Rounds = Annotated[int | None, Range(1, 10_000)]
_Pattern = NDArray[Any]


def _turns(pattern: _Pattern) -> list[_Pattern]:
    return [np.rot90(pattern, -turn, axes=(-2, -1)) for turn in range(4)]


def _golay_l(*, diagonal_links: bool) -> list[_Pattern]:
    """L₁ to L₈. Without diagonal links, a corner goes only if its sides stay joined by faces."""
    side = np.array([[-1, -1, -1], [0, 1, 0], [1, 1, 1]])
    corner = np.array([[0, -1, -1], [1, 1, -1], [0 if diagonal_links else 1, 1, 0]])
    return [turned for pair in zip(_turns(side), _turns(corner), strict=True) for turned in pair]


def _typed(element: _Pattern, all_turns: bool, ndim: int) -> list[_Pattern]:
    if not (np.isin(element, (-1, 0, 1)).all() and element.any()):
        raise GraticuleError(
            "the element is no pattern; give 1 for foreground, -1 for background and 0 for "
            "either, and not only 0."
        )
    if element.ndim > ndim:
        raise GraticuleError("the element is 3D but the work is done in 2D; give a 2D element.")
    centred = np.pad(element, [(0, 1 - size % 2) for size in element.shape])
    return _turns(centred) if all_turns else [centred]


class _Canvas:
    """A copy of a mask within a margin of background, in which patterns are looked for."""

    def __init__(self, mask: NDArray[Any], patterns: list[_Pattern]) -> None:
        self._patterns = [pattern[(None,) * (mask.ndim - pattern.ndim)] for pattern in patterns]
        self._margin = np.max([pattern.shape for pattern in self._patterns], axis=0) // 2
        self._padded = np.pad(mask, np.column_stack([self._margin] * 2))
        self._shape = mask.shape
        self.mask = self._shifted(np.zeros(mask.ndim, int))

    def _shifted(self, offset: NDArray[Any]) -> NDArray[Any]:
        starts = self._margin + offset
        return self._padded[tuple(map(slice, starts, starts + self._shape))]

    def _matches(self, pattern: _Pattern) -> NDArray[Any]:
        found = np.ones(self._shape, bool)
        for place in np.argwhere(pattern):
            # For booleans, a > b is "a and not b".
            require = np.logical_and if pattern[tuple(place)] > 0 else np.greater
            require(found, self._shifted(place - np.array(pattern.shape) // 2), out=found)
        return found

    def any_matches(self) -> NDArray[Any]:
        """Where one of the patterns fits."""
        found = np.zeros(self._shape, bool)
        for pattern in self._patterns:
            found |= self._matches(pattern)
        return found

    def painted(self, value: bool, rounds: int | None) -> NDArray[Any]:
        """Give the matches of each pattern in turn a value, for some rounds or until stable."""
        paint = np.logical_or if value else np.greater
        area, most_changed = np.count_nonzero(self._padded), 0
        for done in range(rounds) if rounds else count():
            for pattern in self._patterns:
                paint(self.mask, self._matches(pattern), out=self.mask)
            before, area = area, np.count_nonzero(self._padded)
            if area == before:
                break
            most_changed = max(most_changed, changed := abs(int(area) - int(before)))
            checkpoint((done + 1) / rounds if rounds else 1 - changed / most_changed)
        return self.mask.copy()


def _element_reach(element: Any) -> int:
    return 1 if element is None else max(element.shape) // 2


@operation(
    category="Morphology",
    title="Hit-or-miss",
    keywords=["bwhitmiss", "pattern", "corners", "end points", "Golay"],
    reach=_element_reach,
    memory=4,
    example=Example({"mask": letters}),
)
def hit_or_miss(
    mask: Mask,
    element: Matrix | None = ((0, -1, -1), (1, 1, -1), (0, 1, 0)),
    all_turns: _AllTurns = False,
) -> Mask:
    """Mark where a mask shows a given pattern, such as a corner, a line's end or a lone pixel.

    H(S) = ε₁(S) ∩ ε₂(Sᶜ): one part of the element fits the foreground and the other the
    background. Beyond the image lies background.

    Parameters
    ----------
    element
        Rows of 1 for foreground, -1 for background and 0 for either, centred on the pixel. The
        default finds upper right corners. A 2D element works within each slice. Without one, the
        eight Golay L elements find the pixels that thinning could remove.
    all_turns
        Also find the pattern turned by right angles.
    """
    if element is None:
        return _Canvas(mask, _golay_l(diagonal_links=True)).any_matches()
    return _Canvas(mask, _typed(element, all_turns, mask.ndim)).any_matches()


@operation(
    category="Morphology",
    keywords=["thinning", "Golay", "bwmorph", "homotopic"],
    memory=4,
    example=Example({"mask": letters}),
    takes_ids=True,
)
def thin(
    mask: Mask,
    element: Matrix | None = None,
    all_turns: _AllTurns = False,
    iterations: _Rounds = None,
    connectivity: _GolayConnectivity = "full",
    *,
    ids: Ids = (),
) -> Mask:
    """Peel objects down to lines without breaking them, or remove the pixels that fit a pattern.

    S − H(S), where H is the hit-or-miss transform, for each element in turn. The Golay L elements
    keep every object and hole. They work within each slice; Skeletonize thins in 3D.

    Parameters
    ----------
    element
        Rows of 1 for foreground, -1 for background and 0 for either. Without it, Golay L.
    all_turns
        Use the element turned by each right angle in turn.
    iterations
        The number of rounds. Without it, until nothing changes.
    """
    if element is None:
        patterns = _golay_l(diagonal_links=connectivity > 1)
    else:
        patterns = _typed(element, all_turns, mask.ndim)

    def thinned(objects: NDArray[Any]) -> NDArray[Any]:
        return _Canvas(objects, patterns).painted(False, iterations)

    return shrunk_apart(mask, thinned) if ids else thinned(mask)


@operation(
    category="Morphology",
    keywords=["thickening", "Golay", "bwmorph", "grow apart"],
    memory=4,
    example=Example({"mask": letters}),
    takes_ids=True,
)
def thicken(
    mask: Mask,
    element: Matrix | None = None,
    all_turns: _AllTurns = False,
    iterations: _Rounds = 3,
    connectivity: _GolayConnectivity = "full",
    *,
    ids: Ids = (),
) -> Mask:
    """Grow objects without joining them, or add the pixels that fit a pattern.

    S ∪ H(S), where H is the hit-or-miss transform, for each element in turn. With the Golay L
    elements, foreground and background swapped, this thins the background within each slice, so
    every object and hole is kept. Lone pixels do not grow.

    Parameters
    ----------
    element
        Rows of 1 for foreground, -1 for background and 0 for either; the centre is what gets added,
        so it is not 1. Without it, Golay L.
    all_turns
        Use the element turned by each right angle in turn.
    iterations
        The number of rounds. Without it, until nothing changes.
    """
    if element is None:
        # Objects that join at corners are kept apart only by background that joins at faces.
        patterns = [-pattern for pattern in _golay_l(diagonal_links=connectivity == 1)]
    else:
        patterns = _typed(element, all_turns, mask.ndim)
    thick = _Canvas(mask != 0, patterns).painted(True, iterations)
    if not ids:
        return thick
    # The ids follow the growth, as the nearest object may lie across a gap that was kept.
    grown = kernels.watershed(np.zeros(mask.shape, np.uint8), mask, thick, connectivity)
    lone = thick & (grown == 0)
    return np.where(lone, nearest_object(mask, 1)[0], grown) if lone.any() else grown
