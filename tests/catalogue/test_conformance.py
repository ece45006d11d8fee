import pytest

import napari_graticule as gr
from napari_graticule.testing import CHECKS

OURS = sorted(name for name in gr.registry if "." not in name)


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("name", OURS)
def test_conforms(name, check):
    check(gr.registry[name])
