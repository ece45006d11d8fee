"""The checks on defaults fail for operations with the fault, and pass once the advice is taken."""

import numpy as np
import pytest
from scipy import ndimage

import napari_graticule as gr
from napari_graticule.testing import CHECKS

pytestmark = pytest.mark.usefixtures("fake_plugin")
CHECK = {check.__name__: check for check in CHECKS}


def above_half_the_range(image: gr.Real) -> gr.Mask:
    return image > (np.nanmin(image) + np.nanmax(image)) / 2


def above_half_the_usual_range(image: gr.Real, *, histogram: gr.Histogram) -> gr.Mask:
    usual = histogram.without_outliers()
    return image > (usual.low + usual.high) / 2


def running_mean(image: gr.Real) -> gr.Real:
    return ndimage.uniform_filter(image, 5)


def box_mean(image: gr.Real) -> gr.Real:
    return gr.kernels.local_mean(image, 2)


def above_100(image: gr.Real) -> gr.Mask:
    return image > 100


def above_a_level(image: gr.Real, level: gr.Level = 100) -> gr.Mask:
    return image > level


def core_in_pixels(mask: gr.Mask, margin: gr.Length = 3) -> gr.NewLabels:
    return gr.kernels.label(gr.kernels.minimum(mask, margin))[0]


def core_in_space(mask: gr.Mask, margin: gr.Length = "3 px isotropic") -> gr.NewLabels:
    return gr.kernels.label(gr.kernels.minimum(mask, margin))[0]


def volume_of_cubes(mask: gr.Mask, *, grid: gr.Grid) -> gr.Table:
    volume = mask.sum() * grid.spacing[-1] ** mask.ndim
    return gr.Table({"volume": [volume]}, {"volume": grid.unit_of(mask.ndim)})


def volume_of_voxels(mask: gr.Mask, *, grid: gr.Grid) -> gr.Table:
    return gr.Table({"volume": [mask.sum() * grid.pixel_size]}, {"volume": grid.unit_of(mask.ndim)})


@pytest.mark.parametrize(
    ("check", "flawed", "advice", "mended"),
    [
        ("withstands_a_hot_pixel", above_half_the_range, "without_out", above_half_the_usual_range),
        ("withstands_a_hot_pixel", running_mean, "Running sums", box_mean),
        ("withstands_a_blank_margin", above_half_the_range, "without_", above_half_the_usual_range),
        ("withstands_a_change_of_gain", above_100, "gr.Level", above_a_level),
        ("measures_alike_in_unequal_voxels", core_in_pixels, "px isotropic", core_in_space),
        ("measures_alike_in_unequal_voxels", volume_of_cubes, "gr.Grid", volume_of_voxels),
    ],
)
def test_a_fault_is_found_and_its_advice_works(check, flawed, advice, mended):
    with pytest.raises(AssertionError, match=f"{flawed.__name__} fails {check}") as failure:
        CHECK[check](gr.operation(reach=2 if flawed is running_mean else None)(flawed))
    assert advice in str(failure.value)
    assert f'exempt={{"{check}"' in str(failure.value)
    CHECK[check](gr.operation()(mended))
    CHECK[check](gr.operation(example=gr.Example(exempt={check: "It is defined so."}))(flawed))
