"""Figures in the plane of the seed's and the partner's SNR."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullLocator

from pjoint.analysis.crossmatch import KnownPair
from pjoint.engine.tally import THRESHOLDS
from pjoint.terminal import counted
from pjoint.views.report.drawing import INK, ON_TIME, SHIFTED, plain_log_ticks
from pjoint.views.report.subject import Chapter
from pjoint_models import published
from pjoint_models.contents import Floats, Region
from pjoint_models.diagnostics import Histograms, KernelTrial
from pjoint_models.model import Model
from pjoint_models.sample import Sample

# Each alone is 90% sure from here: GBM for the class that the paper draws, and BAT where p_bat
# reaches 0.9 in the authors' catalog.
GBM_ALONE_RHO2, BAT_ALONE_RHO2 = published.CLASS_THRESHOLDS_RHO2["GRB5"], 25.0

# The paper marks longer bursts apart: its longest boxcar holds only a part of their counts.
_LONG_T90_S = 6.573
_MOST_VECTOR_POINTS = 5000  # more go into a PDF as an image, or it would be slow to open

_P_JOINT = LinearSegmentedColormap.from_list("p_joint", ["#ffffff", "#e6f3ee", "#8fcfba"])
_LINEAR_SNR = 10  # an axis that goes far beyond this turns logarithmic
_WIDE_TICKS = (-50, -20, -10, -5, 0, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000, 100_000)


def snr_plane(
    figure: Figure, chapter: Chapter, sample: Sample, known: Sequence[KnownPair] = ()
) -> None:
    axes = figure.subplots()
    for axis, set_scale, snr in (
        (axes.xaxis, axes.set_xscale, sample.seed_snr),
        (axes.yaxis, axes.set_yscale, sample.partner_snr),
    ):
        if snr.max() > 3 * max(_LINEAR_SNR, snr.min()):
            set_scale("asinh", linear_width=_LINEAR_SNR / 2)
            axis.set_major_locator(FixedLocator(_WIDE_TICKS))
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_locator(NullLocator())
    _pairs(axes, sample, sample.seed_snr, sample.partner_snr)
    _known(axes, known, lambda seed_snr, partner_snr: (seed_snr, partner_snr))
    if chapter.is_the_papers:
        _alone(axes, GBM_ALONE_RHO2**0.5, BAT_ALONE_RHO2**0.5)
    axes.set(xlabel=f"{chapter.seed} SNR", ylabel=f"{chapter.partner_axis} SNR")
    _legend(figure)


def p_joint_map(
    figure: Figure, chapter: Chapter, model: Model, known: Sequence[KnownPair] = ()
) -> None:
    axes, grid = figure.subplots(), model.grid
    surface = grid.seed_snr**2, grid.partner_snr**2, grid.values.T
    mesh = axes.pcolormesh(
        *surface, cmap=_P_JOINT, vmin=0, vmax=1, shading="gouraud", rasterized=True
    )
    figure.colorbar(mesh, label="p_joint", pad=0.02, aspect=30)
    if levels := [p for p in THRESHOLDS if grid.values.min() < p < grid.values.max()]:
        contours = axes.contour(*surface, levels, colors=INK, linewidths=1, zorder=4)
        axes.clabel(contours, fmt="%g", fontsize=9)

    def on_grid(seed_snr: Floats, partner_snr: Floats) -> tuple[Floats, Floats]:
        seed_rho2, partner_rho2 = seed_snr.clip(0) ** 2, partner_snr.clip(0) ** 2
        return seed_rho2.clip(*grid.limits.seed_rho2), partner_rho2.clip(*grid.limits.partner_rho2)

    if sample := chapter.sample:
        _pairs(axes, sample, *on_grid(sample.seed_snr, sample.partner_snr), clip_on=False)
        _known(axes, known, on_grid)
    elif chapter.histograms:
        _binned_pairs(axes, chapter.histograms)
    elif model.contents.provenance.method == "reconstruction":
        bursts = on_grid(*np.sqrt(published.recovered_bursts().T[:2]))
        label = f"the paper's {len(bursts[0])} catalog bursts"
        axes.plot(*bursts, "o", ms=4, mew=0.4, mec="w", color=ON_TIME, label=label, clip_on=False)
    if chapter.is_the_papers:
        _alone(axes, GBM_ALONE_RHO2, BAT_ALONE_RHO2)
    _frame(axes, chapter, grid.limits)
    _legend(figure)


def histograms(figure: Figure, chapter: Chapter, counts: Histograms) -> None:
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    hows = "raw", "smoothed"
    for row, name, raw, smooth, colours in (
        (panels[0], "on time", counts.ontime, counts.ontime_smoothed, "Blues"),
        (panels[1], "shifted", counts.shifted, counts.shifted_smoothed, "Oranges"),
    ):
        norm = LogNorm(0.01, max(10, np.max(raw)))
        for axes, how, values in zip(row, hows, np.array([raw, smooth]), strict=True):
            shown = np.ma.masked_less(values.T, 0.01)
            edges = counts.seed_edges_rho2, counts.partner_edges_rho2
            mesh = axes.pcolormesh(*edges, shown, cmap=colours, norm=norm, rasterized=True)
            axes.set(title=f"{name}, {how}", xscale="log", yscale="log")
            plain_log_ticks(axes.xaxis, (1, 3, 5))
            plain_log_ticks(axes.yaxis, (1, 3))
        bar = figure.colorbar(mesh, ax=row, label="pairs a bin", pad=0.02)
        plain_log_ticks(bar.ax.yaxis, (1,))
        row[0].set_ylabel(f"{chapter.partner_axis} ρ²")
    for axes in panels[1]:
        axes.set_xlabel(f"{chapter.seed} ρ²")


def kernel_test(figure: Figure, chapter: Chapter, trials: list[KernelTrial], model: Model) -> None:
    axes = figure.subplots()
    for trial, colour in zip(trials, (SHIFTED, INK, ON_TIME) * len(trials), strict=False):
        seed_rho2 = np.array(trial.contour_seed_rho2, float)
        nowhere = ", no contour" if np.isnan(seed_rho2).all() else ""
        label = f"kernel of {trial.kernel_bins:g}: {trial.ontime_significant:,} pairs{nowhere}"
        axes.plot(seed_rho2, trial.contour_partner_rho2, ".-", ms=2, color=colour, label=label)
    _frame(axes, chapter, model.grid.limits)
    _legend(figure)


def _pairs(axes: Axes, sample: Sample, x: Floats, y: Floats, clip_on: bool = True) -> None:
    """The more points there are, the smaller each is."""
    for name, which, colour, largest in (
        ("shifted", sample.shifted, SHIFTED, 3.5),
        ("on time", ~sample.shifted, ON_TIME, 6.0),
    ):
        count = int(which.sum())
        size = float(np.interp(np.log10(count + 1), [1, 5], [largest, largest / 2.5]))
        label = f"{count:,} {name}"
        (points,) = axes.plot(x[which], y[which], "o", ms=size, mew=0, color=colour, label=label)
        points.set(clip_on=clip_on, rasterized=count > _MOST_VECTOR_POINTS)


def _known(
    axes: Axes,
    known: Sequence[KnownPair],
    place: Callable[[Floats, Floats], tuple[Floats, Floats]],
) -> None:
    """`place` takes the two SNRs to the axes' coordinates."""
    short = [pair for pair in known if pair.burst.t90_s <= _LONG_T90_S]
    long = [pair for pair in known if pair.burst.t90_s > _LONG_T90_S]
    for pairs, marker, size, sign in (short, "*", 8, "≤"), (long, "^", 5.5, ">"):
        if pairs:
            x, y = place(*np.array([(pair.seed_snr, pair.partner_snr) for pair in pairs]).T)
            label = f"{counted(len(pairs), 'known burst')}, T90 {sign} {_LONG_T90_S:.1f} s"
            (marks,) = axes.plot(x, y, marker, ms=size, mew=0.6, mec=INK, mfc="w", label=label)
            marks.set(clip_on=False, zorder=5)


