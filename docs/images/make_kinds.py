"""Draws the picture of each kind in docs/segmentation.md: ``python -m docs.images.make_kinds``."""

from pathlib import Path

import numpy as np
from PIL import Image
from skimage.segmentation import find_boundaries

import napari_graticule as gr
from benchmarks import scenes
from napari_graticule.formats.pictures.samples import sample

SIDE, ZOOM = 200, 2


def main() -> None:
    pictures = {
        "blobs": sample("nuclei").data,
        "stained": scenes.section()[0],
        "walled": scenes.epithelium()[0],
        "rods": scenes.colony()[0],
    }
    for kind, pixels in pictures.items():
        found = gr.ops.segment_objects(gr.Image(pixels))
        assert found.notes[0].values["kind"] == kind
        middle = tuple(slice((n - SIDE) // 2, (n + SIDE) // 2) for n in found.shape)
        shown, labels = (a[middle].repeat(ZOOM, 0).repeat(ZOOM, 1) for a in (pixels, found.data))
        if shown.ndim == 2:
            grey = np.interp(shown, np.percentile(shown, [0.5, 99.8]), [0, 255])
            shown = np.dstack([grey] * 3).astype(np.uint8)
        shown[find_boundaries(labels, mode="inner")] = (255, 214, 0)
        Image.fromarray(shown).save(Path(__file__).with_name(f"kind-{kind}.jpg"), quality=85)


if __name__ == "__main__":
    main()
