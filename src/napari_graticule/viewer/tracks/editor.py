"""Makes edits on a Tracks layer and its labels together, and takes them back."""

import weakref
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from psygnal import Signal

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.rasters import is_lazy
from napari_graticule.model.provenance import Origin
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.tracks import lineage as edits
from napari_graticule.viewer.tracks import tracked_labels
from napari_graticule.viewer.tracks.lineage import Array, Lineage

CONFIDENCE, CHECKED = "link_confidence", "link_checked"
_MOST_STEPS = 100  # as in napari's own history

_editors: weakref.WeakKeyDictionary[Any, "Editor"] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class _State:
    lineage: Lineage
    record: provenance.Record
    lazy_labels: tuple[Any, provenance.Record] | None


@dataclass(frozen=True)
class _Step:
    before: _State
    after: _State
    token: object
    """Its part in the history of labels in memory, which then leads. Otherwise None."""


def editor_of(layer: Any, viewer: Any) -> "Editor":
    """A Tracks layer's editor. It starts anew once something else has changed the tracks."""
    if layer not in _editors or not _editors[layer].is_current:
        _editors[layer] = Editor(layer, viewer)
    return _editors[layer]


class Editor:
    """Cells keep the rows that they had at first, although napari sorts its own by id."""

    changed = Signal()

    def __init__(self, layer: Any, viewer: Any) -> None:
        self._layer, self._viewer = weakref.ref(layer), weakref.ref(viewer)
        self._shown, rated = layer.data, layer.features.get(CONFIDENCE)
        #: Each cell's frame and place, in the layer's coordinates.
        self.places: Array = np.array(layer.data[:, 1:], float)
        self._order = np.arange(len(self.places))
        self._is_rated = rated is not None and rated.dtype.kind in "iuf"
        self.lineage = Lineage(
            layer.data[:, 0].astype(np.int64),
            self.places[:, 0],
            {int(child): list(map(int, parents)) for child, parents in layer.graph.items()},
            np.array(rated, float) if self._is_rated else np.full(len(self.places), np.nan),
        )
        self._done: deque[_Step] = deque(maxlen=_MOST_STEPS)
        self._undone: list[_Step] = []
        self._earlier_ids: dict[Origin, Array] = {}
        provenance.edits.stepped.connect(self._follow_labels)

    @property
    def layer(self) -> Any:
        """The Tracks layer."""
        return self._layer()

    @property
    def labels(self) -> Any:
        """The layer that has the tracks' ids, or None."""
        return tracked_labels.labels_of(self.layer, self._viewer())

    @property
    def is_current(self) -> bool:
        """Whether the layer still shows what this knows."""
        layer = self.layer
        return layer is not None and layer.data is self._shown and layer.graph == self.lineage.graph

    def feature(self, name: str) -> Array:
        """One of the layer's features, by the cells' rows."""
        return np.asarray(self.layer.features[name])[np.argsort(self._order)]

    @property
    def checked(self) -> Array:
        """Whether the link to each cell has been accepted."""
        if CHECKED not in self.layer.features:
            return np.zeros(len(self.places), bool)
        return np.asarray(np.equal(self.feature(CHECKED), True), bool)

    def ids_in(self, origin: Origin) -> Array:
        """The ids that the cells had when either layer was of this origin."""
        return self._earlier_ids.get(origin, self.lineage.ids)

    def accept(self, row: int, is_right: bool = True) -> None:
        """Tick the link that leads to a cell. The tracks stay what they were."""
        checked = self.checked
        checked[row] = is_right
        self.layer.features[CHECKED] = checked[self._order]
        self.layer.events.properties()
        self.changed.emit()

    def cut(self, row: int) -> str:
        """Cut the link that leads to a cell, and tell what was done."""
        before = self._edit(lambda lineage: edits.cut(lineage, row))
        old, new, frame = before.ids[row], self.lineage.ids[row], before.frames[row]
        if old != new:
            return f"Cut track {old} before frame {frame:g}; the rest is track {new}."
        sisters = np.flatnonzero(before.ids != self.lineage.ids)[:1]
        return f"Track {old} has no parent." + "".join(
            f" Its sister {before.ids[at]} continues track {self.lineage.ids[at]}."
            for at in sisters
        )

    def join(self, one: int, other: int, *, cutting: bool = False) -> str:
        """Make one track of two cells' tracks."""
        before = self._edit(lambda lineage: edits.joined(lineage, one, other, cutting=cutting))
        names = " and ".join(map(str, before.ids[[one, other]]))
        cuts = " Links that were in the way are cut." * cutting
        return f"Joined tracks {names} as track {self.lineage.ids[one]}.{cuts}"

    def set_parent(self, daughter: int, mother: int) -> str:
        """Make one cell's track the parent of another's."""
        self._edit(lambda lineage: edits.with_parent(lineage, daughter, mother))
        (parent,) = self.lineage.graph[self.lineage.ids[daughter]]
        *others, last = map(str, self.lineage.children[parent])
        daughters = f"daughters {', '.join(others)} and {last}" if others else f"daughter {last}"
        return f"Track {parent} has the {daughters}."

    def undo(self) -> None:
        """Take back the last edit, which on labels may be a stroke of the brush."""
        self._step("undo", self._done)

    def redo(self) -> None:
        """Make it again."""
        self._step("redo", self._undone)

    def _edit(self, edit: Callable[[Lineage], Lineage]) -> Lineage:
        """Gives the lineage as it was."""
        if not self.is_current:
            raise GraticuleError("The tracks have changed meanwhile; choose the cell again.")
        layer, labels = self.layer, self.labels
        if labels is not None:
            tracked_labels.check_editable(labels)
            provenance.record_of(labels)  # only a known layer reports its undo
        after = edit(replace(self.lineage, greatest_id=self._greatest_id(labels)))
        before, token = self._state(labels), None
        self._note_ids(labels)
        if before.lazy_labels:
            labels.data = tracked_labels.renamed_lazily(labels, layer, before.lineage, after)
        elif labels is not None:
            token = tracked_labels.repaint(labels, layer, before.lineage, after)
        self._show(after, labels)
        self._done.append(_Step(before, self._state(labels), token))
        self._undone.clear()
        for each in (layer, labels) if before.lazy_labels else (layer,):
            _bind_keys(each, weakref.ref(self))
        self.changed.emit()
        return before.lineage

    def _note_ids(self, labels: Any) -> None:
        for layer in (self.layer,) if labels is None else (self.layer, labels):
            for origin in provenance.origins_of(layer):
                self._earlier_ids.setdefault(origin, self.lineage.ids)

    def _greatest_id(self, labels: Any) -> int:
        """The labels may have objects that are in no track."""
        known = self.lineage.greatest_id
        if labels is None:
            return known
        if is_lazy(labels.data) and (known or tracked_labels.are_siblings(labels, self.layer)):
            return known  # which spares reading them all
        return max(known, int(labels.data.max()))

    def _state(self, labels: Any) -> _State:
        has_lazy = labels is not None and is_lazy(labels.data)
        lazy = (labels.data, provenance.record_of(labels)) if has_lazy else None
        return _State(self.lineage, provenance.record_of(self.layer), lazy)

    def _step(self, direction: str, steps: Any) -> None:
        labels = self.labels
        is_own = steps and (steps[-1].token is None or labels is None)
        if is_own and self.is_current:
            self._move(direction, labels)
        elif labels is not None and not is_lazy(labels.data):
            getattr(labels, direction)()

    def _follow_labels(self, labels: Any) -> None:
        if not self.is_current:
            return
        if self._done and tracked_labels.is_next(labels, self._done[-1].token, "redo"):
            self._move("undo", labels)
        elif self._undone and tracked_labels.is_next(labels, self._undone[-1].token, "undo"):
            self._move("redo", labels)

    def _move(self, direction: str, labels: Any) -> None:
        if direction == "undo":
            self._undone.append(step := self._done.pop())
        else:
            self._done.append(step := self._undone.pop())
        state = step.before if direction == "undo" else step.after
        self._note_ids(labels)
        if state.lazy_labels and labels is not None:
            labels.data = state.lazy_labels[0]
            _restore(labels, state.lazy_labels[1])
        self._show(state.lineage, labels)
        _restore(self.layer, state.record)
        self.changed.emit()

    def _show(self, lineage: Lineage, labels: Any) -> None:
        layer, order = self.layer, np.lexsort((lineage.frames, lineage.ids))
        features = layer.features.iloc[np.argsort(self._order)[order]].reset_index(drop=True)
        features["track_id"] = lineage.ids[order]
        if self._is_rated:
            features[CONFIDENCE] = lineage.confidence[order]
        color_by, layer.color_by = layer.color_by, "track_id"  # new data drops the features
        layer.data = np.column_stack([lineage.ids, self.places])[order]
        layer.features = features
        layer.graph = {child: list(parents) for child, parents in lineage.graph.items()}
        layer.color_by = color_by
        if labels is not None:
            tracked_labels.rename_features(labels, self.lineage, lineage)
        self.lineage, self._order, self._shown = lineage, order, layer.data


def _restore(layer: Any, record: provenance.Record) -> None:
    """Let a layer be again what it was, such as a recipe's result."""
    provenance.remember(layer, replace(record, earlier=provenance.origins_of(layer)))
    provenance.edits.happened.emit()


def _bind_keys(layer: Any, editor: Callable[[], Editor | None]) -> None:
    for key, name in (("Control-Z", "undo"), ("Control-Shift-Z", "redo")):

        def step(_: Any, name: str = name) -> None:
            if alive := editor():
                getattr(alive, name)()

        layer.bind_key(key, step, overwrite=True)
