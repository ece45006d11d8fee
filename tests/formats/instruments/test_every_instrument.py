import json
import sys

import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.formats.plugins import napari_readers
from napari_graticule.model.units import conversion
from tests.instrument_files import lif_image, write_czi, write_dm, write_lif

PLANE = np.arange(1200, dtype=np.uint16).reshape(30, 40)
ENDINGS = ("czi", "nd2", "lif", "ims", "oib", "mrc", "dm3", "nrrd", "mhd", "ndpi", "avi", "mp4")
WRITERS = {
    "a.czi": lambda path: write_czi(path, [(PLANE, {"Z": z}) for z in range(3)]),
    "a.lif": lambda path: write_lif(path, lif_image("a", PLANE, (2, 1), {})),
    "a.dm4": lambda path: write_dm(path, PLANE, [], 10),
    "a.nrrd": lambda path: gr.write(path, PLANE),
    "a.mha": lambda path: gr.write(path, PLANE),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_content_tells_the_format_and_a_file_cut_short_is_refused(tmp_path, refused, name):
    path = WRITERS[name](tmp_path / name)
    content = path.read_bytes()
    (tmp_path / "b.dat").write_bytes(content)
    assert gr.read(tmp_path / "b.dat").data.max() == PLANE.max()
    for share in (0.01, 0.2, 0.5, 0.95):
        path.write_bytes(content[: int(len(content) * share)])
        refused(gr.read, path, saying="cut short")


@pytest.mark.parametrize("ending", ENDINGS)
def test_noise_is_refused(tmp_path, refused, rng, ending):
    (path := tmp_path / f"a.{ending}").write_bytes(rng.bytes(5000))
    refused(gr.read, path, saying="damaged")


@pytest.mark.parametrize(
    ("ending", "name"),
    [("nd2", "nd2"), ("lif", "liffile"), ("ims", "h5py"), ("oib", "oiffile"), ("mp4", "av")],
)
def test_a_missing_library_is_named_unless_a_plugin_helps(
    tmp_path, refused, monkeypatch, ending, name
):
    monkeypatch.setitem(sys.modules, name, None)
    (path := tmp_path / f"a.{ending}").write_bytes(b"anything")
    refused(gr.read, path, saying=f"python -m pip install {name}")
    monkeypatch.setattr(napari_readers, "read", lambda path: [gr.Image(PLANE)])
    assert gr.read(path).shape == PLANE.shape


def test_a_cluster_reads_the_scenes(tmp_path, cluster_client):
    path = write_czi(tmp_path / "a.czi", [(PLANE + s, {"S": s}) for s in range(2)])
    assert cluster_client.compute(gr.read_all(path)[1].data.max()).result() == PLANE.max() + 1


def test_real_files_give_what_other_libraries_read(real_data):
    folder = real_data / "vendors"
    for name, facts in json.loads((folder / "facts.json").read_text()).items():
        items = gr.read_all(folder / name)
        scenes = items if facts["axes"].startswith("S") else items[:1]
        data, image = np.squeeze([np.asarray(item.data) for item in scenes]), items[0]
        assert list(data.shape) == [size for size in facts["shape"] if size > 1], name
        assert data.dtype == facts["dtype"], name
        tolerance = 1e-3 if "lossy" in facts["reader"] else 1e-9
        assert data.sum(dtype=float) == pytest.approx(facts["sum"], rel=tolerance), name
        for axis in "zx":
            if wanted := facts.get(f"{axis}_um"):
                index = image.axes.index(axis)
                step = image.scale[index] * conversion(image.units[index], "um")
                assert step == pytest.approx(wanted, rel=1e-6), name
        assert list(image.channel_names) == facts.get("channels", list(image.channel_names)), name
        assert len(items) == facts.get("images", len(items)), name
        if "origin_lps_mm" in facts:
            assert image.translate[::-1] == pytest.approx(facts["origin_lps_mm"]), name
        assert not image.doubts, name
