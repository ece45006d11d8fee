"""Scores find_spots and kymograph with default settings on simulations whose truth is known.

python -m benchmarks.spots [spots] [empty] [kymographs] [speed] [--seed N]
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage, special, stats
from scipy.spatial import KDTree

import napari_graticule as gr
from benchmarks.common import hardware


@dataclass(frozen=True)
class Scene:
    """Spots in photons. The SNR is the peak over the standard deviation of the background."""

    sigma: Any = 1.5
    snr: float = 5
    count: int = 200
    level: float = 100
    shape: tuple[int, ...] = (512, 512)
    pairs: float = 0
    margin: float = 4
    read_noise: float = 0
    hot: int = 0
    dark: bool = False
    nucleus: float | None = None
    """The contrast of a bright disc's texture."""
    blurred_noise: float = 0

    @property
    def sigmas(self) -> np.ndarray:
        return np.broadcast_to(self.sigma, len(self.shape)).astype(float)

    def background(self, random: Any) -> tuple[np.ndarray, np.ndarray]:
        """Light that varies fourfold, or a nucleus on a dim ground; and where spots may lie."""
        y, x = np.indices(self.shape[-2:]) / self.shape[-1]
        if self.nucleus is None:
            y, x = np.indices(self.shape[-2:]) / max(self.shape[-1], 256)
            waves = np.sin(7 * x + random.uniform(0, 6)) * np.cos(5 * y + random.uniform(0, 6))
            light = np.broadcast_to(self.level * 2**waves, self.shape)
            return light, np.ones(self.shape, bool)
        radius = np.hypot((y - 0.5) * 1.2, x - 0.5) * self.shape[-1]
        texture = ndimage.gaussian_filter(random.normal(size=self.shape), random.uniform(1, 4))
        disc = ndimage.gaussian_filter(1.0 * (radius < 0.3 * self.shape[-1]), random.uniform(0, 2))
        light = 0.1 + disc * (1 + self.nucleus * texture / texture.std()).clip(0)
        return self.level * light, radius < 0.3 * self.shape[-1] - 3

    def places(self, random: Any, allowed: np.ndarray) -> np.ndarray:
        """At least 4σ apart, with a partner at exactly the distance of the pairs."""
        sigmas, found = self.sigmas, np.empty((0, len(self.shape)))
        low, high = self.margin * sigmas, np.array(self.shape) - 1 - self.margin * sigmas
        while len(found) < self.count:
            new = random.uniform(low, high)[None]
            if self.pairs:
                turn = random.normal(size=len(sigmas))
                new = np.vstack([new, new + self.pairs * sigmas * turn / np.linalg.norm(turn)])
            gaps = np.linalg.norm((found[:, None] - new) / sigmas, axis=-1)
            inside = ((new >= low) & (new <= high)).all()
            if inside and allowed[tuple(new.round().astype(int).T)].all() and (gaps >= 4).all():
                found = np.vstack([found, new])
        return found

    def draw(self, seed: int) -> tuple[np.ndarray, np.ndarray, float]:
        """The camera's image, the true places, and the Cramér-Rao limit of the error in σ."""
        random = np.random.default_rng(seed)
        ground, allowed = self.background(random)
        light, places, slopes = ground.copy(), self.places(random, allowed), []
        for place in places:
            box, bells, rises = [], [], []
            for center, sigma, length in zip(place, self.sigmas, self.shape, strict=True):
                start, stop = (
                    max(int(center - 5 * sigma), 0),
                    min(int(center + 5 * sigma) + 2, length),
                )
                edges = (np.arange(start, stop + 1) - 0.5 - center) / sigma
                peak = special.erf(0.5 / sigma / 2**0.5)
                box.append(slice(start, stop))
                bells.append(np.diff(special.ndtr(edges)) / peak)
                rises.append(np.diff(np.exp(-(edges**2) / 2)) / (2 * np.pi) ** 0.5 / peak)
            under = ground[tuple(place.round().astype(int))]
            height = self.snr * (under + self.read_noise**2) ** 0.5 * (-1 if self.dark else 1)
            light[tuple(box)] += height * _outer(bells)
            for axis, rise in enumerate(rises):
                slopes.append(
                    (tuple(box), height * _outer([*bells[:axis], rise, *bells[axis + 1 :]]))
                )
        light = light.clip(1e-3)
        limits = [1 / (slope**2 / (light[box] + self.read_noise**2)).sum() for box, slope in slopes]
        noise = random.poisson(light) - light + random.normal(0, self.read_noise, self.shape)
        if self.blurred_noise:
            noise = ndimage.gaussian_filter(noise, self.blurred_noise)
        image = 100 + 2.2 * (light + noise)
        hot = random.integers(image.size, size=self.hot)
        image.ravel()[hot] += 2.2 * self.level**0.5 * 10 ** random.uniform(1.2, 2.5, self.hot)
        return image.round().astype(np.uint16), places, float(np.mean(limits or [0])) ** 0.5


