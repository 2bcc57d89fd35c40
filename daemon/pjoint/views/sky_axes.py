"""The report's picture of the sky, on matplotlib's axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from pjoint.views.report.charts import HEIGHT, WIDTH
from pjoint.views.report.sky import HUES, PARALLELS, RADII, Layer, Sky, coordinates, galactic_plane

_FIELD, _GRID, _QUIET, _PLANE = "#f4f6f8", "#d5dae0", "#566270", "#8d98a5"
_SEAM_DEG = 170  # from the centre: beyond a pole, RA jumps by a whole turn


def draw(axes: Axes, sky: Sky) -> None:
    axes.set(xlim=(0, WIDTH), ylim=(HEIGHT, 0), aspect="equal", xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    globe = None
    if sky.frame:
        axes.set_facecolor(_FIELD)
        _draw_graticule(axes, sky.frame)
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
    dots = [Line2D([], [], ls="", marker="o", color=HUES[it.kind], label=it.name) for it in layers]
    return [*dots, Line2D([], [], ls=":", lw=1, color=_PLANE, label="The Galactic plane")]


def _draw_graticule(axes: Axes, frame: tuple[float, float, float]) -> None:
    """Meridians are labelled along the lower edge, and parallels along the left one."""
    x, y, ra_deg, dec_deg = coordinates(frame)
    ra_deg = np.ma.masked_where(np.abs(ra_deg - frame[0]) > _SEAM_DEG, ra_deg)
    for axis, degrees, edge, at in (
        (axes.xaxis, ra_deg, ra_deg[-1], x[-1]),
        (axes.yaxis, dec_deg, dec_deg[:, 0], y[:, 0]),
    ):
        levels = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max())
        axes.contour(x, y, degrees, levels, colors=_GRID, linewidths=0.6, linestyles="-", zorder=0)
        crossings = [
            (at[n] + (at[n + 1] - at[n]) * (level - edge[n]) / (edge[n + 1] - edge[n]), level)
            for level in levels
            for n in np.flatnonzero(np.ma.filled(np.diff(edge > level), False))
        ]
        labels = [_label(deg, is_ra=axis is axes.xaxis) for _, deg in crossings]
        axis.set_ticks([place for place, _ in crossings], labels)
    axes.tick_params(length=0, labelsize=7, labelcolor=_QUIET)
    centre = f"RA {frame[0]:.2f}°, Dec {frame[1]:+.2f}°"  # near a pole, few lines reach those edges
    axes.set_xlabel(f"RA (the centre is at {centre})".replace("-", "−"), color=_QUIET, size=8)
    axes.set_ylabel("Dec", color=_QUIET, size=8)


def _label(deg: float, *, is_ra: bool) -> str:
    return f"{deg % 360:g}°" if is_ra or not deg else f"{deg:+g}°".replace("-", "−")


def _draw_globe(axes: Axes) -> Ellipse:
    (x, y), (across, up) = (WIDTH / 2, HEIGHT / 2), RADII
    globe = Ellipse((x, y), 2 * across, 2 * up, facecolor=_FIELD, edgecolor=_GRID, zorder=0)
    axes.add_patch(globe)
    axes.add_patch(Ellipse((x, y), across, 2 * up, fill=False, edgecolor=_GRID, lw=0.6))
    lines = [axes.axvline(x), *(axes.axhline(y - up * height) for height in PARALLELS.values())]
    for line in lines:
        line.set(color=_GRID, lw=0.6, zorder=0.5, clip_path=globe)
    axes.add_patch(PathPatch(_path(galactic_plane()), fill=False, edgecolor=_PLANE, ls=":"))
    for hours in (6, 12, 18):
        axes.text(x + across * (12 - hours) / 12 + 3, y - 3, f"{hours}h", color=_QUIET, size=7)
    for text, height in PARALLELS.items():
        axes.text(x + 3, y - up * height - 3, text, color=_QUIET, size=7)
    return globe


def _path(outline: str) -> Path:
    """From SVG's form: each `M` begins a run of points."""
    runs = (np.array(run.split(), float).reshape(-1, 2) for run in outline.split("M")[1:])
    return Path.make_compound_path(*map(Path, runs))
