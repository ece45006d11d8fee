import numpy as np

import napari_graticule as gr


def test_a_layer_is_freed_in_the_canvas_s_context(viewer, wait, monkeypatch):
    from qtpy.QtGui import QOffscreenSurface, QOpenGLContext
    from vispy.gloo.glir import GlirParser

    layers = gr.show(np.eye(9), np.eye(9), viewer=viewer)
    viewer.layers.selection.active = layers[1]
    wait()
    surface, other, contexts, parse = QOffscreenSurface(), QOpenGLContext(), [], GlirParser.parse
    surface.create()
    assert other.create() and other.makeCurrent(surface)

    def spy(parser, commands):
        contexts.append(QOpenGLContext.currentContext())
        parse(parser, commands)

    monkeypatch.setattr(GlirParser, "parse", spy)
    viewer.layers.remove(layers[0])
    assert set(contexts) == {viewer.window._qt_viewer.canvas.native.context()}
