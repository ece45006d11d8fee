"""The labels layer whose ids are those of a Tracks layer."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from napari_graticule.formats.common.arrays import arranged
from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import is_lazy
from napari_graticule.model.provenance import Made
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import calibration_of, layer_type
from napari_graticule.viewer.layers.label_features import forget_measurements
from napari_graticule.viewer.layers.temporary import is_temporary
from napari_graticule.viewer.tracks.lineage import Array, Lineage

_SAMPLES, _LAZY_SAMPLES = 200, 8
_LEAST_AGREEMENT = 0.8

# For each Tracks layer, the lazy labels that were read in vain, and those that were found.
_others: WeakKeyDictionary[Any, WeakSet[Any]] = WeakKeyDictionary()
_found: WeakKeyDictionary[Any, WeakSet[Any]] = WeakKeyDictionary()


class _Token(tuple[Any, ...]):
    """The first part of each step in the labels' history that changed the tracks as well."""


def axes_of(tracks: Any) -> str:
    """Those of a Tracks layer, whose first is time whatever it is called."""
    axes = calibration_of(tracks).axes
    return axes if axes[0] == "t" else "t" + "zyx"[1 - tracks.ndim :]


def labels_of(tracks: Any, viewer: Any) -> Any:
    """Those that were made along with the tracks, or else that have their ids under them."""
    fitting = [layer for layer in viewer.layers if _lies_under(layer, tracks)]
    found, others = (known.setdefault(tracks, WeakSet()) for known in (_found, _others))
    for layer in fitting:
        if are_siblings(layer, tracks) or layer in found:
            return layer
    for layer in reversed(fitting):
        if layer not in others and _has_their_ids(layer, tracks):
            found.add(layer)
            return layer
        if is_lazy(layer.data):
            others.add(layer)
    return None


def are_siblings(labels: Any, tracks: Any) -> bool:
    """Whether one step made both layers."""
    one, other = (provenance.record_of(each, quick=True).origin for each in (labels, tracks))
    one, other = provenance.unedited(one), provenance.unedited(other)
    return isinstance(one, Made) and isinstance(other, Made) and one.run is other.run


def why_outdated(tracks: Any, viewer: Any) -> str:
    """A sentence for the user if the tracks' labels were changed without them; otherwise empty."""
    edited = [
        layer for layer in viewer.layers if layer_type(layer) == "labels" and _is_edited(layer)
    ]
    if not edited or (labels := labels_of(tracks, viewer)) not in edited:
        return ""
    is_painted = any(not isinstance(step[0], _Token) for step in labels._undo_history if step)
    is_replaced = are_siblings(labels, tracks) and not provenance.origins_of(tracks)[1:]
    if is_painted or is_replaced:
        return f"“{labels.name}” changed after it was tracked; track it again."
    return ""


def _is_edited(layer: Any) -> bool:
    if not provenance.origins_of(layer):
        return False
    return provenance.is_hand_made(provenance.record_of(layer, quick=True).origin)


def _lies_under(layer: Any, tracks: Any) -> bool:
    if layer_type(layer) != "labels" or is_temporary(layer) or layer.ndim < 3:
        return False
    sizes = dict(zip(_own_axes(layer, tracks), _full(layer).shape, strict=True))
    return "t" in sizes and all(sizes[axis] == 1 for axis in set(sizes) - set(axes_of(tracks)))


def _own_axes(labels: Any, tracks: Any) -> str:
    own = calibration_of(labels)
    return axes_of(tracks) if own.guessed_axes and labels.ndim == tracks.ndim else own.axes


def _full(labels: Any) -> Any:
    return labels.data[0] if labels.multiscale else labels.data


def film_of(labels: Any, tracks: Any) -> Any:
    """A view of the labels with the axes of the tracks."""
    return arranged(_full(labels), _own_axes(labels, tracks), axes_of(tracks))


