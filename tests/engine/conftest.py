import pytest

import napari_graticule as gr


@pytest.fixture(autouse=True)
def clean_registry(monkeypatch):
    """Operations that a test defines are gone after it."""
    monkeypatch.setattr(gr.registry, "_operations", dict(gr.registry))
