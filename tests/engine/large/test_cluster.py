"""The same calls on a real dask.distributed cluster."""

import os

import dask.array as da
import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import ndimage

import napari_graticule as gr


@pytest.fixture(scope="module")
def field():
    return ndimage.gaussian_filter(np.random.default_rng(0).random((90, 120), np.float32), 2)


def measured(image):
    labels = gr.ops.label(gr.ops.threshold(gr.ops.gaussian(image, 1)))
    return labels, gr.ops.measure(labels, image, features=["size", "centroid", "mean"])


def test_a_recipe_runs_over_tiles_on_the_workers(cluster_client, field, tmp_path):
    caller = os.getpid()

    def elsewhere(block):
        assert os.getpid() != caller
        return block

    labels, table = measured(gr.Image(field))
    lazy = da.from_array(field, (45, 60)).map_blocks(elsewhere, meta=field[:0, :0])
    tiled, rows = gr.Recipe.of(labels, table).run(gr.Image(lazy)).values()
    pd.testing.assert_frame_equal(rows.data, table.data, rtol=1e-9)
    gr.write(tmp_path / "labels.ome.zarr", tiled)
    np.testing.assert_array_equal(gr.read(tmp_path / "labels.ome.zarr"), labels.data)


def test_what_a_notebook_defines_reaches_the_workers(cluster_client, field, monkeypatch):
    monkeypatch.setattr(gr.measurements, "_known", dict(gr.measurements._known))

    @gr.operation(reach=0)
    def doubled(image: gr.Real) -> gr.Real:
        return 2 * image

    @gr.operation(reach=1)
    def widened(image: gr.Real) -> gr.Real:
        return gr.kernels.maximum(doubled(image), 1, "square")

    @gr.measurement()
    def half(objects):
        """Half of the pixels."""
        return objects.count / 2

    lazy, within = da.from_array(field, (45, 60)), field > 0.5
    expected = np.where(within, ndimage.maximum_filter(2 * field, 3), field)
    np.testing.assert_array_equal(widened(lazy, within=within).compute(), expected)
    rows = gr.ops.measure(lazy > 0.52, features=["size", half.name])
    np.testing.assert_array_equal(rows[half.name], rows["area"] / 2)


def test_a_worker_that_is_killed_changes_nothing(cluster_client, field, tmp_path):
    caller, deed = os.getpid(), tmp_path / "killed"

    def fatal(block, block_id=None):
        if block_id == (1, 1) and not deed.exists() and os.getpid() != caller:
            deed.write_text(str(os.getpid()))
            psutil.Process().kill()
        return block

    labels, table = measured(field)
    lazy = da.from_array(labels > 0, (45, 60)).map_blocks(fatal, meta=np.empty((0, 0), bool))
    tiled = gr.ops.label(lazy)
    rows = gr.ops.measure(tiled, field, features=["size", "centroid", "mean"])
    assert int(deed.read_text()) not in cluster_client.run(os.getpid).values()
    np.testing.assert_array_equal(tiled.compute(), labels)
    pd.testing.assert_frame_equal(rows, table, rtol=1e-9)


def test_the_cluster_listens_on_loopback_only(cluster_client):
    processes = [os.getpid(), *cluster_client.run(os.getpid).values()]
    sockets = [entry for pid in processes for entry in psutil.Process(pid).net_connections()]
    assert {entry.laddr.ip for entry in sockets if entry.status == "LISTEN"} == {"127.0.0.1"}


def test_nothing_listens_unasked(field):
    def listening():
        return {s.laddr for s in psutil.Process().net_connections() if s.status == "LISTEN"}

    before, during = listening(), []
    watched = da.from_array(field, 60).map_blocks(lambda b: during.append(listening()) or b)
    gr.ops.threshold(watched).compute()
    assert set.union(*during, listening()) == before
