"""The tools that mend tracks. Each takes one cell or two, which may be frames apart."""

from typing import Any

from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.annotate.canvas import Gesture
from napari_graticule.viewer.annotate.tools import Tool
from napari_graticule.viewer.common.busy import waiting
from napari_graticule.viewer.tracks.cells import Cells, tracks_for, tracks_layers
from napari_graticule.viewer.tracks.editor import Editor, editor_of


class TrackTool(Tool):
    """Works on the selected tracks, on those of the chosen labels, or on the topmost."""

    #: What it says after the first of two clicks; nothing if it needs only one.
    asks = ""
    _first: tuple[Editor, int] | None = None
    _seen: Any = None

    @property
    def editor(self) -> Editor | None:
        """That of the tracks, if there are any."""
        viewer = self.bench.viewer
        wished = (viewer.layers.selection.active, self.bench["labels"], *tracks_layers(viewer))
        layers = (tracks_for(layer, viewer) for layer in wished)
        return next((editor_of(layer, viewer) for layer in layers if layer is not None), None)

    def _act(self, gesture: Gesture) -> None:
        bench, editor = self.bench, self.editor
        if editor is None:
            raise GraticuleError("There are no tracks; run Track objects, or open some.")
        cell = Cells(editor, bench.viewer).at(gesture.positions[0])
        first = self._first[1] if self._first and self._first[0] is editor else None
        if self.asks and first is None:
            self._first, self._seen = (editor, cell), None
            self.reset()
            bench.message.say(self.asks.format(editor.lineage.ids[cell]))
            return
        with waiting():
            bench.message.say(self._edit(editor, cell if first is None else first, cell, gesture))
        self.leave()
        labels = editor.labels
        # Ctrl+Z goes to the selected layer.
        bench.viewer.layers.selection.active = editor.layer if labels is None else labels

    def _edit(self, editor: Editor, first: int, second: int, gesture: Gesture) -> str:
        raise NotImplementedError

    def reset(self) -> None:
        """The first cell stays chosen while the user goes to another frame."""
        dims = self.bench.viewer.dims
        seen, self._seen = self._seen, (dims.point, dims.ndisplay, dims.order)
        if self._first is None or seen == self._seen or not self._first[0].is_current:
            self.leave()
        else:
            editor, cell = self._first
            self.bench.trace.show_edges(Cells(editor, self.bench.viewer).outline(cell))

    def leave(self) -> None:
        self._first = None
        self.bench.trace.clear()


class CutTrack(TrackTool):
    """Before the clicked cell."""

    title = "Cut track"
    hint = (
        "Click on the cell just after a wrong link. On a daughter's first, it cuts off the parent."
    )

    def _edit(self, editor: Editor, first: int, second: int, gesture: Gesture) -> str:
        return editor.cut(first)


class JoinTracks(TrackTool):
    """The end of one to the start of another."""

    title = "Join tracks"
    hint = "Click on a cell, then on the same cell in another frame. Shift cuts their other links."
    asks = "Go to another frame and click on the cell to join to track {}."

    def _edit(self, editor: Editor, first: int, second: int, gesture: Gesture) -> str:
        return editor.join(first, second, cutting=gesture.shift)


class SetParent(TrackTool):
    """A division."""

    title = "Set parent"
    hint = "Click on a daughter, then on her mother in an earlier frame."
    asks = "Go to an earlier frame and click on the mother of track {}."

    def _edit(self, editor: Editor, first: int, second: int, gesture: Gesture) -> str:
        return editor.set_parent(first, second)


TRACK_TOOLS = (CutTrack, JoinTracks, SetParent)
