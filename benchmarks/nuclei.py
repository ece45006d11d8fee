"""The object F1 of ``segment_objects`` with no parameters, on real nuclei and on spoilt copies.

``python -m benchmarks.nuclei [FOLDER]`` scores each file in ``images`` against the label image of
the same name in ``masks``. The folder defaults to ``nuclei`` within ``$GRATICULE_TEST_DATA`` or
``../shared/data``.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from skimage.transform import rescale

import napari_graticule as gr


def f1(found: np.ndarray, truth: np.ndarray) -> float:
    """Objects match if their intersection over union exceeds 0.5."""
    return float(gr.ops.compare_segmentations(found, truth)["f1"][0])


def real_images(folder: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The name, pixels and true labels of each image."""
    for path in sorted((folder / "images").glob("*.png")):
        truth = gr.read(folder / "masks" / path.name).data
        yield path.stem, np.asarray(gr.read(path).data), np.asarray(truth)


def variations(
    pixels: np.ndarray, truth: np.ndarray
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The image as another microscope might have taken it, with its labels."""
    grey = (gr.luminance(pixels) if pixels.ndim == 3 else pixels).astype(np.float32)
    contrast = np.median(grey[truth > 0]) - np.median(grey[truth == 0])
    noise = np.random.default_rng(0).normal(0, contrast, grey.shape)
    y, x = np.meshgrid(*(np.linspace(-1, 1, length) for length in grey.shape), indexing="ij")
    for name, factor in (("half the size", 0.5), ("twice the size", 2)):
        yield name, rescale(grey, factor), rescale(truth, factor, order=0, preserve_range=True)
    yield "noise of a quarter of the contrast", grey + noise / 4, truth
    yield "noise of half the contrast", grey + noise / 2, truth
    yield "a quarter of the gain, rounded", np.round(grey / 4), truth
    yield "inverted, 37 times the gain", 10_000 - 37 * grey, truth
    yield "light falling to a third across the image", grey * (2 + x) / 3, truth
    yield "a glow of 3 times the contrast", grey + 3 * contrast * np.exp(-x * x - y * y), truth


def main() -> None:
    data = os.environ.get("GRATICULE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(data) / "nuclei"
    images = list(real_images(folder))
    if not images:
        sys.exit(f"There are no PNG files in {folder / 'images'}; give the folder as an argument.")
    scores = []
    for name, pixels, truth in images:
        scores.append(f1(gr.ops.segment_objects(pixels), truth))
        print(f"{scores[-1]:.3f}  {name}")
    print(f"{np.mean(scores):.3f}  mean")
    print(f"{np.mean(scores[::2]):.3f}  first, third, ... image")
    print(f"{np.mean(scores[1::2] or np.nan):.3f}  second, fourth, ... image")
    varied: dict[str, list[float]] = {}
    for _, pixels, truth in images:
        for name, changed, labels in variations(pixels, truth):
            varied.setdefault(name, []).append(f1(gr.ops.segment_objects(changed), labels))
    for name, each in varied.items():
        print(f"{np.mean(each):.3f}  {name}")


if __name__ == "__main__":
    main()
