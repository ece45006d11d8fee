"""Sixteen workloads through ``gr.ops``, beside the fastest library for each.

It fails if a result disagrees with a peer's, if a row is below 0.8 of the fastest peer's speed, or
if the geometric mean is below 1.8. Peers get their input in their own form, outside the timing.
"""

import statistics
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import cc3d
import cv2
import diplib as dip
import edt
import numpy as np
import SimpleITK as sitk  # noqa: N813
from skimage import morphology, segmentation

import napari_graticule as gr
from benchmarks.common import best_time, blobs, hardware

LEAST_MEAN, LEAST_ROW = 1.8, 0.8
Call = Callable[[], Any]


def pixels(result: Any) -> np.ndarray:
    return sitk.GetArrayFromImage(result) if isinstance(result, sitk.Image) else np.asarray(result)


def within(tolerance: float = 0, share: float = 0, margin: int = 0) -> Callable[[Any, Any], bool]:
    """All but a share of the pixels agree; a margin is left out where the border rules differ."""

    def agrees(ours: Any, theirs: Any) -> bool:
        errors = np.abs(pixels(ours).astype(float) - pixels(theirs))
        inner = errors[(slice(margin, -margin or None),) * errors.ndim]
        return bool((inner > tolerance).mean() <= share)

    return agrees


def same_objects(ours: Any, theirs: Any) -> bool:
    """The same objects under any numbering."""
    one, other = pixels(ours).astype(np.int64), pixels(theirs).astype(np.int64)
    return len(np.unique(one << 32 | other)) == len(np.unique(one)) == len(np.unique(other))


def same_measurements(ours: Any, theirs: Any) -> bool:
    """Size, centre and mean exactly; in the median, the rest, whose estimators differ."""

    def column(feature: str, index: int = 0) -> np.ndarray:
        return np.asarray(theirs[feature])[:, index]

    exact = {"area": column("Size"), "centroid_x": column("Center"), "mean": column("Mean")}
    near = {
        "perimeter": column("Perimeter"),
        "std": column("StandardDeviation"),
        "major_axis": column("DimensionsEllipsoid"),
        "solidity": column("Solidity"),
        "feret": column("Feret"),
    }
    return all(np.allclose(ours[name], values) for name, values in exact.items()) and all(
        abs(np.nanmedian(ours[name] / np.maximum(values, 1e-9)) - 1) < 0.05
        for name, values in near.items()
    )


@dataclass
class Workload:
    name: str
    ours: Call
    peers: dict[str, Call]
    agrees: Callable[[Any, Any], bool]


def filters(image: np.ndarray, volume: np.ndarray) -> Iterator[Workload]:
    real, real_volume = image.astype(np.float32), volume.astype(np.float32)
    byte = (image >> 4).astype(np.uint8)
    itk_image, itk_volume = sitk.GetImageFromArray(image), sitk.GetImageFromArray(volume)
    mirror = {"borderType": cv2.BORDER_REFLECT}
    yield Workload(
        "Gaussian σ 2, float32",
        lambda: gr.ops.gaussian(real, 2),
        {"OpenCV": lambda: cv2.GaussianBlur(real, (17, 17), 2, **mirror)},
        within(0.01),
    )
    yield Workload(
        "Gaussian σ 2, 3D",
        lambda: gr.ops.gaussian(real_volume, 2),
        {"DIPlib": lambda: dip.Gauss(real_volume, 2, method="FIR", truncation=4)},
        within(0.1, margin=8),
    )
    yield Workload(
        "median 15×15, uint8",
        lambda: gr.ops.median(byte, 7, "square"),
        {"OpenCV": lambda: cv2.medianBlur(byte, 15)},
        within(margin=7),
    )
    yield Workload(
        "median disk r 5, uint16",
        lambda: gr.ops.median(image, 5),
        {"DIPlib": lambda: dip.MedianFilter(image, dip.Kernel(dip.Image(morphology.disk(5) > 0)))},
        within(margin=5),
    )
    yield Workload(
        "median 3×3×3, uint16",
        lambda: gr.ops.median(volume, 1, "square"),
        {
            "DIPlib": lambda: dip.MedianFilter(volume, dip.Kernel(3, "rectangular")),
            "SimpleITK": lambda: sitk.Median(itk_volume, [1, 1, 1]),
        },
        within(margin=1),
    )
    disk = morphology.disk(15)
    yield Workload(
        "top hat disk r 15, uint16",
        lambda: gr.ops.top_hat(image, 15),
        {"OpenCV": lambda: cv2.morphologyEx(image, cv2.MORPH_TOPHAT, disk)},
        within(),
    )
    yield Workload(
        "CLAHE, uint16",
        lambda: gr.ops.clahe(image, 8, 40, levels=65536, bins=65536),
        {"OpenCV": lambda: cv2.createCLAHE(40, (8, 8)).apply(image)},
        within(1),
    )
    yield Workload(
        "equalise, uint8",
        lambda: gr.ops.equalize(byte),
        {"OpenCV": lambda: cv2.equalizeHist(byte)},
        within(1),
    )
    yield Workload(
        "Sobel magnitude, float32",
        lambda: gr.ops.gradient_magnitude(real),
        {
            "OpenCV": lambda: cv2.magnitude(
                cv2.Sobel(real, -1, 1, 0, **mirror), cv2.Sobel(real, -1, 0, 1, **mirror)
            )
        },
        within(0.01),
    )
    yield Workload(
        "Otsu mask, uint16",
        lambda: gr.ops.threshold(image),
        {"OpenCV": lambda: cv2.threshold(image, 0, 1, cv2.THRESH_OTSU)[1]},
        within(),
    )
    marker = np.maximum(image, 500) - 500
    itk_marker = sitk.GetImageFromArray(marker)
    yield Workload(
        "grey reconstruction, uint16",
        lambda: gr.ops.reconstruct(marker, image),
        {
            "SimpleITK": lambda: sitk.ReconstructionByDilation(itk_marker, itk_image, True),
            "DIPlib": lambda: dip.MorphologicalReconstruction(marker, image, 2),
        },
        within(),
    )


