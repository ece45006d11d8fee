"""The roles that an array plays as an operation's input or result."""

from enum import Enum


class Role(Enum):
    """Documented with the annotation of the same name."""

    GREY = "grey"
    REAL = "real"
    COLOR = "color"
    MASK = "mask"
    LABEL_MAP = "label map"
    OBJECTS = "objects"
    MARKERS = "markers"
    NEW_LABELS = "new labels"

    @property
    def is_intensity(self) -> bool:
        """Whether the values are brightness, as against the ids of objects."""
        return self in (Role.GREY, Role.REAL, Role.COLOR)
