import numpy as np
import pytest

import napari_graticule as gr
from napari_graticule.formats.common import arrays


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def all_is_large(monkeypatch):
    """Treat small arrays as large ones are treated."""
    monkeypatch.setattr(arrays, "LAZY_ABOVE", 100)
    monkeypatch.setattr(arrays, "SLAB_BYTES", 4000)


@pytest.fixture
def refused():
    """Check that a call fails with one line that holds all the given words."""

    def check(function, path, *arguments, saying=(), **keywords):
        with pytest.raises(gr.GraticuleError) as caught:
            function(path, *arguments, **keywords)
        message = str(caught.value)
        assert "\n" not in message
        for words in (path.name, *([saying] if isinstance(saying, str) else saying)):
            assert words in message

    return check
