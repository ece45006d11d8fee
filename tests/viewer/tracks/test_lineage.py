from itertools import pairwise

import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.viewer.tracks.lineage import Lineage, cut, joined, tree_of, with_parent


def lineage_of(spans, graph=None):
    cells = [(track, t) for track, frames in spans.items() for t in frames]
    ids, frames = np.array(cells).T
    return Lineage(ids, frames.astype(float), graph or {}, np.full(len(ids), 0.5)), cells.index


def links_of(lineage):
    """Pairs of rows, found the slow way."""
    tracks = {}
    for row in sorted(range(len(lineage.ids)), key=lineage.frames.__getitem__):
        tracks.setdefault(lineage.ids[row], []).append(row)
    found = {pair for rows in tracks.values() for pair in pairwise(rows)}
    return found | {(tracks[p][-1], tracks[c][0]) for c, own in lineage.graph.items() for p in own}


def random_lineage(rng):
    spans, graph = {}, {}
    for track in range(1, 9):
        mothers = [other for other, frames in spans.items() if frames[-1] < 6]
        start = rng.integers(0, 5)
        if mothers and rng.random() < 0.6:
            graph[track] = [int(rng.choice(mothers))]
            start = spans[graph[track][0]][-1] + 1
        spans[track] = start + np.append(0, rng.integers(1, 3, rng.integers(0, 4)).cumsum())
    return lineage_of(spans, graph)[0]


@pytest.mark.parametrize("seed", range(12))
def test_an_edit_changes_just_its_links_and_leaves_a_valid_lineage(seed):
    rng = np.random.default_rng(seed)
    lineage, made = random_lineage(rng), 0
    for _ in range(150):
        one, other = rng.integers(len(lineage.ids), size=2)
        early, late = sorted((one, other), key=lineage.frames.__getitem__)
        links, ids, kind = links_of(lineage), lineage.ids.copy(), rng.integers(4)
        try:
            if kind == 0:
                edited, expected = cut(lineage, one), {link for link in links if link[1] != one}
                assert expected != links
            elif kind == 1:
                edited = joined(lineage, one, other)
                expected = links | {(lineage.rows(ids[early])[-1], lineage.rows(ids[late])[0])}
            elif kind == 2:
                edited = joined(lineage, one, other, cutting=True)
                expected = {(a, b) for a, b in links if a != early and b != late} | {(early, late)}
            else:
                edited, first = with_parent(lineage, one, other), lineage.rows(ids[one])[0]
                expected = {link for link in links if link[1] != first}
                expected.add((edited.before(first), first))
                assert edited.graph[edited.ids[one]] == [edited.ids[lineage.rows(ids[other])[0]]]
        except gr.GraticuleError:
            continue
        finally:
            assert links_of(lineage) == links and np.array_equal(lineage.ids, ids)
        assert links_of(edited) == expected
        assert len(set(zip(edited.ids, edited.frames, strict=True))) == len(ids)
        for child, (parent,) in edited.graph.items():
            assert edited.span(parent)[1] < edited.span(child)[0]
        assert all(new > ids.max() for new in set(edited.ids) - set(ids))
        lineage, made = edited, made + 1
    assert made > 40


@pytest.mark.parametrize(
    ("edit", "cells", "saying"),
    [
        (cut, [(1, 0)], "no link to cut"),
        (joined, [(1, 0), (1, 1)], "Both are track 1"),
        (joined, [(1, 1), (4, 1)], "Both cells are in frame 1"),
        (joined, [(1, 0), (4, 2)], "lasts until frame 1 and track 4 begins in frame 1"),
        (joined, [(1, 1), (2, 2)], "has the daughter 3"),
        (joined, [(5, 0), (2, 2)], "has the parent 1"),
        (with_parent, [(1, 1), (1, 0)], "its own parent"),
        (with_parent, [(1, 0), (2, 2)], "descends from track 1"),
        (with_parent, [(5, 0), (4, 1)], "does not begin before"),
        (with_parent, [(2, 2), (1, 0)], "already"),
    ],
)
def test_impossible_edits_say_why(edit, cells, saying):
    lineage, row = lineage_of({1: [0, 1], 2: [2], 3: [2], 4: [1, 2], 5: [0]}, {2: [1], 3: [1]})
    with pytest.raises(gr.GraticuleError, match=saying):
        edit(lineage, *map(row, cells))


def test_a_missed_division_and_a_false_one_undo_each_other():
    lineage, row = lineage_of({1: [0, 1, 2, 3], 2: [2, 3]})
    divided = with_parent(lineage, row((2, 3)), row((1, 0)))
    assert (divided.ids.tolist(), divided.graph) == ([1, 1, 3, 3, 2, 2], {2: [1], 3: [1]})
    assert divided.doubtful(0.9).tolist() == [0, 1, 2, 3, 5]
    back = cut(divided, row((2, 2)))
    assert (back.ids.tolist(), back.graph) == (lineage.ids.tolist(), {})


def test_a_mother_lies_between_her_daughters():
    spans = {1: [0], 2: [1], 3: [1], 4: [2], 5: [2], 6: [0]}
    lineage, _ = lineage_of(spans, {2: [1], 3: [1], 4: [2], 5: [2]})
    assert tree_of(lineage, 5) == {4: 0, 5: 1, 2: 0.5, 3: 2, 1: 1.25}