def _outer(factors: list[np.ndarray]) -> np.ndarray:
    product = np.ones(())
    for factor in factors:
        product = np.multiply.outer(product, factor)
    return product


SCENES = {
    **{f"σ = {sigma}": Scene(sigma) for sigma in (0.8, 1, 1.5, 2, 3)},
    **{f"pairs 4σ apart, σ = {sigma}": Scene(sigma, pairs=4) for sigma in (0.8, 1, 1.5, 3)},
    "5 spots": Scene(count=5),
    "2,000 spots": Scene(count=2000),
    "600 spots, σ = 3": Scene(3, count=600),
    "2,000 spots, SNR 50": Scene(count=2000, snr=50),
    "SNR 3": Scene(snr=3),
    "SNR 100": Scene(snr=100, level=10),
    "2 photons of background": Scene(level=2),
    "5,000 photons of background": Scene(level=5000),
    "read noise of 8 photons": Scene(level=20, read_noise=8),
    "300 hot pixels": Scene(hot=300),
    "dark spots": Scene(dark=True, level=400),
    "up to the border": Scene(margin=0, shape=(64, 512), count=100),
    "in a nucleus": Scene(nucleus=0, count=40, shape=(200, 200)),
    "in a nucleus with 5% texture, SNR 10": Scene(nucleus=0.05, count=40, shape=(200, 200), snr=10),
    "in a nucleus 30 pixels wide": Scene(nucleus=0, count=4, shape=(50, 50)),
    "in that nucleus, with 5% texture": Scene(nucleus=0.05, count=4, shape=(50, 50)),
    "in a nucleus with 10% texture": Scene(nucleus=0.1, count=40, shape=(200, 200)),
    "one spot for every 28σ²": Scene(count=1000, shape=(256, 256)),
    "3D, σ = 1 × 1.5 × 1.5": Scene((1, 1.5, 1.5), shape=(16, 128, 128), count=60, margin=2),
    "3D, σ = 3 × 1 × 1": Scene((3, 1, 1), shape=(32, 96, 96), count=60, margin=2),
}
EMPTY = {
    **{f"{level} photons": Scene(count=0, level=level) for level in (0.1, 2, 20, 1000)},
    "300 hot pixels": Scene(count=0, hot=300),
    **{f"noise blurred by {s}": Scene(count=0, blurred_noise=s) for s in (0.7, 2)},
    **{
        f"nucleus with {texture:.0%} texture": Scene(
            count=0, nucleus=texture, shape=(160, 160), level=500
        )
        for texture in (0, 0.05, 0.2)
    },
    **{
        f"nucleus 30 pixels wide with {texture:.0%} texture": Scene(
            count=0, nucleus=texture, shape=(50, 50), level=500
        )
        for texture in (0.05, 0.2)
    },
    "3D": Scene(count=0, shape=(16, 128, 128)),
}


