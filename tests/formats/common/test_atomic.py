import sys

import numpy as np
import pytest

import napari_graticule as gr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")
def test_a_private_file_stays_private_when_it_is_saved_over(tmp_path):
    path = gr.write(tmp_path / "scan.tif", np.zeros((2, 2), np.uint8))
    path.chmod(0o600)
    gr.write(path, np.ones((2, 2), np.uint8))
    assert (path.stat().st_mode & 0o777, gr.read(path).data.sum()) == (0o600, 4)
