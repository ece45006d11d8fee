"""The names of a plate's wells, as instruments and people write them."""

import re
import string
from collections.abc import Sequence

ROWS = (*string.ascii_uppercase, *(f"A{letter}" for letter in "ABCDEF"))
_MOST_COLUMNS = 48
#: B3, B03, B-03, B - 3 or r02c03.
WELL = r"(?:[rR]\d\d[cC]\d\d|(?:A[A-F]|[A-Za-z])(?: - |[-_ /])?0?\d{1,2}(?!\d))"
# Without a pattern, only what is unlikely to be anything else: capitals, on up to 384 wells.
# ImageJ begins the names of split channels with "C1-".
_UNASKED = re.compile(
    r"(?:(?<![^\W_])|(?<=[Ww]ell))(?!^C\d-)"
    r"(?:r\d\d ?c\d\d|[A-P](?: - |[-_/])?(?:0?[1-9]|1\d|2[0-4]))(?![\dA-Z]|\.\d)"
)


def well_at(row: str, column: str) -> str | None:
    """Such as "B03", from a row's letter or number and a column's number."""
    row, column = row.strip().upper(), column.strip()
    if re.fullmatch(r"[0-9]{1,3}", row) and 1 <= int(row) <= len(ROWS):
        row = ROWS[int(row) - 1]
    is_column = re.fullmatch(r"[0-9]{1,3}", column) and 1 <= int(column) <= _MOST_COLUMNS
    return f"{row}{int(column):02}" if row in ROWS and is_column else None


def well_named(text: str) -> str | None:
    """The usual spelling, or None if it names no well."""
    parts = re.fullmatch(r"r(\d+) ?c(\d+)", text.strip(), re.IGNORECASE)
    parts = parts or re.fullmatch(r"([A-Za-z]{1,2})[-_ /]*(\d+)", text.strip())
    return well_at(*parts.groups()) if parts else None


def place_of(well: str) -> tuple[int, int]:
    """The row and column from 0, of a well in the usual spelling."""
    return ROWS.index(well[:-2]), int(well[-2:]) - 1


def wells_in(names: Sequence[Sequence[str]]) -> list[str | None]:
    """A well for each image, given its names from the inside out: position, file, folders.

    Of several things that look like wells, the one that varies most is taken. It must be in the
    names of most images, as those of a plate are alike.
    """
    options: dict[tuple[int, int], list[str | None]] = {}
    for image, own in enumerate(names):
        for level, name in enumerate(own):
            for nth, text in enumerate(_UNASKED.findall(name)[::-1]):
                if (level, nth) not in options:
                    options[level, nth] = [None] * len(names)
                options[level, nth][image] = well_named(text)
    usual = [wells for _, wells in sorted(options.items()) if wells.count(None) < len(names) / 2]
    return max(usual, key=lambda wells: len(set(wells) - {None}), default=[None] * len(names))
