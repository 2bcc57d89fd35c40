"""The report's picture of the sky, on matplotlib's axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, PathPatch
from matplotlib.path import Path

from pjoint.views.report.charts import HEIGHT, WIDTH
from pjoint.views.report.sky import HUES, PARALLELS, RADII, Layer, Sky, galactic_plane

_FIELD, _GRID, _QUIET = "#f4f6f8", "#d5dae0", "#566270"


def draw(axes: Axes, sky: Sky) -> None:
    axes.set(xlim=(0, WIDTH), ylim=(HEIGHT, 0), aspect="equal", xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    globe = None
    if sky.scale:
        length, angle = sky.scale
        axes.set_facecolor(_FIELD)
        axes.plot([10, 10 + length], [HEIGHT - 10] * 2, color=_QUIET, lw=1, zorder=4)
        axes.text(12, HEIGHT - 14, angle, color=_QUIET, size=8)
    else:
        globe = _draw_globe(axes)
    for shape in reversed(sky.shapes):
        hue = HUES[shape.kind]
        for outline in shape.outlines:
            patch = PathPatch(_path(outline), facecolor=(hue, 0.22), edgecolor=hue, lw=0.9)
            axes.add_patch(patch)
            if globe:
                patch.set_clip_path(globe)
        if shape.cross:
            axes.plot(*shape.cross, "o" if shape.kind == "sun" else "+", color=hue, ms=8, mew=1.5)


def key(layers: list[Layer]) -> list[Line2D]:
    return [Line2D([], [], ls="", marker="o", color=HUES[it.kind], label=it.name) for it in layers]


def _draw_globe(axes: Axes) -> Ellipse:
    (x, y), (across, up) = (WIDTH / 2, HEIGHT / 2), RADII
    globe = Ellipse((x, y), 2 * across, 2 * up, facecolor=_FIELD, edgecolor=_GRID, zorder=0)
    axes.add_patch(globe)
    axes.add_patch(Ellipse((x, y), across, 2 * up, fill=False, edgecolor=_GRID, lw=0.6))
    lines = [axes.axvline(x), *(axes.axhline(y - up * height) for height in PARALLELS.values())]
    for line in lines:
        line.set(color=_GRID, lw=0.6, zorder=0.5, clip_path=globe)
    axes.add_patch(PathPatch(_path(galactic_plane()), fill=False, edgecolor="#8d98a5", ls=":"))
    for hours in (6, 12, 18):
        axes.text(x + across * (12 - hours) / 12 + 3, y - 3, f"{hours}h", color=_QUIET, size=7)
    for text, height in PARALLELS.items():
        axes.text(x + 3, y - up * height - 3, text, color=_QUIET, size=7)
    return globe


def _path(outline: str) -> Path:
    """From SVG's form: each `M` begins a run of points."""
    runs = (np.array(run.split(), float).reshape(-1, 2) for run in outline.split("M")[1:])
    return Path.make_compound_path(*map(Path, runs))
