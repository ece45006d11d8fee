"""Binary PLY and STL, in world coordinates."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_graticule.model.errors import GraticuleError
from napari_graticule.model.items.geometry import Surface


def _in_world(surface: Surface) -> tuple[NDArray[np.float64], NDArray[Any], str]:
    """Vertices as x, y and z, triangles that face outwards, and the unit."""
    vertices, faces, _ = surface.data
    if set(surface.axes) != set("zyx"):
        raise GraticuleError(
            f"a mesh file has the axes zyx but this has {surface.axes}; save as .graticule."
        )
    grid = surface.calibration.grid("zyx")
    points = grid.to_world(vertices[:, [surface.axes.index(axis) for axis in "zyx"]])[:, ::-1]
    if len(faces) and np.linalg.det((points - points.mean(axis=0))[faces]).sum() < 0:
        faces = faces[:, ::-1]
    return points, faces, grid.unit


def write_ply(path: Path, items: list[Surface]) -> None:
    """Shared vertices, each with its value."""
    points, faces, unit = _in_world(items[0])
    values = items[0].data[2]
    if values.shape != (len(points),):
        raise GraticuleError("PLY holds one value for each vertex; save as .graticule.")
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment unit {unit}",
        f"element vertex {len(points)}",
        *(f"property double {name}" for name in ("x", "y", "z", "quality")),
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    triangles = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    triangles["count"], triangles["corners"] = 3, faces
    with path.open("wb") as file:
        file.write("\n".join(header).encode("ascii", "replace"))
        file.write(np.column_stack([points, values]).astype("<f8").tobytes())
        file.write(triangles.tobytes())


def write_stl(path: Path, items: list[Surface]) -> None:
    """Separate triangles with their normals."""
    points, faces, unit = _in_world(items[0])
    corners = points[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    triangles = np.zeros(
        len(faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "<u2")]
    )
    triangles["normal"], triangles["corners"] = normals / np.where(lengths, lengths, 1), corners
    with path.open("wb") as file:
        file.write(f"unit {unit}".encode("ascii", "replace").ljust(80)[:80])
        file.write(len(faces).to_bytes(4, "little"))
        file.write(triangles.tobytes())
