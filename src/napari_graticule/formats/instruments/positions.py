"""From the positions, scenes or series that a reader finds in a file to named images."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.formats.common.arrays import is_large
from napari_graticule.formats.common.axis_metadata import Findings
from napari_graticule.formats.common.planes import Planes, Where
from napari_graticule.formats.format_table import stem
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.rasters import Image
from napari_graticule.model.notes import Note, collecting, doubt, note
from napari_graticule.model.units import PIXEL

_MOST_POSITIONS = 100_000
_STEPS = {"x": "pixel size", "y": "pixel size", "z": "z step", "t": "time step"}


@dataclass
class Position:
    """One image of a file."""

    name: str
    planes: Planes
    found: Findings
    pyramid: Sequence[Planes] = ()
    stage: dict[str, float] | None = None
    """Where it lies among the others, in the units of its axes."""


def images(path: Path, positions: Iterable[Position]) -> list[Item]:
    """An image for each. What is said while one is being found becomes its own notes."""
    found: list[tuple[Position, list[Note]]] = []
    remaining = iter(positions)
    while True:
        with collecting() as said:
            position = next(remaining, None)
        if position is None:
            break
        found.append((position, said))
    items: list[Item] = []
    names = distinct([position.name for position, _ in found])
    for (position, said), name in zip(found, names, strict=True):
        with collecting() as more:
            item = _image(path, position, name if len(found) > 1 else None)
        item.notes = (*said, *more)
        items.append(item)
    return items


def distinct(names: Sequence[str]) -> list[str]:
    """The names, or all of them with their numbers if some are blank or alike."""
    tidy = [" ".join(name.split()) for name in names]
    if all(tidy) and max(Counter(map(str.casefold, tidy)).values(), default=1) == 1:
        return tidy
    return [f"{name or 'Series'} {number}" for number, name in enumerate(tidy, 1)]


def each_of(sizes: dict[str, int]) -> Iterator[tuple[dict[str, int], str]]:
    """Each index along axes that an image cannot have, with a name such as "Tile 2 Phase 1"."""
    if (count := math.prod(sizes.values())) > _MOST_POSITIONS:
        raise ValueError(f"it declares {count:,} positions, and the limit is {_MOST_POSITIONS:,}")
    for index in product(*map(range, sizes.values())):
        at = dict(zip(sizes, index, strict=True))
        yield at, " ".join(f"{word} {n + 1}" for word, n in at.items() if sizes[word] > 1)


def name_channels(
    found: Findings, names: Sequence[str | None], colors: Sequence[str | None]
) -> None:
    """Record the names and colours that a file gives, filling in for channels that lack one."""
    if any(names):
        filled = [name or f"channel {index}" for index, name in enumerate(names)]
        found.channel_names = distinct(filled)
    if any(colors):  # nothing can be seen in black
        found.channel_colors = [c if c and c != "#000000" else "#ffffff" for c in colors]


def doubt_unknown_steps(found: Findings, axes: str) -> None:
    """An instrument usually records them, so its user counts on them."""
    unknown = (_STEPS[a] for a in axes if a in _STEPS and found.units.get(a, PIXEL) == PIXEL)
    if missing := list(dict.fromkeys(unknown)):
        doubt(
            f"The file gives no {' or '.join(missing)}, so pixels or planes are counted instead; "
            "set the scale before measuring."
        )


def _image(path: Path, position: Position, name: str | None) -> Image:
    planes, found = position.planes, position.found
    axes = planes.axes.removesuffix("s")
    doubt_unknown_steps(found, "".join(a for a in axes if planes.sizes.get(a, 1) > 1))
    found = replace(
        found,
        scale={a: abs(step) for a, step in found.scale.items() if found.units[a] != PIXEL},
        translate=found.translate
        | {a: at for a, at in (position.stage or {}).items() if name and a in found.units},
    )
    calibration = found.calibration(axes)
    pyramid = position.pyramid if is_large(planes.shape, planes.dtype) else ()
    if planes.sizes.get("y", 1) == 1 and "z" in axes:
        note("This is an xz section, so its rows (y) run along the optical axis.")
        sizes = planes.sizes | {"y": planes.sizes["z"], "z": 1}
        planes, pyramid = Planes(sizes, planes.dtype, partial(_section, planes.read)), ()
        upright = calibration.select(axes.replace("y", ""))
        labels = tuple(axis.replace("z", "optical axis") for axis in upright.axes)
        calibration = replace(upright, axes=upright.axes.replace("z", "y"), axis_labels=labels)
    is_grey = "s" not in planes.axes
    return Image(
        planes.array(path, lazy=name is not None),
        name=stem(path) if name is None else f"{stem(path)} {name}",
        calibration=calibration,
        pyramid=[level.array(path, lazy=True) for level in pyramid],
        metadata=None if name is None else {"position": name},
        channel_names=found.channel_names,
        channel_colors=found.channel_colors if is_grey else (),
        display=found.display,
    )


def _section(read: Callable[[Where], NDArray[Any]], where: Where) -> NDArray[Any]:
    depths = range(where["y"].start, where["y"].stop)
    return np.concatenate([read(where | {"z": z, "y": slice(0, 1)}) for z in depths])
