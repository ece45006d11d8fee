"""Draws one item as a picture."""

import colorsys
import math
from dataclasses import dataclass

import numpy as np
from PIL import Image as Pictures
from PIL import ImageDraw

import napari_graticule as gr
from napari_graticule.model.items.rasters import Raster

Picture = Pictures.Image
Limits = tuple[float, float]

SIDE = 384
_MOST_FRAMES = {"c": 9, "t": 4, "z": 4}
_GAP = 2
_YELLOW = (255, 214, 0)
_FINER = 2  # lines are drawn this much larger and shrunk, which smooths them


def color_of(number: int) -> tuple[int, ...]:
    """Colours for 1, 2, 3 and so on that differ well from their neighbours in the series."""
    hue = (0.14 + 0.381966 * (number - 1)) % 1
    return tuple(round(255 * part) for part in colorsys.hsv_to_rgb(hue, 0.85, 1))


def frames_of(item: Raster) -> list[np.ndarray]:
    """A few planes along the first of c, t and z that it has, or the levels of its pyramid."""
    if item.pyramid:
        return [np.asarray(level) for level in (item.data, *item.pyramid[:3])]
    axis = next((axis for axis in _MOST_FRAMES if item.sizes.get(axis, 1) > 1), "c")
    length = item.sizes.get(axis, 1)
    count = min(length, _MOST_FRAMES[axis])
    middle = {other: item.sizes.get(other, 0) // 2 for other in _MOST_FRAMES}
    places = [middle | {axis: int((step + 0.5) * length / count)} for step in range(count)]
    return [
        np.asarray(item.data[tuple(place.get(letter, slice(None)) for letter in item.axes)])
        for place in places
    ]


def limits_of(image: gr.Image) -> Limits:
    """The values to show as black and white, with 0 as the middle grey of signed values."""
    if "contrast_limits" in image.display:
        return tuple(image.display["contrast_limits"])
    values = np.asarray(image.data, float)
    is_known = np.isfinite(values)
    values = values[is_known]
    low, high = np.percentile(values, (0.2, 99.8))
    if low == high or "gamma" in image.display or np.median(values) < high / 1000 > -low:
        low, high = values.min(), values.max()
    if low < 0 < high and np.median(np.abs(values)) < high / 20:  # a few dwarf the rest
        high = np.percentile(np.abs(values), 97)
        low = -high
    elif low < 0 < high and 0.3 < -low / high < 3:
        high = max(high, -low)
        low = -high
    elif not is_known.all():  # black is for NaN
        low -= (high - low) / 4
    return float(low), float(high)


def in_grey(image: gr.Image, limits: Limits | None) -> list[np.ndarray]:
    """Its frames as 8-bit RGB. Without limits, each frame gets its own."""
    shown = []
    for frame in frames_of(image):
        low, high = limits or limits_of(gr.Image(frame))
        share = np.nan_to_num((frame.astype(float) - low) / ((high - low) or 1)).clip(0, 1)
        levels = np.rint(255 * share ** image.display.get("gamma", 1)).astype(np.uint8)
        shown.append(levels[..., :3] if levels.ndim == 3 else np.dstack([levels] * 3))
    return shown


def in_color(labels: gr.Labels, under: list[np.ndarray] | None) -> list[np.ndarray]:
    """Its frames as an overlay with a bright rim. With nothing under it, a mask is white."""
    palette = np.array([color_of(number) for number in range(256)])
    is_mask, shown = labels.data.max() <= 1, []
    for index, ids in enumerate(frames_of(labels)):
        colors, inside = palette[ids.astype(int) % len(palette)], (ids > 0)[..., None]
        if under is None:
            shown.append(np.where(inside, [255] * 3 if is_mask else colors, 0).astype(np.uint8))
            continue
        ground = 0.7 * under[index % len(under)]
        rim = gr.kernels.minimum(ids, 1) != gr.kernels.maximum(ids, 1)
        tinted = np.where(rim[..., None], colors, 0.6 * ground + 0.45 * colors)
        shown.append(np.where(inside, tinted, ground).astype(np.uint8))
    return shown


def fitted(frame: np.ndarray, side: int = SIDE) -> Picture:
    """A frame with its longer side of this length. Pixels that are much enlarged stay square."""
    zoom = side / max(frame.shape[:2])
    size = [max(1, round(zoom * length)) for length in frame.shape[1::-1]]
    how = Pictures.Resampling.NEAREST if zoom >= 2 or zoom == 1 else Pictures.Resampling.LANCZOS
    return Pictures.fromarray(frame).resize(size, how)


def montage(frames: list[np.ndarray], zoom: float = 1) -> Picture:
    """Frames in rows, all at one scale."""
    columns = math.ceil(math.sqrt(len(frames)))
    side, longest = (round(zoom * SIDE) + _GAP) // columns - _GAP, max(frames[0].shape[:2])
    tiles = [fitted(frame, side * max(frame.shape[:2]) // longest) for frame in frames]
    width, height = (length + _GAP for length in tiles[0].size)
    rows = math.ceil(len(tiles) / columns)
    sheet = Pictures.new("RGB", (columns * width - _GAP, rows * height - _GAP), "white")
    for index, tile in enumerate(tiles):
        sheet.paste(tile, (index % columns * width, index // columns * height))
    return sheet


@dataclass(frozen=True)
class Detail:
    """A small square that is shown enlarged in a corner."""

    top: int
    left: int

    SIZE, ZOOM = 40, 4

    @classmethod
    def where_unlike(cls, before: np.ndarray, after: np.ndarray) -> "Detail":
        change = np.abs(before.astype(np.float32) - after).sum(axis=-1)
        half = cls.SIZE // 2
        inner = gr.kernels.gaussian(change, half / 2)[half:-half, half:-half]
        return cls(*np.unravel_index(inner.argmax(), inner.shape))

    def shown_in(self, frame: np.ndarray) -> Picture:
        picture = montage([frame])
        zoom, side = picture.width / frame.shape[1], self.SIZE * self.ZOOM
        box = zoom * np.array([self.left, self.top, self.left + self.SIZE, self.top + self.SIZE])
        left = 0 if box[0] + box[2] > picture.width else picture.width - side
        top = picture.height - side
        piece = frame[self.top :, self.left :][: self.SIZE, : self.SIZE]
        picture.paste(fitted(piece, side), (left, top))
        pen = ImageDraw.Draw(picture)
        pen.rectangle(box.tolist(), outline="cyan")
        pen.rectangle((left, top, left + side - 1, top + side - 1), outline="cyan")
        return picture


def marked(
    item: gr.Points | gr.Shapes | gr.Vectors | gr.Tracks, ground: np.ndarray, to_pixels
) -> Picture:
    """Points, shapes, arrows or tracks on a frame, whose rows and columns ``to_pixels`` gives."""
    picture = fitted((0.7 * ground).astype(np.uint8), SIDE * _FINER)
    pen, zoom = ImageDraw.Draw(picture), picture.width / ground.shape[1]

    def on_picture(places: np.ndarray) -> np.ndarray:
        return zoom * (to_pixels(places)[:, ::-1] + 0.5)

    if isinstance(item, gr.Points):
        sizes = np.broadcast_to(item.display.get("size", 0), len(item.data))
        groups = item.features.get("cluster", [1] * len(item.data))
        for place, size, group in zip(on_picture(item.data), sizes, groups, strict=True):
            color = color_of(group) if group > 0 else "grey"
            pen.circle(place.tolist(), max(zoom * size / 2, 7), outline=color, width=4)
    elif isinstance(item, gr.Tracks):
        for track in np.unique(item.data[:, 0]):
            trail = on_picture(item.data[item.data[:, 0] == track, 1:])
            pen.line(trail.ravel().tolist(), color_of(int(track)), 4)
            pen.circle(trail[-1].tolist(), 7, color_of(int(track)))
    elif isinstance(item, gr.Vectors):
        starts = item.data[:, 0]
        for tail, tip in zip(on_picture(starts), on_picture(item.data.sum(axis=1)), strict=True):
            pen.line([*tail, *tip], _YELLOW, 2)
            pen.circle(tip.tolist(), min(3, math.dist(tail, tip) / 3), _YELLOW)
    else:
        for number, (kind, rings) in enumerate(zip(item.shape_types, item.rings(), strict=True), 1):
            for ring in rings:
                trail = on_picture(ring if kind in ("line", "path") else [*ring, ring[0]])
                pen.line(trail.ravel().tolist(), color_of(number), 3)
    return picture.reduce(_FINER)


def shaded(surface: gr.Surface) -> Picture:
    """A mesh seen from above at a slant, with its triangles painted from back to front."""
    vertices, triangles, values = surface.data
    cos, sin = math.cos(0.7), math.sin(0.7)
    places = (vertices * surface.scale) @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    places -= places.min(axis=0)
    corners = (places * (SIDE - 20) / places[:, 1:].max() + 10)[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = 0.25 + 0.75 * np.abs(normals[:, 0]) / (np.linalg.norm(normals, axis=1) + 1e-12)
    picture = Pictures.new("RGB", (SIDE, round(corners[..., 1].max()) + 10))
    pen = ImageDraw.Draw(picture)
    for index in np.argsort(corners[..., 0].mean(axis=1)):
        color = color_of(int(values[triangles[index, 0]]))
        fill = tuple(int(light[index] * part) for part in color)
        pen.polygon(corners[index, :, :0:-1].ravel().tolist(), fill)
    return picture


def plotted(table: gr.Table) -> Picture:
    """The curves that a table's ``display`` asks for, of its first few objects."""
    plot, data = table.display["plot"], table.data
    groups = [rows for _, rows in data.groupby(plot["by"])][:4] if plot.get("by") else [data]
    curves = [rows[[plot["x"], y]].dropna().to_numpy(float) for rows in groups for y in plot["y"]]
    every = np.concatenate(curves)
    low, high = every.min(axis=0), every.max(axis=0)
    low[1] = min(low[1], 0)
    picture = Pictures.new("RGB", (SIDE * _FINER, SIDE * _FINER * 3 // 4), "white")
    left, top, right, bottom = 110, 20, picture.width - 40, picture.height - 50
    pen = ImageDraw.Draw(picture)
    pen.line([left, top, left, bottom, right, bottom], "grey", 2)
    for share in (0, 0.5, 1):
        x, y = (f"{value:.4g}" for value in low + share * (high - low))
        pen.text(
            (left + share * (right - left), bottom + 10), x, "black", anchor="mt", font_size=22
        )
        pen.text(
            (left - 10, bottom + share * (top - bottom)), y, "black", anchor="rm", font_size=22
        )
    for number, curve in enumerate(curves, 3):
        shares = (curve - low) / np.where(high > low, high - low, 1)
        trail = (left, bottom) + shares * (right - left, top - bottom)
        pen.line(trail.ravel().tolist(), tuple(3 * part // 4 for part in color_of(number)), 4)
    return picture.reduce(_FINER)
