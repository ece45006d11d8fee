"""Between a widget's controls and the handles on its histogram."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.notes import Note
from napari_graticule.spec.declaration import Declaration, Parameter
from napari_graticule.spec.kinds import ArrayKind, CurveKind
from napari_graticule.viewer.layers.conversion import layer_type
from napari_graticule.viewer.operation.tuning.counts import Counts, thinned

_FIRST_GUESS_PIXELS = 2**16


@dataclass(frozen=True)
class Mark:
    """A handle. A parameter has several if it is a list or a width."""

    name: str
    index: int
    level: float
    text: str
    is_automatic: bool


class Handles:
    """Reads and sets the controls, which it finds by name in a widget."""

    def __init__(self, declaration: Declaration, controls: Any) -> None:
        self._declaration, self._controls = declaration, controls
        self._levels: dict[str, Any] = {p.name: p for p in declaration.parameters if p.handle}
        self._curves = [p for p in declaration.parameters if isinstance(p.kind, CurveKind)]
        #: The values that the operation has chosen, by the names in its notes.
        self.chosen: dict[str, Any] = {}
        for entry in self._levels.values():
            if entry.handle.starts_from and entry.optional:
                controls[entry.name].tick.hide()  # the other methods are the automatic ones

    @property
    def are_shown(self) -> bool:
        """Whether the present settings have anything to drag."""
        entries = (*self._levels.values(), *self._curves)
        return any(self._is_used(p) or (p.handle and p.handle.starts_from) for p in entries)

    def _is_used(self, entry: Parameter) -> bool:
        return not self._controls[entry.name].native.isHidden()

    def _given(self, entry: Parameter) -> Any:
        try:
            return entry.stored(self._controls[entry.name].value) if self._is_used(entry) else None
        except GraticuleError:  # half typed
            return None

    def _automatic(self, entry: Parameter) -> Any:
        return self.chosen.get((entry.handle and entry.handle.starts_from) or entry.name)

    def _value(self, entry: Parameter) -> Any:
        return self._automatic(entry) if (given := self._given(entry)) is None else given

    def learn(self, notes: Iterable[Note], position: Mapping[str, int]) -> None:
        """Show in the automatic controls what the operation chose for a frame."""
        here = [n for n in notes if all(position.get(a, 0) == at for a, at in n.position.items())]
        self.chosen = {name: value for note in here for name, value in note.values.items()}
        for entry in (*self._levels.values(), *self._curves):
            value, control = self._automatic(entry), self._controls[entry.name]
            if value is None or not np.size(value) or not np.isfinite(value).all():
                continue
            if entry.handle and entry.handle.starts_from and not self._is_used(entry):
                with control.changed.blocked():
                    control.value = _brief(value)
            elif entry.optional and control.value is None:
                control.show_estimate(_brief(value))

    def start_manual_values(self, layer: Any) -> None:
        """A manual method that has no level to take over starts from the mean."""
        for entry in self._levels.values():
            control = self._controls[entry.name]
            wanted = entry.handle.starts_from and self._is_used(entry) and control.value is None
            if wanted and layer is not None:
                level = _mean_of(layer)
                control.value = [level] if isinstance(entry.kind, ArrayKind) else level

    def marks(self, counts: Counts) -> list[Mark]:
        """The handles. An automatic value that is not known yet gets a place to be dragged from."""
        marks = []
        used = [entry for entry in self._levels.values() if self._is_used(entry)]
        for entry in self._levels.values():
            value, handle = self._value(entry), entry.handle
            if entry not in used and (value is None or not handle.starts_from):
                continue
            if value is None:
                share = (used.index(entry) + 1) / (len(used) + 1)
                levels, texts = [counts.low + share * (counts.high - counts.low)], [entry.title]
            elif handle.means == "width":
                middle = self._middle(entry, counts)
                levels = [middle - value / 2, middle + value / 2]
                texts = [f"{level:.5g}" for level in levels]
            elif handle.means == "percentile":
                levels, texts = [counts.level_at(value)], [f"{value:g} %"]
            else:
                levels = np.ravel(value).tolist()
                texts = [f"{level:.5g}" if np.isfinite(level) else entry.title for level in levels]
            for index, (level, text) in enumerate(zip(levels, texts, strict=True)):
                place = min(max(level, counts.low), counts.high)
                marks.append(Mark(entry.name, index, place, text, self._given(entry) is None))
        return marks

    def _middle(self, width: Any, counts: Counts) -> float:
        middle = self._value(self._levels[width.handle.around])
        return (counts.low + counts.high) / 2 if middle is None else float(middle)

    def move(self, mark: Mark, level: float, counts: Counts) -> None:
        """Set a handle's control. The other automatic ones stay where they are, as manual ones."""
        entry = self._levels[mark.name]
        settings = {
            other.name: _brief(value)
            for other in self._levels.values()
            if self._is_used(other)
            and self._given(other) is None
            and (value := self._automatic(other)) is not None
            and np.isfinite(value).all()
        }
        if entry.handle.means == "width":
            settings[entry.name] = counts.rounded(2 * abs(level - self._middle(entry, counts)))
        elif entry.handle.means == "percentile":
            settings[entry.name] = counts.percentile_at(level)
        elif isinstance(entry.kind, ArrayKind):
            settings[entry.name] = _brief(self._value(entry) or [level])
            settings[entry.name][mark.index] = counts.rounded(level)
        else:
            settings[entry.name] = counts.rounded(level)
        if not self._is_used(entry):
            settings |= entry.when.settings
        for name, value in settings.items():
            self._controls[name].value = value

    def curve(self, counts: Counts) -> list[list[float]]:
        """The pairs of the curve that is in use; none if there is no such parameter."""
        straight = [[counts.low] * 2, [counts.high] * 2]
        return next((self._value(p) or straight for p in self._curves if self._is_used(p)), [])

    def set_curve(self, pairs: list[list[float]]) -> None:
        """Set the curve that is in use."""
        self._controls[next(p for p in self._curves if self._is_used(p)).name].value = _brief(pairs)


def _brief(value: Any) -> Any:
    """Numbers as plain ones, to the seven digits that notes show; whole ones in full."""
    if np.ndim(value):
        return [_brief(each) for each in value]
    return int(value) if float(value).is_integer() else float(f"{value:.7g}")


def _mean_of(layer: Any) -> float:
    data = layer.data[-1] if layer.multiscale else layer.data
    if not isinstance(data, np.ndarray):  # reading it might hold up the window
        return float(np.mean(layer.contrast_limits)) if layer_type(layer) == "image" else 0
    sample = thinned(data, layer.ndim, _FIRST_GUESS_PIXELS)
    known = sample[np.isfinite(sample)]
    mean = float(known.mean(dtype=float)) if known.size else 0
    return int(mean) if data.dtype.kind != "f" else float(f"{mean:.4g}")
