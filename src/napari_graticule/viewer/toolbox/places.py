"""The pages, docks and tools that the search finds besides operations."""

from dataclasses import dataclass
from typing import Any, ClassVar

from napari_graticule.viewer.common.docks import dock_contributions, open_dock


@dataclass(frozen=True)
class Place:
    """A dock, or one of its tools."""

    category: ClassVar[str] = "Pages and tools"
    title: str
    summary: str
    keywords: tuple[str, ...]
    dock: str = ""
    """For a tool, the dock among whose ``buttons`` it is."""

    @property
    def name(self) -> str:
        """Unlike that of any operation or protocol."""
        return f"/{self.title}"

    def open(self, viewer: Any) -> None:
        """Go there, and take up the tool."""
        widget = open_dock(viewer, self.dock or self.title)
        if self.dock and not widget.buttons[self.title].isChecked():
            widget.buttons[self.title].click()


def _place(title: str, summary: str, keywords: str, dock: str = "") -> Place:
    return Place(title, summary, tuple(keywords.split(", ")), dock)


_PLACES = (
    _place("Annotate", "Outline, correct and classify objects.", "ROI Manager, draw, annotation"),
    _place("Wand", "Click an object to outline it.", "magic wand, tracing tool", "Annotate"),
    _place("Live wire", "Trace along an edge.", "intelligent scissors, lasso", "Annotate"),
    _place("Snap", "Fit a rough outline to the edge.", "snap to edge", "Annotate"),
    _place("Split", "Cut an object by hand.", "cut by hand", "Annotate"),
    _place("Merge", "Join objects by hand.", "join by hand", "Annotate"),
    _place("Delete", "Remove an object with a click.", "delete object, erase", "Annotate"),
    _place("Classify", "Give objects a class by hand.", "cell counter, class", "Annotate"),
    _place(
        "Train",
        "Teach a segmenter or classifier from a few examples.",
        "trainable Weka segmentation, ilastik, Labkit, pixel classifier, machine learning",
    ),
    _place(
        "History",
        "See and change the steps behind a result, and save them as a recipe.",
        "record, macro recorder, macros, recipe, undo, export script",
    ),
    _place("Batch", "Run the steps on a folder of files.", "batch macro, process folder, plate"),
    _place("Figure", "Save what is in view with a scale bar.", "scale bar, flatten, screenshot"),
    _place("Tracks", "Look at tracks and their lineage.", "lineage tree, TrackScheme"),
    _place("Results table", "Sort, filter, plot and export tables.", "results window, results"),
    _place("Live histogram", "The histogram of the frame in view.", "contrast limits"),
    _place("Live line profile", "Intensities along a line as you draw it.", "plot profile"),
)


def places() -> list[Place]:
    """Those whose docks are installed."""
    docks = dock_contributions()
    return [place for place in _PLACES if (place.dock or place.title) in docks]
