"""Warped ramps of y and x show where each pixel was fetched from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_graticule as gr

RAMPS = np.indices((40, 50), dtype=float)
TARGETS = np.array([[5, 5], [5, 44], [33, 40], [35, 8], [20, 25], [12, 30], [27, 15], [15, 9]])
MAPPINGS = {
    "rigid": lambda y, x: (0.96 * y - 0.28 * x + 6, 0.28 * y + 0.96 * x - 4),
    "affine": lambda y, x: (0.9 * y + 0.1 * x + 1, 1.2 * x - 3),
    "perspective": lambda y, x: (y / (1 + x / 200), (x + 2) / (1 + x / 200)),
    "polynomial": lambda y, x: (y + x * x / 500, x - x * y / 300),
}


def sources(operation, *inputs, ramps=RAMPS, scale=None, **params):
    image = gr.Image(ramps, "c" + "zyx"[-len(ramps) :], scale=scale)
    return operation(image, *inputs, border="linear", **params).data


@pytest.mark.parametrize("method", MAPPINGS)
def test_landmarks_recover_a_mapping_of_their_kind(method):
    points = np.transpose(MAPPINGS[method](*TARGETS.T))
    found = sources(gr.ops.warp_landmarks, points, TARGETS, method=method)
    assert_allclose(found, MAPPINGS[method](*RAMPS), atol=1e-6)


@pytest.mark.parametrize(("zoom", "slack"), [(1, 1e-6), (13, 0.05)])
def test_a_thin_plate_meets_every_pair(zoom, slack):
    targets, ramps = TARGETS * zoom, np.indices((40 * zoom, 50 * zoom), dtype=float)
    points = targets + np.random.default_rng(0).normal(0, 2, targets.shape)
    found = sources(gr.ops.warp_landmarks, points, targets, ramps=ramps, method="thin_plate")
    assert_allclose(found[:, *targets.T].T, points, atol=slack)


def test_a_rigid_fit_is_rigid_in_the_world():
    points = np.transpose(MAPPINGS["rigid"](*(TARGETS * (2, 1)).T)) / (2, 1)
    found = sources(gr.ops.warp_landmarks, points, TARGETS, scale=(2, 1), method="rigid")
    assert_allclose(found[:, *TARGETS.T].T, points, atol=1e-6)


def test_landmarks_in_3d_onto_a_reference():
    volume = np.random.default_rng(0).random((6, 8, 9))
    targets = np.array([[0, 0, 0], [3, 0, 0], [0, 3, 0], [0, 0, 3]])
    reference = gr.Image(np.zeros((4, 5, 5)), scale=2, units="um")
    points = gr.Points(targets + np.array([1, 2, 3]))
    result = gr.ops.warp_landmarks(gr.Image(volume), points, gr.Points(targets), reference)
    assert_allclose(result.data, volume[1:5, 2:7, 3:8], atol=1e-9)
    assert result.calibration == reference.calibration


@pytest.mark.parametrize("method", ["affine", "perspective", "polynomial", "thin_plate"])
def test_landmarks_in_a_line_are_refused(method):
    line = np.arange(16).reshape(8, 2)
    with pytest.raises(gr.GraticuleError, match="do not settle"):
        gr.ops.warp_landmarks(RAMPS[0], line, line, method=method)


@pytest.mark.parametrize(
    "tails",
    [
        np.array([[y, x] for y in (-20, 10, 70) for x in (-20, 80)]),
        np.array([[-20, -21], [-22, 80], [70, 83], [74, -20], [20, 20]]),
    ],
)
def test_a_field_pushes_from_tail_to_tip(tails):
    field = gr.Vectors(np.stack([tails, tails * (0.25, -0.1)], axis=1))
    stretch = np.reshape([1.25, 0.9], (2, 1, 1))
    from_within = np.s_[..., :45]
    pushed = sources(gr.ops.warp_field, field)
    assert_allclose(pushed[from_within], (RAMPS / stretch)[from_within], atol=0.02)
    assert_allclose(sources(gr.ops.warp_field, field, inverse=True), RAMPS * stretch, atol=1e-6)


def test_a_field_does_not_tear_beyond_its_vectors():
    field = gr.Vectors([[[10, 10], [3, 0]], [[30, 20], [-3, 2]], [[15, 35], [0, -3]]])
    shifts = sources(gr.ops.warp_field, field, inverse=True) - RAMPS
    assert max(np.abs(np.diff(shifts, axis=axis)).max() for axis in (1, 2)) < 0.5


@pytest.mark.parametrize(("stretch", "is_doubted"), [(2.5, False), (9, True)])
def test_a_field_that_cannot_be_undone_is_doubted(stretch, is_doubted):
    tails = np.array([[y, x] for y in (0, 18, 22, 39) for x in (0, 49)])
    pushes = np.sign(tails - 20) * (2 * (stretch - 1), 0)
    result = gr.ops.warp_field(gr.Image(RAMPS[0]), gr.Vectors(np.stack([tails, pushes], axis=1)))
    assert bool(result.doubts) == is_doubted


def test_one_vector_moves_a_volume():
    volume = np.random.default_rng(0).random((4, 5, 6))
    result = gr.ops.warp_field(volume, gr.Vectors([[[1, 1, 1], [1, 0, 2]]]), border="wrap")
    assert_array_equal(result.data, np.roll(volume, (1, 2), (0, 2)))


@pytest.mark.parametrize(("k1", "k2"), [(-0.2, 0.05), (0.15, 0)])
def test_distortion_matches_opencv(k1, k2):
    cv2 = pytest.importorskip("cv2")
    focus = np.hypot(40, 50) / 2
    camera = np.array([[focus, 0, 22], [0, focus, 18], [0, 0, 1]])
    lens = np.array([k1, k2, 0, 0])
    x, y = cv2.initUndistortRectifyMap(camera, lens, None, camera, (50, 40), cv2.CV_32FC1)
    found = sources(gr.ops.correct_distortion, k1=k1, k2=k2, center=(18, 22))
    assert_allclose(found, [y, x], atol=1e-4)
