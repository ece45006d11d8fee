"""Patterns such as "{well}_s{site}_{channel}", which say what the parts of a name mean."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from napari_graticule.formats.format_table import stem
from napari_graticule.model.errors import GraticuleError
from napari_graticule.recipes.batch.inputs.sources import absolute
from napari_graticule.recipes.batch.inputs.wells import WELL

#: The fields along which files are put together, and their axes.
AXES = {"t": "t", "time": "t", "frame": "t", "c": "c", "channel": "c", "z": "z", "slice": "z"}
_TIME_UNITS = ("ms", "s", "min", "h", "d")
_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
_TOKEN = re.compile(r"(\{[^{}]*\}|\*+)")
_EXPRESSIONS = {"well": WELL, "row": "[A-Za-z]{1,2}|[0-9]+", "column": "[0-9]+"}
_MOST_FIELDS = 12


@dataclass(frozen=True)
class Reading:
    """A path as a pattern sees it."""

    folder: Path
    """Above the folders that the pattern speaks of."""
    parts: tuple[tuple[str, str], ...]
    """The rest of the path without the extension: each text after its field, "*" or ""."""
    extension: str

    @property
    def fields(self) -> dict[str, str]:
        """Those that become columns."""
        return {key: text for key, text in self.parts if key not in ("", "*", *AXES)}

    @property
    def place(self) -> dict[str, str]:
        """Where it lies along each axis."""
        return {AXES[key]: text for key, text in self.parts if key in AXES}


class NamePattern:
    """It need not cover the start and the end of a name."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise GraticuleError("The pattern for names must be text, such as '{well}_s{site}'.")
        self.text = text
        self.time_unit: str | None = None
        self._depth = text.replace("\\", "/").strip("/").count("/")
        self._keys: list[str] = []
        expressions = []
        for index, token in enumerate(_TOKEN.split(text.replace("\\", "/").strip("/"))):
            if index % 2 == 0 and re.search("[{}]", token):
                raise self._refusal("has a brace without its partner; write fields as {well}")
            if token:
                key, expression = self._field(token) if index % 2 else ("", re.escape(token))
                self._keys.append(key)
                expressions.append(f"({expression})")
        if not set(self._keys) - {"", "*"}:
            raise self._refusal("has no field; write one as in {well}_s{site}")
        if sum(map(bool, self._keys)) > _MOST_FIELDS:
            raise self._refusal(f"has over {_MOST_FIELDS} fields and stars; use fewer")
        is_free = [expression.startswith("([^/]") for expression in expressions]
        if any(map(all, pairwise(is_free))):
            raise self._refusal("has two fields or stars in a row; write what stands between them")
        self.axes = "".join(a for a in "tcz" if a in map(AXES.get, self._keys))
        body = "".join(expressions)
        # All of the name if possible, and else whole words of it.
        self._ways = [
            re.compile(f"{start}{body}{end}", re.DOTALL)
            for end in ("()", r"((?:[-_ .(][^/]*)?)")
            for start in ("()", r"((?:[^/]*[-_ .])?)")
        ]

    def _refusal(self, reason: str) -> GraticuleError:
        return GraticuleError(f"The pattern {self.text[:200]!r} {reason}.")

    def _field(self, token: str) -> tuple[str, str]:
        if token.startswith("*"):
            return "*", "[^/]*?"
        name, colon, unit = (word.strip() for word in token[1:-1].partition(":"))
        if not re.fullmatch(r"[^\W\d]\w{0,39}", name) or name.lower() == "file":
            raise self._refusal(f"cannot have the field {token}; give it another name")
        if name.lower() in (*AXES, "well", "row", "column", "plate", "site"):
            name = name.lower()
        if AXES.get(name, name) in (AXES.get(key, key) for key in self._keys):
            raise self._refusal(f"has {token} twice; write * for one of them")
        if colon and (AXES.get(name) != "t" or unit not in _TIME_UNITS):
            raise self._refusal(f"cannot have {token}; only t has a unit: {', '.join(_TIME_UNITS)}")
        self.time_unit = unit or self.time_unit
        if AXES.get(name) in ("t", "z"):
            return name, _NUMBER
        return name, _EXPRESSIONS.get(name, "[^/]+?")

    def read(self, path: Path) -> Reading | None:
        """None if it does not fit."""
        whole = absolute(path)
        if len(whole.parents) <= self._depth:
            return None
        name = stem(whole)
        extension = whole.name[len(name) :]
        text = "/".join((*whole.parts[-self._depth - 1 : -1], name))
        is_deep_enough = len(path.parents) > self._depth and ".." not in path.parts
        folder = (path if is_deep_enough else whole).parents[self._depth]
        has_extension = extension and self.text.lower().endswith((extension.lower(), ".*"))
        ending = self.text[self.text.lower().rfind(extension.lower()) :] if has_extension else ""
        ending = extension if self.text.endswith(".*") else ending
        for way in self._ways:
            if match := way.fullmatch(text + ending):
                parts, left = [], len(text)
                for key, own in zip(("", *self._keys, ""), match.groups(), strict=True):
                    parts.append((key, own[: max(left, 0)]))
                    left -= len(own)
                return Reading(folder, tuple(parts), extension)
        return None
