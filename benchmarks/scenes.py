"""Simulated pictures of each kind of object, with their true labels."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

# The optical density of each stain in red, green and blue.
HAEMATOXYLIN, EOSIN, DAB = np.array([[0.65, 0.70, 0.29], [0.07, 0.99, 0.11], [0.27, 0.57, 0.78]])

Scene = tuple[np.ndarray, np.ndarray]


def _scattered(size: np.ndarray, apart: float, random: np.random.Generator) -> np.ndarray:
    """As many points as find room."""
    points = np.empty((0, len(size)))
    for point in random.uniform(0, size, (int(12 * np.prod(size / apart)), len(size))):
        if (np.linalg.norm(points - point, axis=1) > apart).all():
            points = np.vstack([points, point])
    return points


def _texture(shape: tuple[int, ...], sigma: float, random: np.random.Generator) -> np.ndarray:
    field = ndimage.gaussian_filter(random.normal(size=shape), sigma)
    return field / field.std()


def _nuclei(side: int, radius: float, apart: float, random: np.random.Generator) -> np.ndarray:
    places, truth = np.moveaxis(np.indices((side, side)), 0, -1), np.zeros((side, side), int)
    centres = _scattered(np.full(2, side - 2 * radius), apart, random) + radius
    for number, centre in enumerate(centres, start=1):
        axes = radius * random.uniform(0.85, 1.15) * np.array([1.15, 0.87])
        turn = np.linalg.qr(random.normal(size=(2, 2)))[0] / axes
        truth[(((places - centre) @ turn) ** 2).sum(axis=-1) <= 1] = number
    return truth


def section(
    stain: np.ndarray = HAEMATOXYLIN, eosin: float = 1, side: int = 240, radius: float = 8
) -> Scene:
    """Nuclei in a fibrous stroma with gaps, which takes up some of their stain too."""
    random = np.random.default_rng(0)
    truth = _nuclei(side, radius, 2.9 * radius, random)
    tissue = (_texture(truth.shape, 1.3 * radius, random) > -0.9) | (truth > 0)
    stroma = eosin * tissue * (1 + 0.3 * _texture(truth.shape, radius / 4, random)).clip(0)
    chromatin = (truth > 0) * (1.5 + 0.25 * _texture(truth.shape, radius / 6, random))
    density = np.multiply.outer(chromatin + 0.6 * stroma, stain)
    density += np.multiply.outer(0.5 * stroma, EOSIN)
    light = ndimage.gaussian_filter(240 * np.exp(-density), (0.8, 0.8, 0))
    return random.normal(light, 2).clip(0, 255).astype(np.uint8), truth


def smear(side: int = 300) -> Scene:
    """Flat cells on glass in grey bright field, each with a small nucleus."""
    random = np.random.default_rng(1)
    truth = _nuclei(side, 7, 75, random)
    cells = ndimage.distance_transform_edt(truth == 0) < 22 + 3 * _texture(truth.shape, 6, random)
    density = cells * (0.45 + 0.05 * _texture(truth.shape, 3, random)) + 0.9 * (truth > 0)
    return random.normal(ndimage.gaussian_filter(220 * np.exp(-density), 0.8), 2), truth


def epithelium(
    shape: tuple[int, ...] = (200, 200), voxel: tuple[float, ...] = (1, 1), across: float = 22
) -> Scene:
    """Cells whose bright walls vary in strength."""
    random = np.random.default_rng(0)
    centres = _scattered(np.multiply(shape, voxel), across, random)
    distances, nearest = KDTree(centres).query(np.moveaxis(np.indices(shape), 0, -1) * voxel, 2)
    walls = np.exp(-((np.diff(distances)[..., 0] / 3) ** 2))
    walls *= (1 + 0.25 * _texture(shape, 4, random)).clip(0.3)
    return random.normal(0.2 + walls, 0.1), nearest[..., 0] + 1


def colony(side: int = 240, width: float = 10, halo: bool = True) -> Scene:
    """Rows of rods that touch end to end and side by side: in phase contrast, or fluorescent."""
    random = np.random.default_rng(0)
    y, x = np.indices((side, side)) - side / 2
    along, across = 0.8 * x + 0.6 * y, 0.8 * y - 0.6 * x
    across += along**2 / (3 * side)
    truth, thickness = np.zeros((side, side), int), np.zeros((side, side))
    for row in np.arange(-4, 5) * 1.1 * width:
        start = -0.33 * side + random.uniform(0, 2 * width) + abs(row) / 3
        while (stop := start + width * random.uniform(3.2, 5)) < 0.38 * side - abs(row) / 3:
            off = along - along.clip(start + width / 2, stop - width / 2)
            depth = 1 - (off**2 + (across - row) ** 2) / (width / 2) ** 2
            truth[depth > 0] = truth.max() + 1
            thickness, start = np.maximum(thickness, np.sqrt(depth.clip(0))), stop
    light = ndimage.gaussian_filter(thickness, width / 10)
    if halo:
        light = 1 - 0.8 * light + 0.9 * ndimage.gaussian_filter(thickness, 1.2 * width)
    return random.normal(light, 0.02), truth
