import numpy as np
import pytest

import napari_graticule as gr

SPOTS = """LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,RADIUS
Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Radius
Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,R
,,,(quality),(micron),(micron),(micron),(sec),,(micron)
ID13,13,0,9.5,6.0,1.5,0.0,60.0,2,2.5
ID10,10,0,9.5,1.0,2.0,0.0,0.0,0,2.5
ID11,11,0,9.5,2.0,2.5,0.0,30.0,1,2.5
ID12,12,0,9.5,3.0,4.0,0.0,60.0,2,2.5
ID14,14,0,9.5,3.5,5.0,0.0,90.0,3,2.5
ID20,20,1,9.5,9.0,9.0,0.0,0.0,0,2.5
ID21,21,1,9.5,9.5,9.0,0.0,60.0,2,2.5
ID30,30,,9.5,7.0,7.0,0.0,0.0,0,2.5
"""
EDGES = """LABEL,TRACK_ID,SPOT_SOURCE_ID,SPOT_TARGET_ID,LINK_COST
Label,Track ID,Source spot ID,Target spot ID,Edge cost
Label,Track ID,Source ID,Target ID,Cost
,,,,(cost)
ID10 → ID11,0,10,11,1.0
ID12 → ID11,0,12,11,1.0
ID11 → ID13,0,11,13,1.0
ID12 → ID14,0,12,14,1.0
ID20 → ID21,1,20,21,1.0
"""
CERTAIN = {((0, 2, 1), (1, 2.5, 2)), ((0, 9, 9), (2, 9, 9.5))}
BRANCHES = {((1, 2.5, 2), (2, 4, 3)), ((1, 2.5, 2), (2, 1.5, 6)), ((2, 4, 3), (3, 5, 3.5))}


def read(folder, text, name="a.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return gr.read_all(folder / name)


@pytest.mark.parametrize("name", ["movie_edges.csv", "export (2).csv"])
def test_trackmate_splits_by_its_edges(tmp_path, links, name):
    (edges,) = read(tmp_path, EDGES, name)
    read(tmp_path, EDGES.replace(",11,13,", ",20,13,"), "movie_edges2.csv")  # of another movie
    tracks, table = read(tmp_path, SPOTS, "movie_spots.csv")
    assert (len(table), len(edges)) == (8, 5)
    assert links(tracks) == CERTAIN | BRANCHES
    assert tracks.graph == {2: [0], 3: [0]}
    assert (tracks.scale, tracks.units) == ((30, 1, 1), ("s", "um", "um"))
    assert tracks.features.attrs["units"]["RADIUS"] == "um"
    assert tracks.features["TRACK_ID"].tolist() == [0, 0, 1, 1, 0, 0, 0]
    assert not tracks.doubts
    assert "1 of 8 rows" in " ".join(tracks.notes)


def test_trackmate_without_edges_invents_no_link(tmp_path, links):
    tracks, _ = read(tmp_path, SPOTS)
    assert links(tracks) == CERTAIN
    assert "export the edges" in tracks.doubts[0]


def test_trackmate_in_pixels_lies_on_any_image(tmp_path):
    text = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
    rows = "ID1,1,4,5,6,1,0,0\nID2,2,4,7,8,2,1,1\nID3,3,None,7,8,2,1,1\n"
    table, tracks = read(tmp_path, text + rows)
    assert (len(table), tracks.calibration.placed) == (3, False)
    assert tracks.data.tolist() == [[4, 0, 1, 6, 5], [4, 1, 2, 8, 7]]


@pytest.mark.parametrize(
    ("text", "first", "rows", "graph"),
    [
        ("id,frame,x,y\n7,0,2,1\n7,1,4,3\n", "Points", [[7, 0, 1, 2], [7, 1, 3, 4]], {}),
        ("y,x,m,frame,particle\n1,2,9,5,0\n3,4,9,6,0\n", "Table", [[0, 5, 1, 2], [0, 6, 3, 4]], {}),
        ("TRACK,TIME,T,X (PX),Y (PX)\n1,0,0,2,1\n1,9,1,4,3\n", "Table",
         [[1, 0, 1, 2], [1, 1, 3, 4]], {}),
        ("Track;T;X;Y\nb;0;2,5;1\nb;1;4;3\n", "Table", [[1, 0, 1, 2.5], [1, 1, 3, 4]], {}),
        (
            "track_id,t,y,x,id,parent_track_id,parent_id\n1,0,1,1,10,-1,-1\n1,1,1,1,11,-1,10\n"
            "2,2,1,1,12,1,11\n",
            "Table", [[1, 0, 1, 1], [1, 1, 1, 1], [2, 2, 1, 1]], {2: [1]},
        ),
        (
            "ID,t,x,y,z,parent\n0,0,1,1,0,0\n0,1,1,1,0,0\n1,1,5,5,0,0\n",
            "Table", [[0, 0, 1, 1], [0, 1, 1, 1], [1, 1, 5, 5]], {},
        ),
    ],
)  # fmt: skip
def test_tracks_follow_the_table_or_points(tmp_path, text, first, rows, graph):
    plain, tracks = read(tmp_path, text)
    assert (type(plain).__name__, tracks.data.tolist(), tracks.graph) == (first, rows, graph)
    assert not tracks.calibration.placed
    assert not tracks.doubts


@pytest.mark.parametrize(
    ("times", "frames", "step", "stamps"),
    [
        ((1, 1.5, 2.5), [2, 3, 5], 0.5, ()),
        ((0, 0.333, 0.667), [0, 1, 2], 0.3335, ()),
        ((0, 10, 24), [0, 1, 2], 12, (0, 10, 24)),
    ],
)
def test_times_give_frames(tmp_path, times, frames, step, stamps):
    text = "track,time (s),x (nm),y (nm)\n" + "".join(f"1,{time},2,3\n" for time in times)
    _, tracks = read(tmp_path, text)
    assert (tracks.data[:, 1].tolist(), tracks.units) == (frames, ("s", "nm", "nm"))
    np.testing.assert_allclose(tracks.scale[0], step)
    assert tracks.calibration.timestamps == stamps


@pytest.mark.parametrize(
    "text",
    [
        "id,t,y,x,a\n1,0,1,1,0\n2,1,1,1,0\n",
        "track,t,y,x,a\n1,0,1,1,0\n1,0,2,2,0\n",
        "label,t,y,x,a\n1,0,1,1,0\n1,1,2,2,0\n",
    ],
)
def test_rows_that_form_no_tracks(tmp_path, text):
    assert [type(item) for item in read(tmp_path, text)] == [gr.Table]


def test_a_missing_parent_is_doubted(tmp_path):
    _, tracks = read(tmp_path, "track,t,y,x,parent\n1,0,1,1,77\n1,1,1,1,77\n")
    assert "name a parent that is missing" in tracks.doubts[0]
