"""How well and how fast the trained operations work: ``python -m benchmarks.learning PART``.

objects   Object F1 on a set's other images, after training on a box of one image.
curve     The same for 5, 10, 30 and 100 examples.
pixels    Dice and time of ``classify_pixels`` and of scikit-image's trainable segmentation.
stroke    The time from a new stroke to the prediction of a view of 1024².
outline   The same for a new outline and a segmenter, by the clock and on all cores.
memory    The peak memory while an image of 3 GiB is classified from disk to disk.

The real pictures are those of ``benchmarks.segmentation``, and ``pixels/`` beside them. The method
was designed on the first, third, ... image of each set in ``DESIGNED_ON``; the rest was held out,
but for one last look at the rods and bright field.
Other times are seconds of processor time, so run those with ``GRATICULE_THREADS=1``. ``pixels``
needs scikit-learn, from the ``bench`` extra.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import napari_graticule as gr
from benchmarks.common import blobs, hardware
from benchmarks.large import peak_bytes, write_image
from benchmarks.segmentation import DATA, SETS, Case, cases_in

DESIGNED_ON = ("rods", "walled", "bright-field", "tissue")
EMPTY_SIDE = 96


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return call(*arguments), time.process_time() - start


def image_of(case: Case) -> gr.Image:
    return gr.Image(case.pixels, "zyx", scale=case.voxel) if case.voxel else gr.Image(case.pixels)


def lesson(case: Case, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The examples, and the complete region: a box around so many centres, and an empty patch."""
    ids = np.unique(case.truth)[1:]
    centres = np.array(ndimage.center_of_mass(case.truth > 0, case.truth, ids))
    middle = centres[np.abs(centres - np.median(centres, axis=0)).sum(axis=1).argmin()]
    half = np.sort(np.abs(centres - middle).max(axis=1))[:count][-1] + 1
    box = np.zeros(case.truth.shape, bool)
    box[tuple(slice(max(int(at - half), 0), int(at + half) + 1) for at in middle)] = True
    empty = ndimage.minimum_filter(case.roi & (case.truth == 0), EMPTY_SIDE, mode="constant")
    examples = case.truth * np.isin(case.truth, np.unique(case.truth[box]))
    if (places := np.argwhere(empty & ~box)).size:
        place = places[np.random.default_rng(0).integers(len(places))]
        box[tuple(slice(at - EMPTY_SIDE // 2, at + EMPTY_SIDE // 2) for at in place)] = True
    return examples, box & case.roi


def halves(case: Case) -> list[Case]:
    """A single volume serves as two."""
    middle = case.truth.shape[-1] // 2
    cuts = (np.s_[..., :middle], np.s_[..., middle:])
    return [Case(case.pixels[c], case.truth[c], case.roi[c], case.voxel) for c in cuts]


def trial(cases: list[Case], teacher: int, count: int, given: argparse.Namespace) -> dict[str, Any]:
    """Train on one image, and score on each of the others."""
    (examples, region), complete = lesson(cases[teacher], count), not given.no_complete
    if not complete:
        truth = cases[teacher].truth
        chosen = np.random.default_rng(0).permutation(np.unique(truth)[1:])[:count]
        examples = truth * np.isin(truth, chosen)
    marks = (gr.Labels(examples, kind="objects"), gr.Labels(region) if complete else None)
    model, seconds = timed(gr.ops.train_segmenter, image_of(cases[teacher]), *marks)
    others = dict([(at, case) for at, case in enumerate(cases) if at != teacher][-given.others :])
    runs = {at: timed(gr.ops.segment_by_model, image_of(c), model) for at, c in others.items()}
    return {
        "f1": {at: others[at].f1(found) for at, (found, _) in runs.items()},
        "own": next(note.values.get("score", np.nan) for note in model.notes[::-1] if note.values),
        "doubts": sum(bool(found.doubts) for found, _ in runs.values()),
        "train": seconds,
        "apply": np.mean([took for _, took in runs.values()]),
    }


def object_sets(given: argparse.Namespace) -> Iterator[tuple[str, list[Case]]]:
    for folder, (_, voxel) in SETS.items():
        if (name := Path(folder).name) in (given.sets or DESIGNED_ON):
            cases = list(cases_in(given.data / folder, voxel))
            yield name, cases if len(cases) > 1 else halves(cases[0])


def teachers(cases: list[Case], count: int, most: int) -> list[int]:
    """The first images that have about so many objects."""
    counts = np.array([len(np.unique(case.truth)) - 1 for case in cases])
    return np.flatnonzero(counts >= 0.9 * min(count, 0.8 * counts.max()))[:most].tolist()


def objects(given: argparse.Namespace) -> None:
    print(
        "| set | F1 | by training image | on held-out images | its own score | doubts | seconds |"
    )
    print("|---|--:|---|--:|--:|--:|---|")
    for name, cases in object_sets(given):
        chosen = teachers(cases, 30, given.teachers)
        runs = [trial(cases, at, 30, given) for at in chosen]
        each = [np.mean(list(run["f1"].values())) for run in runs]
        is_designed = name in DESIGNED_ON
        held = [f1 for run in runs for at, f1 in run["f1"].items() if at % 2 or not is_designed]
        own, train, apply = (
            np.mean([run[key] for run in runs]) for key in ("own", "train", "apply")
        )
        doubts = f"{sum(run['doubts'] for run in runs)} of {sum(len(run['f1']) for run in runs)}"
        print(
            f"| {name} | {np.mean(each):.3f} | {', '.join(f'{f1:.2f}' for f1 in each)} "
            f"| {np.mean(held):.3f} | {own:.2f} | {doubts} | {train:.1f} + {apply:.1f} |",
            flush=True,
        )


def curve(given: argparse.Namespace) -> None:
    print("| set | 5 | 10 | 30 | 100 |\n|---|--:|--:|--:|--:|")
    for name, cases in object_sets(given):
        chosen, cells = teachers(cases, 100, given.teachers), []
        for count in (5, 10, 30, 100):
            runs = [trial(cases, at, count, given) for at in chosen]
            cells.append(f"{np.mean([list(run['f1'].values()) for run in runs]):.2f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def scattered(truth: np.ndarray) -> np.ndarray:
    """A random 1% of the pixels."""
    return (truth + 1) * (np.random.default_rng(0).random(truth.shape) < 0.01)


def strokes(truth: np.ndarray, count: int = 12) -> np.ndarray:
    """For each class, so many wandering lines of up to 60 steps that stay in it; 3 pixels wide."""
    random, painted = np.random.default_rng(0), np.zeros(truth.shape, np.uint8)
    for own in (0, 1):
        inner, trail = ndimage.binary_erosion(truth == own), np.zeros(truth.shape, bool)
        for place in random.choice(np.argwhere(inner), count).astype(float):
            heading = random.uniform(0, 2 * np.pi)
            for _ in range(60):
                trail[tuple(np.rint(place).astype(int))] = True
                turns = heading + random.normal(0, 0.1) + np.array([0, 0.5, -0.5, 1, -1])
                ahead = place + np.column_stack([np.sin(turns), np.cos(turns)])
                is_free = ndimage.map_coordinates(inner, ahead.T, order=0)
                if is_free.any():
                    place, heading = ahead[is_free.argmax()], turns[is_free.argmax()]
        painted[ndimage.binary_dilation(trail)] = own + 1
    return painted


def ours(image: np.ndarray, scribbles: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    model = gr.ops.train_pixel_classifier(gr.Image(image), gr.Labels(scribbles))
    return lambda other: gr.ops.classify_pixels(gr.Image(other), model).data


def rival(image: np.ndarray, scribbles: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    from skimage import feature, future
    from sklearn.ensemble import RandomForestClassifier

    forest = RandomForestClassifier(50, random_state=0)
    future.fit_segmenter(scribbles, feature.multiscale_basic_features(image), forest)
    return lambda other: future.predict_segmenter(feature.multiscale_basic_features(other), forest)


def pixel_sets(given: argparse.Namespace) -> Iterator[tuple[str, list[Case]]]:
    for name in given.sets or ("membranes", "mitochondria"):
        cases = cases_in(given.data / "pixels" / name, None)
        yield name, [replace(case, truth=(case.truth > 0).astype(np.uint8)) for case in cases]


def dice(found: np.ndarray, truth: np.ndarray) -> float:
    return float(2 * (found & truth).sum() / (found.sum() + truth.sum()))


def pixels(given: argparse.Namespace) -> None:
    print("| set | scribbles | trained on | Dice | rival's | seconds | rival's |")
    print("|---|---|--:|--:|--:|---|---|")
    small = blobs((64, 64))
    for learner in (ours, rival):  # loads the libraries and kernels
        learner(small, 1 + (small > small.mean()))(small)
    for name, cases in pixel_sets(given):
        for paint in (scattered, strokes):
            for at, teacher in enumerate(cases[: given.teachers]):
                scores, times, others = [], [], cases[:at] + cases[at + 1 :]
                for learner in (ours, rival):
                    classify, seconds = timed(learner, teacher.pixels, paint(teacher.truth))
                    runs = [(*timed(classify, case.pixels), case.truth > 0) for case in others]
                    scores.append(f"{np.mean([dice(got == 2, due) for got, _, due in runs]):.3f}")
                    times.append(f"{seconds:.2f} + {np.mean([run[1] for run in runs]):.2f}")
                cells = " | ".join([name, paint.__name__, str(at + 1), *scores, *times])
                print(f"| {cells} |", flush=True)


def stroke(given: argparse.Namespace) -> None:
    case = next(cases_in(given.data / "pixels" / "mitochondria", None))
    truth = (case.truth > 0).astype(np.uint8)
    print("| strokes | train | predict |\n|--:|--:|--:|")
    for at, count in enumerate((1, 2, 12, 50)):
        classify, train = timed(ours, case.pixels, strokes(truth, count))
        predict = timed(classify, case.pixels)[1]
        if at:  # the first loads the libraries and kernels
            print(f"| {2 * count} | {train:.2f} | {predict:.2f} |", flush=True)


def outline(given: argparse.Namespace) -> None:
    case = list(cases_in(given.data / "objects" / "rods", None))[-1]
    view = gr.Image(np.pad(case.pixels, (0, 1024), "symmetric")[:1024, :1024])
    print("| examples | train | predict |\n|--:|--:|--:|")
    for at, count in enumerate((5, 1, 5, 30)):
        examples, box = map(gr.Labels, lesson(case, count))
        start = time.perf_counter()
        model = gr.ops.train_segmenter(image_of(case), examples, box)
        trained = time.perf_counter()
        gr.ops.segment_by_model(view, model)
        if at:  # the first loads the libraries and kernels
            print(f"| {count} | {trained - start:.2f} | {time.perf_counter() - trained:.2f} |")


def memory(given: argparse.Namespace) -> None:
    if given.sets:  # in a process of its own
        folder, start = Path(given.sets[0]), time.process_time()
        image, model = gr.read(folder / "image.ome.zarr"), gr.read(folder / "blobs.graticule-model")
        gr.write(folder / "classes.ome.zarr", gr.ops.classify_pixels(image, model))
        seconds, size = time.process_time() - start, image.data.nbytes / 2**30
        print(f"{size:.2f} GiB took {seconds:.0f} s and at most {peak_bytes() / 2**30:.2f} GiB.")
        return
    with tempfile.TemporaryDirectory() as name:
        write_image(Path(name) / "image.ome.zarr", given.side, given.dtype)
        small = gr.Image(blobs((512, 512)), scale=0.25, units="um")
        scribbles = strokes((ndimage.gaussian_filter(small.data, 1) > 1400).astype(np.uint8))
        model = gr.ops.train_pixel_classifier(small, gr.Labels(scribbles))
        gr.write(Path(name) / "blobs.graticule-model", model)
        subprocess.run([sys.executable, "-m", "benchmarks.learning", "memory", name], check=True)


def main() -> None:
    parts = {part.__name__: part for part in (objects, curve, pixels, stroke, outline, memory)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("sets", nargs="*", help="such as tissue or nuclei-3d")
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument(
        "--teachers", type=int, default=3, help="how many images to train on in turn"
    )
    parser.add_argument("--others", type=int, default=0, help="score only the last so many images")
    parser.add_argument("--no-complete", action="store_true", help="give scattered examples alone")
    parser.add_argument("--side", type=int, default=40960, help="of the large image")
    parser.add_argument("--dtype", default="uint16", help="of the large image")
    given = parser.parse_args()
    logging.getLogger("napari_graticule").setLevel(logging.ERROR)
    print(hardware())
    parts[given.part](given)


if __name__ == "__main__":
    main()
