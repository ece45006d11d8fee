"""Axes are letters: t, c, z, y, x, and s for the samples of an RGB(A) pixel."""

from collections.abc import Sequence

from napari_graticule.model.errors import GraticuleError

ORDER = "tczyx"
SPATIAL = "zyx"

_UNLABELLED = {2: "yx", 3: "zyx", 4: "tzyx", 5: "tczyx"}
_LEAST_RGB_SIDE = 31  # napari's rule, so that script and viewer agree
_WORDS = {
    "t": "t time frame frames",
    "c": "c ch channel channels",
    "z": "z slice slices plane planes depth",
    "y": "y row rows height",
    "x": "x col column columns width",
    "s": "s rgb rgba sample samples",
}
_LETTER_OF = {word: letter for letter, words in _WORDS.items() for word in words.split()}


def looks_like_rgb(shape: Sequence[int]) -> bool:
    """Whether napari would show an unlabelled array of this shape in colour."""
    return len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) >= _LEAST_RGB_SIDE


def default_axes(ndim: int) -> str:
    """The axes of unlabelled data, not counting RGB samples."""
    if ndim not in _UNLABELLED:
        raise GraticuleError(
            f"The data is {ndim}-dimensional; give 2 to 5 dimensions, and one more for RGB."
        )
    return _UNLABELLED[ndim]


def axes_from_labels(labels: Sequence[object]) -> str | None:
    """The letters for labels such as ("Time", "Y", "X"), or None if they name no axes.

    Unknown labels take the letters that unlabelled data would have, as far as those are free.
    """
    letters = [_LETTER_OF.get(str(label).strip().lower()) for label in labels]
    named = [letter for letter in letters if letter]
    if not named or len(set(named)) < len(named):
        return None
    free = [letter for letter in "xyztc" if letter not in named]
    missing = letters.count(None)
    if missing > len(free):
        return None
    fill = iter(sorted(free[:missing], key=ORDER.index))
    axes = "".join(letter or next(fill) for letter in letters)
    return axes if _fault(axes) is None else None


def checked_axes(axes: str | Sequence[str], ndim: int) -> str:
    """The axes in lower case, after checking them against the data."""
    letters = "".join(map(str, axes)).lower()
    if len(letters) != ndim:
        raise GraticuleError(
            f"The axes {letters!r} do not fit {ndim}-dimensional data; give one letter for each."
        )
    if fault := _fault(letters):
        raise GraticuleError(f"The axes {letters!r} {fault}.")
    return letters


def _fault(axes: str) -> str | None:
    if set(axes) - set(ORDER + "s") or len(set(axes)) < len(axes):
        return "hold an unknown or repeated letter; use each of t, c, z, y, x and s at most once"
    if "y" not in axes or "x" not in axes:
        return "lack y or x; every image has both"
    if "s" in axes[:-1]:
        return "have the RGB samples in the middle; move s to the end, or call that axis c"
    return None
