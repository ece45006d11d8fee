"""The object F1 of ``segment_objects`` on real pictures of every kind, and on spoilt copies.

``python -m benchmarks.segmentation [--data FOLDER] [--spoilt] [--doubts] [SET ...]`` scores each
file in a set's ``images`` against the label image of the same name in ``masks``. An object that
lies mostly outside the file in ``roi``, if there is one, does not count. The folder defaults to
``$GRATICULE_TEST_DATA`` or ``../shared/data``.

The methods were designed on the first, third, ... image of each set, and on the objects in the left
half of a single volume. The rest was held out.
"""

import argparse
import logging
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from skimage.transform import rescale

import napari_graticule as gr

#: Each set's kind and, for a volume, the size of its voxels in µm.
SETS = {
    "nuclei": ("blobs", None),
    "objects/nuclei-16-bit": ("blobs", None),
    "objects/nuclei-3d": ("blobs", (0.284, 0.127, 0.127)),
    "objects/tissue": ("stained", None),
    "objects/stained": ("stained", None),
    "objects/bright-field": ("stained", None),
    "objects/walled": ("walled", None),
    "objects/walled-3d": ("walled", (0.235, 0.15, 0.15)),
    "objects/rods": ("rods", None),
}
FAILED, GOOD = 0.3, 0.7
DATA = Path(os.environ.get("GRATICULE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Case:
    """A picture and its true labels."""

    pixels: np.ndarray
    truth: np.ndarray
    roi: np.ndarray
    voxel: tuple[float, ...] | None

    def segmented(self, kind: str) -> gr.Labels:
        image = gr.Image(self.pixels, "zyx", scale=self.voxel) if self.voxel else None
        return gr.ops.segment_objects(image or gr.Image(self.pixels), kind=kind)

    def f1(self, found: gr.Labels, part: np.ndarray | None = None) -> float:
        """Objects match if their intersection over union exceeds 0.5."""
        labels, truth = mostly_in(found.data, self.roi), self.truth
        if part is not None:
            labels, truth = mostly_in(labels, part), mostly_in(truth, part)
        pair = (gr.Labels(each, kind="objects") for each in (labels, truth))
        return float(np.nan_to_num(gr.ops.compare_segmentations(*pair).data["f1"][0]))


def mostly_in(labels: np.ndarray, region: np.ndarray) -> np.ndarray:
    sizes = np.bincount(labels.ravel())
    return labels * (2 * np.bincount(labels[region], minlength=len(sizes)) > sizes)[labels]


def cases_in(folder: Path, voxel: tuple[float, ...] | None) -> Iterator[Case]:
    for path in sorted((folder / "images").glob("*.*")):
        truth = np.asarray(gr.read(next((folder / "masks").glob(f"{path.stem}.*"))).data)
        roi = folder / "roi" / path.name
        region = np.asarray(gr.read(roi).data) > 0 if roi.exists() else np.ones(truth.shape, bool)
        pixels = np.asarray(gr.read(path).data)
        yield Case(pixels[..., :3] if pixels.ndim > truth.ndim else pixels, truth, region, voxel)


def spoilt(case: Case, kind: str) -> Iterator[tuple[str, Case]]:
    """The picture as another microscope might have taken it."""
    pixels, truth = case.pixels.astype(np.float32), case.truth
    in_colour = pixels.ndim > truth.ndim
    grey = gr.luminance(pixels) if in_colour else pixels
    contrast = (
        abs(np.median(grey[truth > 0]) - np.median(grey[truth == 0])) if truth.min() == 0 else 0
    )
    if kind == "walled":
        contrast = np.ptp(np.percentile(grey[case.roi], [2, 98]))
    if kind != "stained":
        pixels, in_colour = grey, False
    for name, factor in (("half size", 0.5), ("twice the size", 2)):
        labels, roi = (rescale(a, factor, order=0, preserve_range=True) for a in (truth, case.roi))
        scaled = rescale(pixels, factor, channel_axis=-1 if in_colour else None)
        yield name, Case(scaled, labels, roi, case.voxel)
    noise = np.random.default_rng(0).normal(0, contrast / 4, pixels.shape).astype(np.float32)
    noisy = (pixels + noise).clip(0 if kind == "stained" else None)
    yield "noisy", replace(case, pixels=noisy)
    light = np.linspace(0.5, 1, truth.shape[-1], dtype=np.float32)
    yield "shaded", replace(case, pixels=pixels * (light[:, None] if in_colour else light))
    if kind == "stained":
        faded = 255 * (pixels / 255) ** np.float32([0.6, 0.75, 0.9]) * np.float32([1, 0.9, 0.75])
        yield "recoloured or inverted", replace(case, pixels=faded)
    else:
        yield "recoloured or inverted", replace(case, pixels=37 * (1.1 * pixels.max() - pixels))


def score(cases: list[Case], kind: str) -> str:
    told = [case.segmented(kind) for case in cases]
    scores = [case.f1(found) for case, found in zip(cases, told, strict=True)]
    design, held_out = scores[::2], scores[1::2]
    if len(cases) == 1:
        left = np.indices(told[0].shape)[-1] < told[0].shape[-1] // 2
        design, held_out = ([cases[0].f1(told[0], part)] for part in (left, ~left))
    auto = [case.f1(case.segmented("auto")) for case in cases]
    columns = {"all": scores, "design": design, "held out": held_out, "auto": auto}
    return ", ".join(f"{name} {np.mean(each):.3f}" for name, each in columns.items())


def score_spoilt(cases: list[Case], kind: str) -> str:
    scores: dict[str, list[float]] = {}
    for case in cases:
        for name, copy in spoilt(case, kind):
            scores.setdefault(name, []).append(copy.f1(copy.segmented("auto")))
    return ", ".join(f"{name} {np.mean(each):.2f}" for name, each in scores.items())


def count_doubts(cases: list[Case], right: str) -> Counter[str]:
    """Every kind is tried on every picture, as the right one hardly ever fails."""
    counts: Counter[str] = Counter()
    for case in cases:
        for kind in ("blobs", "stained", "walled", *(() if case.voxel else ("rods",))):
            f1 = case.f1(found := case.segmented(kind))
            if f1 < FAILED or (f1 > GOOD and kind == right):
                outcome = "failures" if f1 < FAILED else "good results"
                counts.update({outcome: 1, f"doubted {outcome}": len(found.doubts)})
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help="such as tissue; all by default")
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--spoilt", action="store_true", help="score spoilt copies instead")
    parser.add_argument("--doubts", action="store_true", help="count doubts instead")
    given = parser.parse_args()
    logging.getLogger("napari_graticule").setLevel(logging.ERROR)
    doubts: Counter[str] = Counter()
    for folder, (kind, voxel) in SETS.items():
        if given.sets and Path(folder).name not in given.sets:
            continue
        if not (cases := list(cases_in(given.data / folder, voxel))):
            parser.error(f"there are no files in {given.data / folder / 'images'}; give --data.")
        if given.doubts:
            doubts += (counts := count_doubts(cases, kind))
            print(f"{folder}: {dict(counts)}", flush=True)
        else:
            print(f"{folder}: {(score_spoilt if given.spoilt else score)(cases, kind)}", flush=True)
    if doubts:
        print(f"all: {dict(doubts)}")


if __name__ == "__main__":
    main()
