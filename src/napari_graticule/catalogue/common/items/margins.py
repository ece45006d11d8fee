"""The blank margin that padding or an earlier shift leaves."""

from napari_graticule.catalogue.common.items.placement import Array


def blank_lines(lines: Array) -> int:
    """How many lines at the start are a straight, blank margin."""
    fill = lines.flat[0]
    count = next((k for k, line in enumerate(lines) if (line != fill).any()), 0)
    # An object on a plain background begins with a few pixels, and a scene with most.
    return count if count < len(lines) / 2 and (lines[count] != fill).mean() > 0.5 else 0
