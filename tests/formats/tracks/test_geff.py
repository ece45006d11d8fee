import shutil
import sys

import geff
import networkx as nx
import pytest
from geff.core_io import read_to_memory
from geff.validate.data import ValidationConfig

import napari_graticule as gr


@pytest.mark.parametrize("graph", [{5: [3], 8: [3]}, {5: [3]}])
def test_the_library_accepts_what_is_written(tmp_path, family, graph):
    tracks = family(graph=graph, scale=(30, 0.5, 0.5), units=("s", "um", "um"))
    path = gr.write(tmp_path / "a.geff", tracks)
    network, metadata = geff.read(path)
    has_tracklets = bool(metadata.track_node_props)
    read_to_memory(path, data_validation=ValidationConfig(graph=True, tracklet=has_tracklets))
    assert has_tracklets == (len(graph) == 2)
    assert set(network.edges) == {(0, 1), (1, 2), (2, 3), (4, 5)} | (
        {(1, 4)} if 8 in graph else set()
    )
    assert [(a.name, a.scale, a.scaled_unit) for a in metadata.axes] == [
        ("t", 30, "second"), ("y", 0.5, "micrometer"), ("x", 0.5, "micrometer"),
    ]  # fmt: skip


def written(folder, network, **axes):
    geff.write(network, folder / "a.geff", axis_names=["x", "y", "time"], **axes)
    return folder / "a.geff"


@pytest.fixture
def fork():
    network = nx.DiGraph([(40, 7), (7, 9), (7, 3)])
    for node, time in {40: 0.0, 7: 2.5, 9: 5.0, 3: 7.5}.items():
        network.add_node(node, time=time, y=float(node), x=1.0, area=node * 2)
    return network


def test_another_programs_graph(tmp_path, fork, links):
    axes = {"axis_types": ["space", "space", "time"]}
    axes["axis_units"] = ["micrometer", "micrometer", "minute"]
    tracks = gr.read(written(tmp_path, fork, **axes))
    mother = (1, 7, 1)
    assert links(tracks) == {((0, 40, 1), mother), (mother, (2, 9, 1)), (mother, (3, 3, 1))}
    assert (tracks.scale, tracks.units) == ((2.5, 1, 1), ("min", "um", "um"))
    assert (tracks.graph, tracks.features["area"].tolist()) == ({2: [1], 3: [1]}, [80, 14, 18, 6])


def test_a_graph_without_time_is_refused(tmp_path, fork, refused):
    refused(gr.read, written(tmp_path, fork, axis_types=["space"] * 3), saying="axis of time")


def test_a_scale_that_was_corrected_elsewhere_wins(tmp_path, family):
    path = gr.write(tmp_path / "a.geff", family(scale=(1, 2, 2), units=("s", "um", "um")))
    metadata = geff.GeffMetadata.read(path)
    metadata.axes[2].scale = 3
    metadata.write(path)
    tracks = gr.read(path)
    assert (tracks.scale, tracks.units) == ((1, 2, 3), ("s", "um", "um"))
    assert "changed by another program" in tracks.doubts[0]


def test_lost_parts_are_named(tmp_path, family, refused):
    path = gr.write(tmp_path / "a.geff", family())
    (path / "nodes/props/x/values/0").unlink()
    assert "0 for x" in gr.read(path).doubts[0]
    shutil.rmtree(path / "edges")
    refused(gr.read, path, saying="nodes or edges")


def test_the_missing_library_is_named(tmp_path, family, refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "geff", None)
    refused(gr.write, tmp_path / "a.geff", family(), saying="pip install geff")