def _binned_pairs(axes: Axes, counts: Histograms) -> None:
    seed, partner = (
        np.sqrt(np.multiply(edges[:-1], edges[1:]))
        for edges in (counts.seed_edges_rho2, counts.partner_edges_rho2)
    )
    pairs = np.array(counts.ontime)
    rows, columns = pairs.nonzero()
    areas = 4 + 12 * np.log10(pairs[rows, columns])
    label = "bins with on-time pairs"
    axes.scatter(seed[rows], partner[columns], areas, ON_TIME, linewidths=0, label=label)


def _alone(axes: Axes, seed: float, partner: float) -> None:
    axes.axvline(seed, color="#6b7785", ls="--", lw=1, label="needed by each instrument alone")
    axes.axhline(partner, color="#6b7785", ls="--", lw=1)


def _frame(axes: Axes, chapter: Chapter, limits: Region) -> None:
    axes.set(xlim=limits.seed_rho2, xlabel=f"{chapter.seed} ρ²")
    axes.set(ylim=limits.partner_rho2, ylabel=f"{chapter.partner_axis} ρ²")


def _legend(figure: Figure) -> None:
    entries = len(figure.axes[0].get_legend_handles_labels()[1])
    legend = figure.legend(loc="outside lower center", ncols=1 if entries == 3 else 2)
    for line in legend.get_lines():
        line.set_markersize(6)
