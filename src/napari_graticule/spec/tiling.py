"""Which declarations can run in tiles, and what the help says of those that cannot."""

import inspect

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.rasters import Raster
from napari_graticule.model.items.table import Table
from napari_graticule.spec.declaration import ESTIMATES, Declaration
from napari_graticule.spec.roles import Role

_NUMBERED = (Role.OBJECTS, Role.MARKERS, Role.NEW_LABELS)


def check_tiling(declaration: Declaration) -> None:
    """Refuse a way of tiling that cannot work with the declared inputs and results."""
    # A reach that asks whether an optional input is there can be None when it is.
    asked = inspect.signature(declaration.reach).parameters if callable(declaration.reach) else ()
    main, *others = (e.role for e in declaration.inputs if not (e.optional and e.name in asked))
    outputs = declaration.outputs
    # With markers, an operation that has an overlap takes whole frames.
    unmarked = all(e.optional for e in declaration.inputs if e.role is Role.MARKERS)
    if declaration.overlap and unmarked:
        others = [role for role in others if role is not Role.MARKERS]
    plain = not any(role in (*_NUMBERED, Points, Shapes) for role in others)
    one_array = len(outputs) == 1 and isinstance(outputs[0], Role)
    of_ids = isinstance(main, Role) and not main.is_intensity
    ways = {
        "reach": (declaration.reach, one_array and not {main, *outputs} & {*_NUMBERED}),
        "parts": (declaration.parts_argument, one_array and of_ids),
        "by_object": (
            declaration.by_object or None,
            main in (Role.OBJECTS, Role.LABEL_MAP) and {*outputs} <= {Table, Points, Shapes},
        ),
        "overlap": (declaration.overlap, outputs == (Role.NEW_LABELS,) and main not in _NUMBERED),
    }
    stated = [way for way, (value, _) in ways.items() if value is not None]
    for way in stated:
        if len(stated) > 1 or not (plain and ways[way][1]):
            raise GraticuleError(
                f"cannot run in tiles with these inputs and results; drop its {way}."
            )
    if declaration.estimate and not declaration.overlap:
        raise GraticuleError("has an estimate but no overlap; give both or neither.")
    names = {entry.name for entry in (*declaration.inputs, *declaration.parameters)}
    settings = {entry.name for entry in declaration.parameters}
    for way, function, known in (
        ("estimate", declaration.estimate, names | {declaration.grid_argument}),
        ("overlap", declaration.overlap, settings | {declaration.estimate and ESTIMATES}),
    ):
        if callable(function) and (unknown := {*inspect.signature(function).parameters} - known):
            raise GraticuleError(f"its {way} names {unknown.pop()}; use a parameter's name.")


def memory_help(declaration: Declaration) -> str:
    """The sentence for an operation that does not run in tiles, or else nothing."""
    if declaration.by_frame:
        is_tiled = declaration.reach is not None or declaration.is_stitched
        return "" if is_tiled else "It needs each whole frame in memory."
    takes_pixels = issubclass(declaration.inputs[0].accepts[0], Raster)
    return "It needs the whole image in memory." if takes_pixels and declaration.memory else ""