def regions(image: np.ndarray, volume: np.ndarray) -> Iterator[Workload]:
    mask, solid = gr.ops.threshold(image), gr.ops.threshold(volume)
    labels = gr.ops.label(mask)
    print(f"{labels.max():,} blobs", file=sys.stderr)
    yield Workload(
        "label",
        lambda: gr.ops.label(mask),
        {
            "OpenCV": lambda: cv2.connectedComponents(mask, connectivity=8)[1],
            "cc3d": lambda: cc3d.connected_components(mask, connectivity=8, binary_image=True),
        },
        same_objects,
    )
    yield Workload(
        "Euclidean distance",
        lambda: gr.ops.distance_transform(mask),
        {
            "OpenCV": lambda: cv2.distanceTransform(mask, cv2.DIST_L2, cv2.DIST_MASK_PRECISE),
            "edt": lambda: edt.edt(mask, parallel=0),
        },
        within(1e-3),
    )
    yield Workload(
        "Euclidean distance, 3D, spacing 3:1:1",
        lambda: gr.ops.distance_transform(gr.Labels(solid, scale=(3, 1, 1))),
        {"edt": lambda: edt.edt(solid, anisotropy=(3, 1, 1), parallel=0)},
        within(1e-3),
    )
    distance = gr.ops.distance_transform(mask)
    peaks = gr.ops.find_maxima(distance, 1).astype(int)
    markers = np.zeros(mask.shape, np.int32)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    relief = -distance
    yield Workload(
        "seeded watershed of the distance map",
        lambda: gr.ops.watershed(relief, markers, mask),
        {"scikit-image": lambda: segmentation.watershed(relief, markers, 2, mask=mask)},
        within(share=1e-4),  # where two markers tie
    )
    ours = ["area", "centroid", "perimeter", "mean", "std", "major_axis", "solidity", "feret"]
    theirs = ["Size", "Center", "Perimeter", "Mean", "StandardDeviation", "DimensionsEllipsoid"]
    unsigned = labels.astype(np.uint32)
    yield Workload(
        "measure eight features",
        lambda: gr.ops.measure(labels, image, ours),
        {
            "DIPlib": lambda: dip.MeasurementTool.Measure(
                unsigned, image, [*theirs, "Solidity", "Feret"]
            )
        },
        same_measurements,
    )


def best_times(calls: dict[str, Call]) -> dict[str, float]:
    """The calls take turns, as a machine's speed drifts from one second to the next."""
    times = {name: best_time(call, 0.25)[0] for name, call in calls.items()}
    for _ in range(4):
        for name, call in calls.items():
            if times[name] < 0.1:
                times[name] = min(times[name], best_time(call, 0.25)[0])
    return times


def main() -> None:
    image, volume = blobs((2048, 2048)), blobs((64, 256, 256))
    print(hardware(), "\n\n| workload | ours, ms | fastest peer, ms | ratio |\n|---|--:|--:|--:|")
    ratios, faults = [], []
    for work in (*filters(image, volume), *regions(image, volume)):
        times = best_times({"ours": work.ours, **work.peers})
        ours, result = times.pop("ours"), work.ours()
        for peer, call in work.peers.items():
            if not work.agrees(result, call()):
                faults.append(f"{work.name} disagrees with {peer}")
        peer = min(times, key=times.__getitem__)
        ratios.append(times[peer] / ours)
        if ratios[-1] < LEAST_ROW:
            faults.append(f"{work.name} is below {LEAST_ROW}")
        print(
            f"| {work.name} | {ours * 1e3:.1f} | {peer} {times[peer] * 1e3:.1f}",
            f"| {ratios[-1]:.1f} |",
        )
    mean = statistics.geometric_mean(ratios)
    print(f"| **geometric mean** | | | **{mean:.1f}** |")
    if mean < LEAST_MEAN:
        faults.append(f"the geometric mean is below {LEAST_MEAN}")
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
