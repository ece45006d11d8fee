import os
import subprocess
import sys

import npe2
import numpy as np
import pytest
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QCloseEvent
from qtpy.QtWidgets import QApplication, QLineEdit

import napari_graticule as gr
from napari_graticule.viewer.saving.guard import guard_annotations
from napari_graticule.viewer.saving.offer import RecoveryOffer
from napari_graticule.viewer.saving.project import save_project
from napari_graticule.viewer.saving.recovery import Copies, leftovers
from napari_graticule.viewer.saving.unsaved import unsaved_layers


@pytest.fixture
def folder(tmp_path, monkeypatch, viewer, wait):
    guard = guard_annotations(viewer)
    wait(lambda: not guard.is_busy)
    guard.copy_now()  # drops those of earlier tests
    monkeypatch.setenv("GRATICULE_RECOVERY", str(tmp_path / "recovery"))
    return tmp_path / "recovery"


@pytest.fixture
def painted(viewer, folder):
    layer = viewer.add_labels(np.zeros((9, 9), np.uint8), name="<b>mine", scale=(2, 2))
    layer.paint((4, 4), 3)
    return layer


def answer(box, text):
    next(each for each in box.buttons() if each.text() == text).click()


@pytest.mark.parametrize("typed", ["plain", "dose 0.5", "named.graticule"])
def test_our_dialog_adds_the_extension(viewer, painted, tmp_path, typed):
    def type_name():
        dialog = QApplication.activeModalWidget()
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(tmp_path / typed))
        dialog.accept()

    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    QTimer.singleShot(0, type_name)
    path = save_project(viewer)
    assert path.name == typed.removesuffix(".graticule") + ".graticule"
    assert (gr.read(path).data == painted.data).all() and not unsaved_layers(viewer)


def test_napari_s_menu_gets_the_extension_from_every_writer(viewer, tmp_path):
    viewer.add_image(np.eye(8, dtype=np.uint8))
    writers = npe2.PluginManager.instance().get_manifest("napari-graticule").contributions.writers
    chosen = [w for w in writers if "TIFF" in w.display_name or "project" in w.display_name]
    assert len(chosen) > 2
    for number, writer in enumerate(chosen):
        (path,) = viewer.layers.save(str(tmp_path / f"dose 0.{number}"), _writer=writer)
        assert path.endswith(f"0.{number}{writer.filename_extensions[0]}")
        assert (gr.read(path).data == np.eye(8)).all()


def test_only_work_by_hand_is_unsaved(viewer, painted, folder):
    (mask,) = gr.show(gr.ops.threshold(gr.Image(np.eye(9))), viewer=viewer)
    points = viewer.add_points()
    mask.paint((0, 8), 1)
    mask.undo()
    mask.scale = (3, 3)
    assert list(unsaved_layers(viewer)) == [painted]
    points.add((1, 1))
    tracks = viewer.add_tracks([[1, 0, 2, 2], [1, 1, 3, 3]])
    assert list(unsaved_layers(viewer)) == [painted, points]
    tracks.data = [[1, 0, 2, 2], [2, 1, 3, 3]]
    guard_annotations(viewer).copy_now()
    kinds = [type(gr.read(file)) for file in sorted(folder.rglob("*.graticule"))]
    assert kinds == [gr.Labels, gr.Points, gr.Tracks]


def test_closing_by_hand_asks_and_by_script_does_not(viewer, painted, folder, monkeypatch, wait):
    window, guard, closed = viewer.window._qt_window, guard_annotations(viewer), []
    monkeypatch.setattr(type(window), "closeEvent", lambda _, e: closed.append(1) or e.ignore())

    def _close_app():  # as napari calls the action of its File menu
        window.close()

    class FromTitleBar(QCloseEvent):
        def spontaneous(self):
            return True

    for close in (_close_app, lambda: guard.eventFilter(window, FromTitleBar())):
        close()
        assert guard.question.isVisible() and "“<b>mine”" in guard.question.text()
        answer(guard.question, "Cancel")
        wait()
    assert not closed
    guard.copy_now()
    _close_app()
    answer(guard.question, "Close without saving")
    assert not list(folder.iterdir())
    wait(lambda: closed)
    window.close()
    assert len(closed) == 2


def test_copies_follow_the_edits_and_go_once_saved(viewer, painted, folder, wait, tmp_path):
    guard = guard_annotations(viewer)

    def copies():
        wait(lambda: not guard.is_busy)
        guard.copy_soon()
        wait(lambda: not guard.is_busy)
        return list(folder.rglob("*.graticule"))

    (file,) = copies()
    written = file.stat().st_mtime_ns
    assert copies() == [file] and file.stat().st_mtime_ns == written
    assert not leftovers()  # another window does not take a living one's
    painted.paint((0, 0), 5)
    assert (gr.read(*copies()).data == painted.data).all()
    save_project(viewer, tmp_path / "all.graticule")
    assert not copies() and not list(folder.iterdir())


def test_annotations_are_recovered_after_a_crash(viewer, folder):
    code = (
        "import os, numpy, napari_graticule as gr\n"
        "from napari_graticule.viewer.saving.recovery import Copies\n"
        "copies = Copies()\n"
        "copies.write(0, gr.Labels(numpy.eye(4, dtype='u1'), name='cells', scale=2))\n"
        "os._exit(1)"
    )
    subprocess.run([sys.executable, "-c", code], env=os.environ, check=False)
    offer, second = RecoveryOffer(viewer), RecoveryOffer(viewer)
    assert "“cells”" in offer.message.text()
    offer.buttons["Recover"].click()
    second.buttons["Recover"].click()
    (layer,) = viewer.layers
    assert (layer.data == np.eye(4)).all() and list(layer.scale) == [2, 2]
    assert offer.isHidden() and not leftovers() and list(unsaved_layers(viewer)) == [layer]
    assert len(list(folder.rglob("*.graticule"))) == 1  # this window's own copy


def test_a_damaged_copy_stays_until_it_is_discarded(viewer, folder):
    copies = Copies()
    copies.write(0, gr.Points([(1, 2)]))
    copies.write(1, gr.Points([(3, 4)]))
    copies._lock.release()
    min(folder.rglob("*.graticule")).write_bytes(b"torn")
    RecoveryOffer(viewer).buttons["Recover"].click()
    assert viewer.layers[0].data.tolist() == [[3, 4]] and len(leftovers()) == 1
    offer = RecoveryOffer(viewer)
    offer.buttons["Discard"].click()
    answer(offer.confirmation, "Discard")
    assert not leftovers()


def test_exit_asks_once(viewer, painted, monkeypatch, wait):
    from napari._qt._qapp_model.qactions._file import _close_app
    from napari.settings import get_settings

    monkeypatch.setattr(get_settings().application, "confirm_close_window", True)
    guard, patience = guard_annotations(viewer), QTimer(singleShot=True)
    guard.question = None
    patience.timeout.connect(lambda: QApplication.activeModalWidget().reject())
    patience.start(5000)
    _close_app(viewer.window)
    patience.stop()
    assert guard.question.isVisible()
    answer(guard.question, "Cancel")
    wait()