def _has_their_ids(labels: Any, tracks: Any) -> bool:
    """A bent cell's centroid may lie beside it, so not all need agree."""
    film = film_of(labels, tracks)
    count = _LAZY_SAMPLES if is_lazy(film) else _SAMPLES
    rows = np.rint(tracks.data[:: len(tracks.data) // count + 1]).astype(np.int64)
    if not ((rows[:, 1:] >= 0) & (rows[:, 1:] < film.shape)).all():
        return False
    under = np.array([int(film[tuple(row[1:])]) for row in rows])
    agreeing = np.count_nonzero((under == rows[:, 0]) & (under > 0))
    covered = int(np.count_nonzero(under))
    return bool(agreeing >= _LEAST_AGREEMENT * max(covered, len(rows) / 2))


def check_editable(labels: Any) -> None:
    """Refuse labels whose ids could not follow the tracks."""
    is_writable = isinstance(labels.data, np.ndarray) and labels.data.flags.writeable
    if labels.multiscale or not (is_writable or is_lazy(labels.data)):
        raise GraticuleError(
            f"“{labels.name}” is read-only or multiscale, so its ids cannot follow the tracks; "
            "remove that layer to edit the tracks alone."
        )


def _renamings(before: Lineage, after: Lineage) -> Iterator[tuple[int, int, range]]:
    """Each old id with its new one, and the frames in which that holds."""
    rows = np.flatnonzero(before.ids != after.ids)
    pairs = np.column_stack([before.ids[rows], after.ids[rows]])
    for old, new in np.unique(pairs, axis=0).tolist():
        frames = before.frames[rows[(pairs == (old, new)).all(axis=1)]]
        yield old, new, range(round(frames.min()), round(frames.max()) + 1)


def renamed_lazily(labels: Any, tracks: Any, before: Lineage, after: Lineage) -> Any:
    """The data of lazy labels with the new ids."""
    renamings, along = list(_renamings(before, after)), _own_axes(labels, tracks).index("t")
    dtype = _holding(labels.data.dtype, after)

    def rename(block: Array, block_info: Any = None) -> Array:
        frames = np.arange(*block_info[0]["array-location"][along])
        frames = np.expand_dims(frames, [axis for axis in range(block.ndim) if axis != along])
        result = block.astype(dtype)
        for old, new, span in renamings:
            result[(block == old) & (frames >= span.start) & (frames < span.stop)] = new
        return result

    meta = np.empty((0,) * labels.ndim, dtype)
    return labels.data.map_blocks(rename, meta=meta) if renamings else labels.data


def repaint(labels: Any, tracks: Any, before: Lineage, after: Lineage) -> object:
    """Give labels in memory the new ids, as one step of napari's undo, and give a part of that.

    Even if no id changes there is a step, so that Ctrl+Z takes all edits back in their order.
    """
    if (dtype := _holding(labels.data.dtype, after)) != labels.data.dtype:
        labels.data = labels.data.astype(dtype)
    along, changes = _own_axes(labels, tracks).index("t"), []
    film = np.moveaxis(labels.data, along, 0)
    for old, new, frames in _renamings(before, after):
        for t in range(frames.start, min(frames.stop, len(film))):
            pixels = np.unravel_index(np.flatnonzero(film[t] == old), film.shape[1:])
            changes.append(((*pixels[:along], np.full(len(pixels[0]), t), *pixels[along:]), new))
    nothing = np.empty(0, labels.data.dtype)
    token = _Token(((np.empty(0, np.intp),) * labels.ndim, nothing, nothing))
    with labels.block_history():
        labels._save_history(token)  # napari has no public way to a step without pixels
        for index, new in changes:
            labels.data_setitem(index, new, refresh=False)
    labels.refresh()
    return token


def is_next(labels: Any, token: object, direction: str) -> bool:
    """Whether the labels' next "undo" or "redo" is the step that has this part."""
    steps = getattr(labels, f"_{direction}_history")
    return bool(steps) and any(part is token for part in steps[-1])


def rename_features(labels: Any, before: Lineage, after: Lineage) -> None:
    """Let what is known of an object in a frame, such as its class, follow it to its new id."""
    if renamings := list(_renamings(before, after)):
        forget_measurements(labels)
    if renamings and {"t", "index"} <= set(features := labels.features):
        ids = features["index"]
        for old, new, frames in renamings:
            ids = ids.mask((features["index"] == old) & features["t"].isin(frames), new)
        labels.features = features.assign(index=ids)


def _holding(dtype: Any, lineage: Lineage) -> Any:
    fits = dtype.kind != "b" and lineage.greatest_id <= np.iinfo(dtype).max
    return dtype if fits else np.promote_types(np.int32, np.min_scalar_type(lineage.greatest_id))
