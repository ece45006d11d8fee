from napari_graticule import kernels


def test_radii_along_one_row():
    found = kernels.largest_balls([[0, 1, 1, 1, 0, 1, 0, 1, 1]], (9, 0.5))
    assert found.tolist() == [[0, 1, 1, 1, 0, 0.5, 0, 1, 1]]
