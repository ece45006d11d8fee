"""Lays panels or a curve out on a page, and writes that. Sizes are in inches, as in matplotlib."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from napari_graticule.formats.common.atomic import replacing
from napari_graticule.model.items.table import Table
from napari_graticule.viewer.figure.panels import Panel, Shown, Window

_DOTS_PER_INCH = 300
# The widths of one and of two columns in most journals.
_NARROW, _WIDE = 3.5, 7.0
_GAP, _CAPTION, _COLOR_BAR = 0.04, 0.2, 0.52
_MOST_CURVES_NAMED = 12
_SERIES = ("file", "shape", "label", "t", "channel", "c", "z", "measurement")
# The room for a scale bar with its text. A smaller panel gets it underneath.
_SCALE_BAR, _SCALE_TEXT = 0.32, 0.6
_LINE_COLORS = ("#ffd600", "#00e5ff", "#ff4081", "#ff9100", "#76ff03")
_STYLE: Any = {
    "font.size": 8,
    "font.family": "DejaVu Sans",
    "text.parse_math": False,  # a layer's name may hold $
    "text.usetex": False,
    "svg.fonttype": "none",  # text stays text, to be edited
    "svg.hashsalt": "graticule",  # equal figures give equal bytes
    "svg.image_inline": True,
    "savefig.bbox": None,
}
_style_lock = Lock()


@contextmanager
def page(path: Path) -> Iterator[Figure]:
    """A figure that is written when the block ends."""
    with _style_lock, matplotlib.rc_context(_STYLE):
        figure = Figure(dpi=_DOTS_PER_INCH, facecolor="white")
        yield figure
        kind = path.suffix.lower()[1:]
        undated = {"Date": None} if kind == "svg" else None
        with replacing(path) as draft:
            figure.savefig(draft, format=kind, dpi=_DOTS_PER_INCH, metadata=undated)


def draw_panels(
    figure: Figure,
    window: Window,
    panels: Sequence[Panel],
    *,
    scale_bar: bool,
    color_bars: Sequence[Shown],
) -> None:
    """The panels in rows, with the colour bars in a row under them."""
    grid = window.base.calibration.grid("yx")
    tall, wide = grid.spacing * (len(window.rows), len(window.columns))
    across = len(panels) if len(panels) <= 4 else math.ceil(math.sqrt(len(panels) * tall / wide))
    across = min(max(across, 1), len(panels))
    down = math.ceil(len(panels) / across)
    width = _NARROW if len(panels) == 1 else _WIDE
    side = min((width - _GAP * (across - 1)) / across, 2 * _WIDE / down * wide / tall)
    width = width if len(panels) > 1 or color_bars or scale_bar else side
    caption = _CAPTION * any(panel.caption for panel in panels)
    pitch = side * tall / wide + caption + _GAP
    bars_across = min(len(color_bars), 2 if len(panels) == 1 else 4) or 1
    is_cramped = scale_bar and (side * tall / wide < _SCALE_BAR or side < _SCALE_TEXT)
    bottom = down * pitch + _SCALE_BAR * is_cramped
    height = bottom - _GAP + _COLOR_BAR * math.ceil(len(color_bars) / bars_across)
    figure.set_size_inches(width, height)

    def axes_at(left: float, top: float, w: float, h: float) -> Any:
        return figure.add_axes((left / width, 1 - (top + h) / height, w / width, h / height))

    for index, panel in enumerate(panels):
        row, column = divmod(index, across)
        axes = axes_at(column * (side + _GAP), row * pitch + caption, side, side * tall / wide)
        _draw_panel(axes, panel, window)
        if scale_bar and index == len(panels) - 1:
            if is_cramped:
                axes = axes_at(column * (side + _GAP), down * pitch - _GAP, side, _SCALE_BAR)
                axes.set_axis_off()
            _draw_scale_bar(axes, float(wide), grid.symbol, on_page=is_cramped)
    room = width / bars_across
    for index, layer in enumerate(color_bars):
        row, column = divmod(index, bars_across)
        top = bottom + row * _COLOR_BAR + 0.18
        _draw_color_bar(axes_at(column * room + 0.25, top, room - 0.5, 0.08), layer)


def _draw_panel(axes: Any, panel: Panel, window: Window) -> None:
    top, left = window.rows.start - 0.5, window.columns.start - 0.5
    bottom, right = (top, left) + np.array(panel.picture.shape[:2]) * panel.step
    pixels = np.rint(panel.picture * 255).astype(np.uint8)
    # In SVG, "none" keeps the very pixels. On a page that has fewer, they must be averaged.
    is_reduced = pixels.shape[1] > axes.get_window_extent().width
    filtering = "antialiased" if is_reduced else "none"
    axes.imshow(pixels, extent=(left, right, bottom, top), aspect="auto", interpolation=filtering)
    for order, index in enumerate(sorted({*panel.lines, *panel.points})):
        color = _LINE_COLORS[order % len(_LINE_COLORS)]
        lines = [line[:, ::-1] for line in panel.lines.get(index, ())]
        axes.add_collection(LineCollection(lines, colors=color, linewidths=0.5))
        if index in panel.points:
            y, x = panel.points[index].T
            axes.scatter(x, y, 14, facecolors="none", edgecolors=color, linewidths=0.5)
    axes.set(xlim=(left, window.columns.stop - 0.5), ylim=(window.rows.stop - 0.5, top))
    axes.set_title(panel.caption, fontsize=8, pad=3)
    axes.set_axis_off()


def _draw_scale_bar(axes: Any, width: float, symbol: str, *, on_page: bool) -> None:
    """The longest of 1, 2 or 5 times a power of ten that fits into a quarter of the width."""
    power = 10.0 ** math.floor(math.log10(width / 4))
    length = max(factor * power for factor in (1, 2, 5) if factor * power <= width / 4 * 1.000001)
    box = axes.get_window_extent()
    share, point = length / width, _DOTS_PER_INCH / 72 / box.height
    place: Any = {"transform": axes.transAxes, "zorder": 5}
    halo = [] if on_page else [withStroke(linewidth=1, foreground="black")]
    place["color"] = "black" if on_page else "white"
    start, anchor, side = (0.04, 0.04, "left") if on_page else (0.96 - share, 0.96, "right")
    bar = Rectangle((start, 5 * point), share, 2.5 * point, lw=0, **place)
    bar.set(path_effects=halo, gid="scale-bar")
    axes.add_patch(bar)
    # An outline would turn the text into paths, so it stands on a dark patch instead.
    patch = {"facecolor": "black", "alpha": 0 if on_page else 0.55, "pad": 1, "linewidth": 0}
    text = f"{length:g} {symbol}"
    axes.text(anchor, 11 * point, text, ha=side, va="bottom", bbox=patch, **place)


def _draw_color_bar(axes: Any, layer: Shown) -> None:
    look: Any = layer.look
    ramp = look.colors(np.linspace(0, 1, 256)[None])
    axes.imshow(ramp, extent=(0, 1, 0, 1), aspect="auto", interpolation="none")
    axes.set_xticks([0, 1], [f"{look.low:.5g}", f"{look.high:.5g}"])
    # Centred on the bar's ends, long numbers would run off the page or into the next bar's.
    for label, side in zip(axes.get_xticklabels(), ("left", "right"), strict=True):
        label.set_horizontalalignment(side)
    axes.set_yticks([])
    axes.tick_params(length=2, pad=1, width=0.4)
    axes.spines[:].set_linewidth(0.4)
    names: Sequence[str] = getattr(layer.item, "channel_names", ())
    name = names[0] if len(names) == 1 else layer.item.name
    axes.set_title(name + f" (γ = {look.gamma:g})" * (look.gamma != 1), fontsize=8, pad=2)


def draw_curve(figure: Figure, table: Table, x: str, heights: Sequence[str]) -> None:
    """A line for each column and group. Beside a fit, the data are dots in its colour."""
    axes, hint = _plot_axes(figure), table.display["plot"]
    headers = dict(zip(table.data.columns, table.headers, strict=True))
    keys = [key for key in dict.fromkeys([hint.get("by"), *_SERIES]) if key in table.data]
    along = (x, "t") if x == "time" else (x,)
    keys = [key for key in keys if key not in (*along, *heights) and table.data[key].nunique() > 1]
    if "channel" in keys and "c" in keys:
        keys.remove("c")
    groups = table.data.groupby(keys, sort=False, observed=True) if keys else [((), table.data)]
    lines: list[Any] = []
    names: list[str] = []
    for values, rows in groups:
        rows = rows.sort_values(x, kind="stable")
        place = [
            own if isinstance(own, str) else f"{key} = {own}"
            for key, own in zip(keys, values, strict=True)
        ]
        for column in heights:
            if column == "fit" and lines:
                axes.plot(rows[x], rows[column], color=lines[-1].get_color(), lw=1)
                continue
            is_dotted = "fit" in heights or len(rows) == 1
            lines += axes.plot(rows[x], rows[column], "o" if is_dotted else "-", ms=2, lw=1)
            names.append(", ".join([*place, *[column] * (len({*heights} - {"fit"}) > 1)]))
    if hint.get("log_x"):
        _as_doses(axes, table.data[x].to_numpy(float, na_value=np.nan))
    axes.set(xlabel=headers[x], ylabel=", ".join(headers[y] for y in heights if y != "fit"))
    _name_lines(axes, lines, names)


def draw_fits(figure: Figure, table: Table) -> None:
    """Each row's fitted curve over its data."""
    axes, hint, points = _plot_axes(figure), table.display["fit"], table.metadata["fit_points"]
    lines = []
    for row, curve in enumerate(table.metadata["fit_curves"]):
        lines += axes.plot(*curve.T, lw=1)
        axes.plot(*points[points[:, 0] == row, 1:].T, "o", ms=2, color=lines[-1].get_color())
    if hint["log_x"]:
        _as_doses(axes, points[:, 1])
    axes.set(xlabel=hint["x"], ylabel=hint["y"])
    _name_lines(axes, lines, hint["names"])


def _plot_axes(figure: Figure) -> Any:
    figure.set_size_inches(_NARROW, 2.6)
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _as_doses(axes: Any, doses: Any) -> None:
    """A logarithmic axis, on which a dose of 0 stands a decade below the first tick."""
    if not (doses > 0).any():
        return
    if (doses == 0).any():
        least = 10.0 ** math.floor(math.log10(doses[doses > 0].min()))
        axes.set_xscale("symlog", linthresh=least, linscale=0.9)
        axes.set_xlim(-0.3 * least, 1.5 * np.nanmax(doses))
    else:
        axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


def _name_lines(axes: Any, lines: Sequence[Any], names: Sequence[str]) -> None:
    if 1 < len(lines) <= _MOST_CURVES_NAMED:
        axes.legend(lines, names, frameon=False)
