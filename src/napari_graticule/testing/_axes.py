"""Checks over axes, colour and calibration."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_graticule.engine.operation import Operation
from napari_graticule.model.calibration import Calibration
from napari_graticule.model.items.geometry import Points, Shapes
from napari_graticule.model.items.item import Item, SpatialItem
from napari_graticule.model.items.rasters import Image, Labels, Raster
from napari_graticule.model.items.table import Table
from napari_graticule.spec.declaration import PER_SLICE
from napari_graticule.spec.kinds import LengthKind, isotropic_number
from napari_graticule.spec.roles import Role
from napari_graticule.testing._case import Case, small_case
from napari_graticule.testing._comparing import assert_close, assert_same, rows_of

_STEP = 0.25  # a power of two, so that scaling by it rounds nothing


def _mirrored(item: Raster) -> Raster:
    return item._with(data=item.data[:, ::-1].copy())


def _rolled(steps: int, item: Raster) -> Raster:
    return item._with(data=np.roll(item.data, steps, axis=1))


def _stacked(case: Case, axis: str, frames: Sequence[Case]) -> Case:
    """The pictures of several cases along a new first axis."""
    names = {id(item): name for name, item in case.inputs.items()}

    def stack(item: Raster) -> Item:
        data = np.stack([frame.inputs[names[id(item)]].data for frame in frames])
        return item._with(data=data, calibration=item.calibration.select(axis + "yx"))

    return case.with_pictures(stack)


def _frame_of(item: Any, axis: str, index: int) -> Item:
    """What a result holds for one frame along its first axis."""
    if isinstance(item, Raster):
        return item._with(data=item.data[index], calibration=item.calibration.select("yx"))
    rows = rows_of(item)
    here = np.flatnonzero(rows[axis] == index)
    rows = rows.iloc[here].drop(columns=axis)
    if isinstance(item, Table):
        return Table(rows)
    if isinstance(item, Shapes):
        return Shapes([item.data[row][:, 1:] for row in here], features=rows)
    return type(item)(item.data[here][..., 1:], features=rows)


def works_on_frames_apart(operation: Operation) -> None:
    """Time points, channels and, when asked, slices each give what they give on their own."""
    case = small_case(operation)
    if not case.is_planar:
        return
    frames = [case, case.with_pictures(_mirrored)]
    declaration = case.declaration
    by_slice = {PER_SLICE: True} if any(p.name == PER_SLICE for p in declaration.parameters) else {}
    for axis, form in (("t", "time"), ("c", "channels"), ("z", "")):
        if axis == "z" and not declaration.by_frame:
            continue
        results = _stacked(case, axis, frames).given(**by_slice).run_unless_refused(form)
        if results is None or not declaration.by_frame or case.depends_on("position"):
            continue
        for index, frame in enumerate(frames):
            for result, alone, role in zip(results, frame.run(), declaration.outputs, strict=True):
                if rows_of(result) is None and not isinstance(result, Raster):
                    continue
                part = _frame_of(result, axis, index)
                if role is Role.NEW_LABELS and axis == "z":  # slices get ids of their own
                    part, alone = (_ranked(labels) for labels in (part, alone))
                if len(alone.data):
                    assert_close([part], [alone], f"{axis} = {index} differs from that frame alone")


def _ranked(labels: Any) -> Any:
    return labels._with(data=np.unique(labels.data, return_inverse=True)[1])


def works_in_3d(operation: Operation) -> None:
    """A volume with unequal spacing gives results with a z axis, whatever the method."""
    case = small_case(operation)
    if not case.is_planar:
        case.run()
        return
    shifted = [case.with_pictures(partial(_rolled, by)) for by in range(4)]

    def deepened(item: SpatialItem) -> Item:
        own = item.calibration
        placement: Any = {"scale": (2 * own.scale[-1], *own.scale[-2:]), "units": own.units[-1]}
        if isinstance(item, Raster):
            calibration = Calibration.of("zyx", **placement) if "z" in item.axes else own
            return item._with(calibration=calibration)
        if isinstance(item, Points):
            return Points(np.insert(item.data, 0, 1, axis=1), "zyx", **placement)
        if isinstance(item, Shapes):
            vertices = [np.insert(shape, 0, 1, axis=1) for shape in item.data]
            return Shapes(vertices, "zyx", shape_types=item.shape_types, **placement)
        return item

    volume = _stacked(case, "z", shifted).changed(deepened, SpatialItem)
    results = volume.run_unless_refused("3d")
    for result in results or ():
        if (
            case.declaration.by_frame
            and isinstance(result, SpatialItem)
            and _lies_on_input(case, result)
        ):
            assert result.calibration == volume.main.calibration
    for variant in volume.variants() if results else ():
        variant.attempt()


def _lies_on_input(case: Case, result: SpatialItem) -> bool:
    """False for a picture with axes of its own, such as a spectrum."""
    role = case.declaration.outputs[result.origin.output]  # type: ignore[union-attr]
    return not (case.declaration.by_frame and role in (Image, Labels))


def treats_colour_by_the_rule(operation: Operation) -> None:
    """A filter works per sample and leaves alpha alone; anything else sees the luminance."""
    case = small_case(operation)
    if not (case.is_planar and isinstance(case.main, Image)):
        return
    main, declaration = case.main, case.declaration
    alpha = np.arange(main.shape[0] * main.shape[1]).reshape(main.shape[:2]) % 100

    def coloured(planes: Sequence[Any]) -> Case:
        data = np.dstack([*planes, alpha]).astype(main.dtype)
        return case.with_main(main._with(data=data, _rgb=True))

    if "s" in main.axes:
        results = coloured([main.data[..., :3]]).run()
    elif not declaration.per_sample:
        results = coloured([main.data] * 3).run_unless_refused("rgb") or ()
        if results and declaration.by_frame:
            opaque = [r._with(data=r.data[..., :3]) if _has_alpha(r) else r for r in results]
            if declaration.keeps_samples:
                opaque = list(map(_without_sample_columns, opaque))
            assert_close(opaque, case.run(), "grey stored as RGBA differs from grey")
    else:
        planes = [main.data, main.data[::-1], main.data[:, ::-1]]
        results = coloured(planes).run()
        for sample, plane in enumerate(() if case.depends_on("position") else planes):
            alone = case.with_main(main._with(data=plane))
            np.testing.assert_array_equal(results[0].data[..., sample], alone.run()[0].data)
    for result in results if declaration.by_frame else ():
        if isinstance(result, Image) and "s" in result.axes:
            np.testing.assert_array_equal(result.data[..., 3], alpha, "alpha changed")


def _without_sample_columns(item: Item) -> Item:
    if not isinstance(item, Table):
        return item
    return Table(item.data.loc[:, ~item.data.columns.str.endswith(("_red", "_green", "_blue"))])


def _has_alpha(item: Item) -> bool:
    return isinstance(item, Image) and item.sizes.get("s") == 4


def carries_calibration(operation: Operation) -> None:
    """Results move with a scaled, shifted and turned input, and measurements scale with it."""
    case = small_case(operation)
    if not isinstance(case.main, SpatialItem) or case.depends_on("calibration"):
        return

    def placed(**placement: Any) -> Case:
        return case.changed(
            lambda item: item._with(calibration=Calibration.of(item.calibration.axes, **placement)),
            SpatialItem,
        )

    bare = placed(scale=1).run()
    scaled = placed(scale=_STEP, units="um")
    features = [getattr(item, "features", None) for item in case.inputs.values()]
    handed_on = {column for rows in features if rows is not None for column in rows}
    for result, plain in zip(scaled.run(), bare, strict=True):
        _assert_measurements_scale(result, plain, handed_on)
    spatial = len(case.main.calibration.spatial_axes)
    affine = [[0.6, -0.8, 7], [0.8, 0.6, -2], [0, 0, 1]]
    moved = placed(scale=_STEP, units="um", translate=[5] * spatial, rotate=30, affine=affine)
    for result, plain in zip(moved.run(), bare, strict=True):
        if isinstance(result, SpatialItem) and _lies_on_input(case, result):
            world = moved.main.calibration.select(result.calibration.axes).matrix
            expected = world @ plain.calibration.matrix
            np.testing.assert_allclose(result.calibration.matrix, expected, atol=1e-9)
            assert result.calibration.units[result.axes.index("x")] == "um"
    _assert_lengths_convert(scaled)


def _assert_measurements_scale(result: Item, plain: Item, handed_on: set[str]) -> None:
    if isinstance(result, Labels):
        assert_close([result._with(features=None)], [plain._with(features=None)], "scaled labels")
    rows, plain_rows = rows_of(result), rows_of(plain)
    for column, unit in (plain_rows.attrs.get("units", {}) if rows is not None else {}).items():
        base, _, power = unit.partition("/")[0].partition("^")
        measured = isinstance(result, Table) or column not in handed_on
        if base == "pixel" and column in rows and measured:
            assert rows.attrs["units"][column] == unit.replace("pixel", "um")
            expected = plain_rows[column] * _STEP ** int(power or 1)
            np.testing.assert_allclose(rows[column], expected, 1e-4, 1e-6, err_msg=column)


def _assert_lengths_convert(scaled: Case) -> None:
    stored = scaled.declaration.stored(scaled.params)
    stored = {name: isotropic_number(value) or value for name, value in stored.items()}
    physical = {
        entry.name: f"{stored[entry.name] * _STEP * 1000} nm"
        for entry in scaled.declaration.parameters
        if isinstance(entry.kind, LengthKind) and isinstance(stored[entry.name], int | float)
    }
    if physical:
        assert_same(scaled.given(**physical).run(), scaled.run(), f"{physical} differ from pixels")


CHECKS = (works_on_frames_apart, works_in_3d, treats_colour_by_the_rule, carries_calibration)
