"""The ink F1 of ``binarize_document`` with no parameters, on real and on simulated pages.

``python -m benchmarks.documents [FOLDER]`` scores each ``NAME_source.png`` against
``NAME_target.png``, in which ink is black. The folder defaults to ``documents`` within
``$GRATICULE_TEST_DATA`` or ``../shared/data``.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import napari_graticule as gr

FLAWS = (
    "clean",
    "stained",
    "shadowed",
    "show-through",
    "faint",
    "fading",
    "noisy",
    "headline",
    "framed",
    "sparse",
    "two inks",
)
_TEXT = "Quick wafting zephyrs vex bold Jim, while five boxing wizards jump 1763 times"


def f1(found: np.ndarray, truth: np.ndarray) -> float:
    """The harmonic mean of precision and recall over the pixels of ink."""
    found = found.astype(bool)
    return 2 * np.count_nonzero(found & truth) / (found.sum() + truth.sum())


def real_pages(folder: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The name, pixels and true ink of each page."""
    for source in sorted(folder.glob("*_source.png")):
        name = source.name.removesuffix("_source.png")
        truth = np.asarray(Image.open(folder / f"{name}_target.png").convert("L")) < 128
        yield name, gr.read(source).data, truth


def _writing(shape: tuple[int, int], scale: float, seed: int, headline: bool = False) -> np.ndarray:
    random, sheet = np.random.default_rng(seed), Image.new("L", shape[::-1])
    top = 10 * scale
    while top < shape[0] - 50 * scale:
        size, bold = (120, 6) if headline and top == 10 * scale else (36, 0.6)
        words, font = (
            " ".join(random.permutation(_TEXT.split())),
            ImageFont.load_default(size * scale),
        )
        ImageDraw.Draw(sheet).text((20 * scale, top), words, 255, font, stroke_width=bold * scale)
        top += 1.4 * size * scale
    ink = np.asarray(sheet) / 255
    ink[:, -int(25 * scale) :] = 0
    return ink


def simulated_page(flaw: str, scale: float = 1, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A page with one of ``FLAWS`` or "blank", and its true ink."""
    random, shape = np.random.default_rng(seed), (int(380 * scale), int(640 * scale))

    def clouds(size: float) -> np.ndarray:
        field = ndimage.gaussian_filter(random.normal(size=shape), size * scale)
        return field / field.std()

    ink = _writing(shape, scale, seed, flaw == "headline") * (flaw != "blank")
    if flaw == "sparse":
        ink[int(58 * scale) :] = ink[:, int(250 * scale) :] = 0
    across = np.linspace(0, 1, shape[1])
    paper = 205 + 2 * clouds(1.5) + 4 * clouds(20)
    if flaw == "stained":
        paper *= 1 - 0.45 * ndimage.gaussian_filter(1.0 * (clouds(18) > 0.5), 3 * scale)
    if flaw == "sparse":
        paper *= 1 - 0.2 * ndimage.gaussian_filter(1.0 * (clouds(2) > 1.3), scale)
    if flaw == "shadowed":
        paper *= 1 - 0.75 * across
    if flaw == "show-through":
        back = np.roll(_writing(shape, scale, seed + 1)[:, ::-1], int(17 * scale), axis=0)
        paper *= 1 - 0.35 * ndimage.gaussian_filter(back, 1.6 * scale)
    density = {"faint": 0.13, "framed": 0.25, "fading": 0.8 - 0.55 * across}.get(flaw, 0.7)
    if flaw == "two inks":
        density = np.where(np.arange(shape[0])[:, None] < 208 * scale, 0.8, 0.25)
    page = paper * (1 - density * ndimage.gaussian_filter(ink, 0.8 * scale))
    if flaw == "framed":
        page[-int(14 * scale) :] = page[:, -int(14 * scale) :] = 8
    page += random.normal(0, 18 if flaw == "noisy" else 2.5, shape)
    return page.clip(0, 255).round().astype(np.uint8), ink > 0.5


def _scores(page: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    return f1(gr.ops.binarize_document(page), truth), f1(gr.ops.threshold(page, dark=True), truth)


def main(arguments: list[str]) -> None:
    data = os.environ.get("GRATICULE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")
    folder = Path(arguments[0]) if arguments else Path(data) / "documents"
    scores = {name: _scores(page, truth) for name, page, truth in real_pages(folder)}
    if not scores:
        sys.exit(f"{folder} holds no NAME_source.png; give the folder of pages.")
    scores["mean"] = tuple(np.mean(list(scores.values()), axis=0))
    print("| page | `binarize_document` | Otsu |\n|---|--:|--:|")
    for name, (ours, otsu) in scores.items():
        print(f"| {name} | {ours:.3f} | {otsu:.3f} |")
    print("\n| simulated page | half size | full size | three times | Otsu, full size |")
    print("|---|--:|--:|--:|--:|")
    for flaw in FLAWS:
        half, full, triple = (_scores(*simulated_page(flaw, scale)) for scale in (0.5, 1, 3))
        print(f"| {flaw} | {half[0]:.3f} | {full[0]:.3f} | {triple[0]:.3f} | {full[1]:.3f} |")


if __name__ == "__main__":
    main(sys.argv[1:])
