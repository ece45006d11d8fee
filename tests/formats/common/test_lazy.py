"""A lazy array gives the pixels that were there when it was opened, or says that it cannot."""

import copy
import gc
import os
import pickle
import shutil
import sys
from contextlib import suppress

import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_graticule as gr
from napari_graticule.formats.common import lazy, stamps

VALUES = np.random.default_rng(0).integers(1, 99, (5, 20, 30), dtype=np.uint8)


def save_stack(path, values):
    for index, plane in enumerate(values):
        gr.write(path / f"z{index}.png", plane)


SAVERS = {
    **dict.fromkeys(["a.npy", "a.nii", "a.graticule", "a.ome.tif", "a.ome.zarr"], gr.write),
    "plain.tif": tifffile.imwrite,
    "zipped.tif": lambda path, values: tifffile.imwrite(path, values, compression="zlib"),
    "stack": save_stack,
    "raw.zarr": lambda path, values: zarr.create_array(path, data=values, compressors=None),
}


def largest_file(path):
    return max(filter(os.path.isfile, [path, *path.rglob("*")]), key=os.path.getsize)


def replace(path, other):
    path.rename(path.with_name("aside"))
    other.rename(path)


def rewrite(path, other):
    for file in filter(os.path.isfile, [other, *other.rglob("*")]):
        (path / file.relative_to(other)).write_bytes(file.read_bytes())


def rewrite_keeping_times(path, other):
    before = {file: file.stat() for file in filter(os.path.isfile, [path, *path.rglob("*")])}
    rewrite(path, other)
    for file, status in before.items():
        os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
        while file.stat().st_ctime_ns == status.st_ctime_ns:  # the clock moves in steps
            os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


CHANGES = {
    "rewritten with its old time": rewrite_keeping_times,
    "renamed": lambda path, other: path.rename(path.with_name("aside")),
    "replaced": replace,
    "rewritten in place": rewrite,
    "shortened": lambda path, other: os.truncate(largest_file(path), 0),
    "partly deleted": lambda path, other: largest_file(path).unlink(),
}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps an open file in its place")
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", SAVERS)
def test_a_changed_source_never_gives_other_pixels(tmp_path, all_is_large, name, change):
    path, other = tmp_path / name, tmp_path / "other" / name
    other.parent.mkdir()
    SAVERS[name](path, VALUES)
    SAVERS[name](other, VALUES + 1)
    data = gr.read(path).data
    assert not isinstance(data, np.ndarray)
    np.testing.assert_array_equal(data, VALUES)
    sent = pickle.dumps(data)
    CHANGES[change](path, other)
    for array in (data, pickle.loads(sent)):
        try:
            np.testing.assert_array_equal(array.compute(), VALUES)
        except gr.GraticuleError as error:
            assert "since it was opened; open it again" in str(error)


@pytest.mark.parametrize("name", ["a.npy", "plain.tif", "zipped.tif", "a.ome.zarr"])
def test_an_open_image_outlives_being_saved_over(tmp_path, all_is_large, name):
    SAVERS[name](path := tmp_path / name, VALUES)
    data = gr.read(path).data
    for added in (1, 2):
        with suppress(*[gr.GraticuleError] * (sys.platform == "win32")):
            gr.write(path, data + added)
            np.testing.assert_array_equal(gr.read(path).data, VALUES + added)
        np.testing.assert_array_equal(copy.deepcopy(data), VALUES)
    del data
    gc.collect()
    assert list(tmp_path.iterdir()) == [path]


def test_another_file_of_a_tiff_set_is_watched_too(tmp_path, all_is_large):
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{z}.ome.tif">{z}</UUID></TiffData>'
        for z in range(2)
    )
    for z in range(2):
        xml = (
            f'<OME UUID="{z}"><Image><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="30" '
            f'SizeY="20" SizeZ="2" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"{z}.ome.tif", VALUES[z], description=xml, metadata=None)
    data = gr.read(tmp_path / "0.ome.tif").data
    np.testing.assert_array_equal(data, VALUES[:2])
    shutil.copyfile(tmp_path / "0.ome.tif", tmp_path / "1.ome.tif")
    np.testing.assert_array_equal(data[0], VALUES[0])
    with pytest.raises(gr.GraticuleError, match=r"1\.ome\.tif: it was changed"):
        data[1].compute()


@pytest.mark.parametrize("listed", [3, 2000])
@pytest.mark.parametrize("version", [2, 3])
def test_chunks_that_go_or_come_are_told_from_empty_ones(tmp_path, monkeypatch, listed, version):
    monkeypatch.setattr(stamps, "_MOST_LISTED", listed)
    path = tmp_path / "a.zarr"
    stored = zarr.create_array(
        path, shape=VALUES.shape, chunks=(1, 10, 10), dtype="u1", zarr_format=version
    )
    stored[:3] = VALUES[:3]
    data = gr.read(path).data
    (path / stored.metadata.encode_chunk_key((0, 0, 0))).chmod(0o600)
    np.testing.assert_array_equal(data, stored[:])
    while stamps.Stamp.of(gr.write(tmp_path / "clock.npy", VALUES)).changed <= opened_at(data):
        pass  # the file system's clock moves in steps
    stored[1], stored[2, 10:, 20:], stored[4] = 7, 0, 7
    for plane in (1, 2, 4):
        with pytest.raises(gr.GraticuleError, match="since it was opened"):
            data[plane].compute()
    np.testing.assert_array_equal(data[0], VALUES[0])
    shutil.rmtree(path)
    with pytest.raises(gr.GraticuleError, match="since it was opened"):
        data[3].compute()


def opened_at(data):
    return next(v for v in dict(data.dask).values() if isinstance(v, lazy._Zarr))._folder._opened


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.data(), st.sampled_from([0, 40, 2**14]))
def test_any_part_of_a_raw_file_is_as_numpy_slices_it(tmp_path_factory, data, seek):
    values = np.arange(4 * 5 * 6 * 3, dtype=">u2").reshape(4, 5, 6, 3)
    path = tmp_path_factory.getbasetemp() / "values.raw"
    if not path.exists():
        path.write_bytes(b"odd" + values.tobytes())
    key = tuple(
        data.draw(st.just(slice(None)) | st.slices(size) | st.integers(-size, size - 1))
        for size in values.shape
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy, "_CHEAPER_THAN_A_SEEK", seek)
        found = lazy._Raw(path, values.dtype, 3, values.shape)[key]
    np.testing.assert_array_equal(found, np.asarray(values[key], "=u2"), strict=True)
