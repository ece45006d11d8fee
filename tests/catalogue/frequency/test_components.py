import numpy as np
import pytest

import napari_graticule as gr


def test_components_are_those_of_the_singular_value_decomposition():
    data = np.random.default_rng(0).uniform(0, 255, (2, 9, 8, 3)) @ [
        [1, 0.5, 0.2],
        [0, 1, 0.7],
        [0, 0, 0.1],
    ]
    result = gr.ops.principal_components(gr.Image(data, "tyxs", scale=0.5, units="um"))
    rows = data.reshape(-1, 3)
    left, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    assert (result.axes, result.scale) == ("ctyx", (1, 1, 0.5, 0.5))
    np.testing.assert_allclose(abs(result.data.reshape(3, -1)), abs(left * sizes).T, atol=1e-9)
    np.testing.assert_allclose(result.notes[0].values["variances"], sizes**2 / len(rows))


def test_rebuilding_is_exact_with_as_many_components_as_there_are_sources():
    bands = np.tensordot(
        np.random.default_rng(0).uniform(0, 255, (5, 2)),
        np.random.default_rng(0).uniform(0, 255, (2, 6, 7)),
        1,
    )
    bands[3, 2, 2] = np.nan
    expected = bands + 0 * bands[3]
    np.testing.assert_allclose(gr.ops.principal_components(bands, 2, rebuild=True), expected)
    assert np.nanstd(gr.ops.principal_components(bands, 1, rebuild=True) - bands) > 1
    assert gr.ops.principal_components(bands, 2).shape == (2, 6, 7)


def test_one_channel_is_refused():
    with pytest.raises(gr.GraticuleError, match="only one channel"):
        gr.ops.principal_components(np.random.default_rng(0).uniform(0, 255, (4, 4)))