def scored(scene: Scene, seeds: range) -> tuple[float, float]:
    """F1 of matches within 2σ, and the root mean square error over the Cramér-Rao limit."""
    total, errors, limits = 0, [], []
    for seed in seeds:
        image, truth, limit = scene.draw(seed)
        found = gr.ops.find_spots(image, dark=scene.dark)
        gaps = KDTree(found / scene.sigmas).query(truth / scene.sigmas)[0]
        total += len(truth) + len(found)
        errors += gaps[gaps < 2].tolist()
        limits.append(limit**2 * image.ndim)
    return 2 * len(errors) / total, float(np.mean(np.square(errors)) / np.mean(limits)) ** 0.5


def spots(seed: int) -> Iterator[str]:
    yield "| spots | F1 | error over the limit |\n|---|---|---|"
    for name, scene in SCENES.items():
        f1, error = scored(scene, range(seed, seed + min(-(-400 // scene.count), 10)))
        yield f"| {name} | {f1:.3f} | {error:.2f} |"


def empty(seed: int) -> Iterator[str]:
    yield "| no spots | finds in 10 images | most in one |\n|---|---|---|"
    for name, scene in EMPTY.items():
        counts = [len(gr.ops.find_spots(scene.draw(seed + n)[0])) for n in range(10)]
        yield f"| {name} | {sum(counts)} | {max(counts)} |"


def kymographs(seed: int) -> Iterator[str]:
    """A noisy spot follows a bent path; a straight line is fitted to its streak, and measured."""
    yield "| pixels (µm) | frames | velocity (µm/s) | error |\n|---|---|---|---|"
    random, path = np.random.default_rng(seed), np.array([(3, 2), (12, 11), (6, 24)])
    gone = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
    for pixel, even, velocity in product(((0.1, 0.1), (0.25, 0.1)), (True, False), (0.05, 1.2)):
        times = np.cumsum(np.ones(40) if even else random.uniform(0.4, 1.6, 40)) * 0.5 / velocity
        at = [np.interp(1 + velocity * times, gone, along)[:, None, None] for along in path.T]
        y, x = np.ogrid[: 15 : pixel[0], : 26 : pixel[1]]
        light = random.poisson(100 + 50 * np.exp(-((y - at[0]) ** 2 + (x - at[1]) ** 2) / 0.18))
        placed = gr.Calibration.of("tyx", scale=(0.5 / velocity, *pixel), units=("s", "um", "um"))
        film = gr.Image(light, calibration=replace(placed, timestamps=() if even else (*times,)))
        made = gr.ops.kymograph(film, gr.Shapes([path / pixel], shape_types="path"), width=5)
        rows, peaks = (
            np.arange(made.shape[0]),
            gr.kernels.gaussian(made.data, (0, 3)).argmax(axis=1),
        )
        slope = stats.theilslopes(peaks, rows).slope
        streak = gr.Shapes([[(0, 0), (10, 10 * slope)]], shape_types="line")
        found = gr.ops.measure_kymograph(made, streak).data["velocity"][0]
        frames = "even" if even else "uneven"
        yield f"| {pixel[0]} × {pixel[1]} | {frames} | {velocity} | {found / velocity - 1:+.1%} |"


def speed(seed: int) -> Iterator[str]:
    yield "| image | spots | CPU seconds | with sigma given |\n|---|---|---|---|"
    for scene in (Scene(), Scene(shape=(2048, 2048), count=5000), Scene(shape=(32, 256, 256))):
        image, times = scene.draw(seed)[0], []
        gr.ops.find_spots(image[..., :64, :64])
        for sigma in (None, scene.sigma):
            start = time.process_time()
            gr.ops.find_spots(image, sigma)
            times.append(f"{time.process_time() - start:.2f}")
        yield f"| {' × '.join(map(str, scene.shape))} | {scene.count} | {' | '.join(times)} |"
    yield hardware()


def main() -> None:
    parts = {part.__name__: part for part in (spots, empty, kymographs, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.parts:
        for line in parts[name](arguments.seed):
            print(line, flush=True)
        print()


if __name__ == "__main__":
    main()
