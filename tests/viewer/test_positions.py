import numpy as np
import pytest
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent

from napari_graticule.viewer.positions import PositionChooser
from tests.instrument_files import write_czi


@pytest.fixture
def plate(tmp_path):
    blocks = [(np.full((8, 9), s, np.uint8), {"S": s, "X": 20 * s}) for s in range(4)]
    return write_czi(tmp_path / "plate.czi", blocks)


def choosers(viewer):
    found = viewer.window._qt_window.findChildren(PositionChooser)
    return [chooser for chooser in found if chooser.isVisible()]


@pytest.fixture(autouse=True)
def _closed_afterwards(viewer):
    yield
    for chooser in choosers(viewer):
        chooser.close()


def drop(viewer, *paths):
    files = QMimeData()
    files.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    how = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    viewer.window._qt_viewer.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, files, *how))
    return choosers(viewer)


def test_a_drop_opens_the_first_position_and_offers_the_others(viewer, plate):
    (chooser,) = drop(viewer, plate)
    assert [layer.name for layer in viewer.layers] == ["plate Scene 1"]
    assert chooser.isVisible() and not chooser.isModal() and not chooser.open_selected.isEnabled()
    chooser.positions.setCurrentRow(1)
    chooser.open_selected.click()
    layer = viewer.layers["plate Scene 3"]
    assert (layer.data.max(), list(layer.scale), layer.translate[1]) == (2, [0.5, 0.5], 20)
    chooser.open_all.click()
    assert [layer.data.max() for layer in viewer.layers] == [0, 2, 1, 3]
    assert not chooser.isVisible()


def test_several_files_share_one_chooser_and_one_image_needs_none(viewer, plate, tmp_path):
    assert not drop(viewer, write_czi(tmp_path / "one.czi", [(np.ones((8, 9), np.uint8), {})]))
    other = tmp_path / "other.czi"
    other.write_bytes(plate.read_bytes())
    (chooser,) = drop(viewer, plate, other)
    assert (len(viewer.layers), chooser.positions.count()) == (3, 6)


def test_a_script_gets_every_position_unasked(viewer, plate):
    assert len(viewer.open(plate, plugin="napari-graticule")) == 4
    assert not choosers(viewer)


def test_real_files_open_by_a_drop(viewer, real_data, monkeypatch):
    from napari._qt.dialogs.qt_reader_dialog import QtReaderDialog

    # napari's own reader claims NRRD and slides too.
    monkeypatch.setattr(QtReaderDialog, "get_user_choices", lambda self: ("Graticule", False))
    for path in sorted((real_data / "vendors").iterdir()):
        if path.suffix != ".json":
            drop(viewer, path)
            assert str(viewer.layers[0].units[-1]) != "pixel", path.name
            viewer.layers.clear()
