"""Figures that set on-time against shifted pairs along one axis."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pjoint.engine.background import Background
from pjoint.engine.tally import SNR_EDGES
from pjoint.views.report.drawing import INK, ON_TIME, SHIFTED, plain_log_ticks
from pjoint.views.report.subject import Chapter
from pjoint_models.diagnostics import Estimate, Selection

_FEWEST_FOR_BAND = 5  # points; the errors of fewer would join into a stray wedge


def contamination(figure: Figure, curve: list[Selection]) -> None:
    counts, share = figure.subplots(2, 1, sharex=True)
    p_joint = np.array([row.p_joint for row in curve])
    limits = [row.is_limit for row in curve]
    _band(counts, p_joint, [row.ontime for row in curve], [False] * len(curve), ON_TIME, "on time")
    _band(counts, p_joint, [row.background for row in curve], limits, SHIFTED, "α × shifted")
    counts.set_yscale("log", nonpositive="mask")
    counts.set(xlim=(0, 1), title="pairs at or above")
    plain_log_ticks(counts.yaxis, (1,))
    counts.legend()
    _band(share, p_joint, [row.contamination for row in curve], limits, INK, None)
    share.set(ylim=(0, 1.02), xlabel="p_joint", title="contamination")
    empty = next((row.p_joint for row in curve if not row.ontime.value), None)
    if empty is not None and empty <= 0.5:
        said = f"No on-time pair scores {empty:g} or more."
        share.text(0.75, 0.5, said, ha="center", color=INK, transform=share.transAxes, wrap=True)


def partner_snrs(figure: Figure, chapter: Chapter, background: Background) -> None:
    axes = figure.subplots()
    between = (f"{low:g} to\n{high:g}" for low, high in pairwise(SNR_EDGES))
    bins = [f"≤ {SNR_EDGES[0]:g}", *between, f"> {SNR_EDGES[-1]:g}"]
    for name, counts, colour, aside in (
        ("on time", np.array(background.on_time_snrs), ON_TIME, -0.2),
        ("shifted", np.array(background.shifted_snrs), SHIFTED, 0.2),
    ):
        if total := counts.sum():
            at = np.arange(len(bins)) + aside
            bars = axes.bar(at, counts / total, 0.38, color=colour, label=name, log=True)
            axes.bar_label(
                bars,
                [f"{count:,}" if count else "" for count in counts],
                fontsize=8,
                rotation=90,
                padding=2,
            )
    axes.set_xticks(range(len(bins)), bins)
    counted_in = chapter.partner_axis if chapter.model else chapter.partner  # as the monitor has it
    axes.set(xlabel=f"{counted_in} SNR", ylabel="share of pairs")
    axes.set_ylim(0.3 / max(background.on_time, background.shifted, 10), 5)
    plain_log_ticks(axes.yaxis, (1,))
    figure.legend(loc="outside lower center", ncols=2)


def _band(
    axes: Axes,
    x: np.ndarray,
    estimates: Sequence[Estimate | None],
    limits: Sequence[bool],
    colour: str,
    label: str | None,
) -> None:
    """A line with its errors, dotted where it is only an upper limit."""
    y, error = np.array([(e.value, e.error) if e else (None, None) for e in estimates], float).T
    axes.plot(x, np.where(limits, np.nan, y), color=colour, label=label)
    axes.plot(x, np.where(limits, y, np.nan), ":", color=colour)
    low, high = np.maximum(y - error, y / 10), y + error
    if np.count_nonzero(error > 0) >= _FEWEST_FOR_BAND:
        # A logarithmic axis drops a corner at zero, which would fold the band into a wedge.
        axes.fill_between(x, low, high, where=low > 0, color=colour, alpha=0.2, lw=0)
    else:
        axes.vlines(x, low, high, color=colour, lw=1)
