import struct

import numpy as np
import pytest

import napari_graticule as gr

CORNERS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
FACES = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])


def ply_triangles(content):
    header, body = content.split(b"end_header\n")
    assert b"element vertex 4\n" in header
    vertices = np.array(list(struct.iter_unpack("<4d", body[:128])))[:, :3]
    return vertices[[face[1:] for face in struct.iter_unpack("<B3i", body[128:])], :]


def stl_triangles(content):
    assert struct.unpack_from("<I", content, 80) == (4,)
    return np.reshape([row[3:12] for row in struct.iter_unpack("<12fH", content[84:])], (4, 3, 3))


@pytest.mark.parametrize("faces", [FACES, FACES[:, ::-1]])
@pytest.mark.parametrize(("name", "parse"), [("a.ply", ply_triangles), ("a.stl", stl_triangles)])
def test_a_mesh_is_in_the_world_and_faces_outwards(tmp_path, faces, name, parse):
    surface = gr.Surface((CORNERS, faces), scale=(4, 3, 2), translate=(0, 0, 10), units="um")
    triangles = parse(gr.write(tmp_path / name, surface).read_bytes())
    assert triangles.max(axis=(0, 1)).tolist() == [12, 3, 4]
    assert np.linalg.det(triangles).sum() / 6 == pytest.approx(4 * 3 * 2 / 6)
