"""Whether a curve lies on an edge or ridge, and where the nearest one runs beside it."""

import numpy as np

from napari_graticule import checkpoint
from napari_graticule.catalogue.segmentation.contours._chains import Array
from napari_graticule.catalogue.segmentation.contours._loops import normals_of

# A crest is compared with what lies so many sigmas to each side.
_FLANK = 2.5
# It must stand out by so many times what most of the image does, and by this share of the most.
_NOISE_TIMES, _FAINTEST = 4, 0.02
# Against a gain of 1 for a vertex on a crest: the cost of the whole distance, and of a side step.
_FAR_COST, _STEP_COST = 0.4, 0.15
_SIDE_STEPS = np.arange(-2, 3)


class Crests:
    def __init__(self, attraction: Array, sigma: Array, reach: Array) -> None:
        self._attraction, self._sigma, self._reach = attraction, sigma, reach
        random = np.random.default_rng(0)
        places, turns = random.random((2000, 2)) * attraction.shape, random.random(2000) * np.pi
        usual = np.abs(self._heights(places, np.column_stack([np.sin(turns), np.cos(turns)])))
        self._least = max(_NOISE_TIMES * float(np.quantile(usual, 0.3)), _FAINTEST)

    def _heights(self, places: Array, normals: Array) -> Array:
        from scipy.ndimage import map_coordinates

        flank = _FLANK * self._sigma * normals
        here, one, other = (
            map_coordinates(self._attraction, np.moveaxis(at, -1, 0), order=1, mode="nearest")
            for at in (places, places + flank, places - flank)
        )
        return np.asarray(here - np.maximum(one, other))

    def held(self, curves: list[Array], closed: bool) -> float:
        """The share of the vertices that lie on a crest."""
        inner = slice(None) if closed else slice(1, -1)
        heights = [self._heights(curve, normals_of(curve))[inner] for curve in curves]
        return float((np.concatenate(heights) > self._least).mean())

    def sought(self, curve: Array, closed: bool) -> Array | None:
        """The curve with each vertex moved along its normal, by Viterbi's search; None if idle."""
        steps = int(self._reach.max())
        if not steps:
            return None
        normals, offsets = normals_of(curve), np.arange(-steps, steps + 1)
        places = curve[:, None] + offsets[:, None] * normals[:, None]
        heights = self._heights(places, normals[:, None])
        far = np.abs(offsets) * np.hypot(*(normals / self._reach.clip(1e-9)).T)[:, None]
        # Beyond the middle of a bend, the vertices would change their order.
        onward = (np.gradient(places, axis=0) * np.gradient(curve, axis=0)[:, None]).sum(axis=2) > 0
        heights = np.where(onward & (far <= 1) & (heights > self._least), heights, 0)
        if not heights.any():
            return None
        gains = heights / (heights + 0.2 * heights.max()) - _FAR_COST * far.clip(max=2)
        if closed:  # the middle one of three laps does not depend on where they begin
            chosen = _best_trail(np.tile(gains, (3, 1)))[len(curve) : 2 * len(curve)]
        else:
            gains[[0, -1]] = np.where(offsets, -1e9, 0)
            chosen = _best_trail(gains)
        return np.asarray(places[np.arange(len(curve)), chosen])


def _best_trail(gains: Array) -> Array:
    """A column for each row, with the greatest sum less the costs of the side steps."""
    columns = np.arange(gains.shape[1])
    sources = (columns + _SIDE_STEPS[:, None]).clip(0, columns[-1])
    costs = _STEP_COST * np.abs(sources - columns)
    best, came_from = gains[0], np.empty(gains.shape, int)
    checkpoint()
    for row in range(1, len(gains)):
        options = best[sources] - costs
        came_from[row], best = (
            sources[options.argmax(axis=0), columns],
            options.max(axis=0) + gains[row],
        )
    trail = [int(best.argmax())]
    for links in came_from[:0:-1]:
        trail.append(links[trail[-1]])
    return np.array(trail[::-1])
