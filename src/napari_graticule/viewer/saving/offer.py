"""Offers the annotations that a crash left behind."""

from typing import Any

from napari_graticule import formats
from napari_graticule.model.errors import GraticuleError
from napari_graticule.viewer.common.asking import ask
from napari_graticule.viewer.common.proxies import unwrapped
from napari_graticule.viewer.common.qt_parts import Question
from napari_graticule.viewer.freshness.holders import quoted
from napari_graticule.viewer.layers import provenance
from napari_graticule.viewer.layers.conversion import to_layer
from napari_graticule.viewer.saving.guard import guard_annotations
from napari_graticule.viewer.saving.recovery import Leftover, leftovers


class RecoveryOffer(Question):
    """For the top of a dock. It is hidden while there is nothing to recover, and guards the window.

    Of one that holds another, only the outer one speaks.
    """

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = unwrapped(viewer)
        self._guard = guard_annotations(viewer)
        self.setContentsMargins(8, 4, 8, 4)
        self._offer_next()

    def showEvent(self, event: Any) -> None:  # noqa: N802
        holder = self.parentWidget()
        while holder is not None and (holder := holder.parentWidget()) is not None:
            if any(isinstance(child, RecoveryOffer) for child in holder.children()):
                self.withdraw()

    def _offer_next(self) -> None:
        self.withdraw()
        for leftover in leftovers()[:1]:
            self._offer(leftover)

    def _offer(self, leftover: Leftover) -> None:
        self.ask(
            f"napari ended with unsaved edits to {quoted(leftover.names)}, "
            f"last copied on {leftover.time:%Y-%m-%d at %H:%M}.",
            {
                "Recover": lambda: self._take(leftover, recover=True),
                "Discard": lambda: self._confirm(leftover),
                "Later": self.withdraw,
            },
        )

    def _confirm(self, leftover: Leftover) -> None:
        text = f"The unsaved edits to {quoted(leftover.names)} will be lost for good."
        answers = {"Discard": lambda: self._take(leftover, recover=False)}
        self.confirmation = ask(self, "Discard the edits", text, answers)

    def _take(self, leftover: Leftover, *, recover: bool) -> None:
        from napari.utils.notifications import show_error

        try:
            with leftover.taken() as files:
                faults = [fault for file in files if recover and (fault := self._open(file))]
                if recover and self._guard is not None:
                    self._guard.copy_now()  # before the old copies go
                if faults:
                    raise faults[0]
        except (GraticuleError, OSError) as error:
            show_error(str(error))
            self.withdraw()
        else:
            self._offer_next()

    def _open(self, file: Any) -> GraticuleError | None:
        """A file that cannot be read does not stop the others."""
        try:
            item: Any = formats.read(file)
        except GraticuleError as error:
            return error
        if hasattr(item.data, "compute"):  # a large one is opened lazily, and its file will go
            item = item._with(data=item.data.compute())
        provenance.mark_edited(self._viewer.add_layer(to_layer(item)))
        return None
