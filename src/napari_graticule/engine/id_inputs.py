"""Label images given in the place of grey values or a mask: ids are names, and not brightness."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from napari_graticule.engine.label_kinds import is_mask, known_kind
from napari_graticule.model.items.item import Item
from napari_graticule.model.items.label_kinds import LateGuess, only_value
from napari_graticule.model.items.rasters import Image, Labels, is_lazy
from napari_graticule.model.notes import doubt
from napari_graticule.spec.declaration import WITHIN, Declaration, Input
from napari_graticule.spec.markers import call_with
from napari_graticule.spec.roles import Role

_REPLACED = (Role.GREY, Role.MASK)


def _takes_ids(declaration: Declaration, params: Mapping[str, Any]) -> bool:
    stated = declaration.takes_ids
    return bool(call_with(stated, params) if callable(stated) else stated)


def _given(declaration: Declaration, inputs: Mapping[str, Item]) -> list[tuple[Input, Labels]]:
    """The label images among the inputs, but for the region."""
    pairs = ((entry, inputs.get(entry.name)) for entry in declaration.inputs)
    return [(e, item) for e, item in pairs if isinstance(item, Labels) and e.name != WITHIN.name]


def inputs_with_ids(
    declaration: Declaration, inputs: Mapping[str, Item], params: Mapping[str, Any]
) -> tuple[str, ...]:
    """For a function that asks, the inputs that hold objects or classes."""
    if not (declaration.asks_for_ids and _takes_ids(declaration, params)):
        return ()
    # A lone object fares as its mask does, so a lazy filter need not read its input to tell them
    # apart. Only values from elsewhere, such as a border's, would show the difference.
    is_filter = declaration.reach is not None and len(declaration.without_within().inputs) == 1
    either_way = not declaration.by_frame or (
        is_filter and params.get("border") not in ("constant", "linear")
    )
    return tuple(
        entry.name
        for entry, item in _given(declaration, inputs)
        if entry.role in (*_REPLACED, Image)
        and ((either_way and isinstance(known_kind(item), LateGuess)) or not is_mask(item))
    )


def working_on_ids(declaration: Declaration, source: Any) -> Declaration:
    """The declaration with ids for grey values and masks, and results of the source's kind."""
    if not declaration.by_frame:
        return declaration
    inputs = tuple(
        replace(e, role=Role.LABEL_MAP) if e.role in _REPLACED and e.name != WITHIN.name else e
        for e in declaration.inputs
    )
    outputs = tuple(Role.LABEL_MAP if role in _REPLACED else role for role in declaration.outputs)
    kind: Any = known_kind(source)
    return replace(declaration, inputs=inputs, outputs=outputs, label_kind=kind, per_sample=False)


def doubt_ids_as_grey(
    declaration: Declaration,
    inputs: Mapping[str, Item],
    params: Mapping[str, Any],
    results: Sequence[Item],
) -> None:
    """Warn where the numbers of objects were computed with."""
    if _takes_ids(declaration, params):
        return
    # A function of whole items that gives labels back, as a crop does, has told them from images.
    knows = declaration.outputs[0] is Image and isinstance(results[0], Labels)
    main = declaration.inputs[0]
    for entry, item in _given(declaration, inputs):
        # A further picture, such as a template, is taken to hold what the main input does.
        role = main.role if entry.role is Image else entry.role
        is_grey = isinstance(role, Role) and role.is_intensity
        if (is_grey or (entry is main and role is Image and not knows)) and _has_several_ids(item):
            doubt(
                f"The {entry.name} input holds ids, which were taken for grey values, so the "
                "result depends on the numbering; give an image or a mask."
            )


def _has_several_ids(item: Labels) -> bool:
    """As far as is known without reading lazy data."""
    if known_kind(item) not in ("objects", "classes"):
        return False
    return is_lazy(item.data) or (bool(item.data.any()) and not only_value(item.data))
