"""A partner's light curve, with the interval that was searched and the one that was loudest."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pjoint.analysis.one_time import OneTime
from pjoint.views import display
from pjoint.views.report.charts import span_around
from pjoint.views.report.drawing import INK, ON_TIME, SHIFTED
from pjoint_handlers.alert import LightCurve
from pjoint_handlers.timescale import from_iso, to_iso


class ShownFigure(Figure):
    """Shows in a notebook without pyplot, which would keep every figure and may open a window."""

    def _repr_png_(self) -> bytes:
        self.savefig(png := BytesIO(), format="png")
        return png.getvalue()


def figure_of(found: OneTime) -> Figure:
    figure = ShownFigure((7, 3.5), dpi=110, layout="constrained")
    axes = figure.subplots()
    if found.pair.excerpt:
        _draw(axes, found.pair.excerpt.light_curve, found)
    axes.set_title(", ".join(_title(found)), loc="left", size=10, parse_math=False, wrap=True)
    return figure


def _draw(axes: Axes, curve: LightCurve, found: OneTime) -> None:
    """Time runs from the interval's centre. Dead time is left blank."""
    rates_hz = np.array(curve.counts, float) / curve.bin_width_s
    start_s = from_iso(curve.start_time) - found.time_s
    edges_s = start_s + curve.bin_width_s * np.arange(len(rates_hz) + 1)
    axes.stairs(rates_hz, edges_s, baseline=None, color=INK)
    searched = span_around(0, found.duration_s)
    axes.axvspan(*searched, color=ON_TIME, alpha=0.15, lw=0, label="searched")
    if peak := found.pair.peak:
        loudest = span_around(peak.offset_s(found.time_s), peak.duration_s)
        axes.axvspan(*loudest, ymax=0.025, color=SHIFTED, lw=0, label="loudest")
    axes.set_xlabel(f"seconds from {to_iso(found.time_s)[:-4]} UTC")
    axes.set_ylabel(f"counts/s, in bins of {curve.bin_width_s:g} s")
    axes.margins(x=0, y=0.08)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right")


def _title(found: OneTime) -> Sequence[str]:
    pair = found.pair
    snrs = {"partner_snr": pair.partner_snr, "search_snr": pair.search_snr}
    detectors = pair.peak.detectors if pair.peak else ()
    return [
        " ".join(
            [
                display.label(pair.excerpt.world if pair.excerpt else "real") + found.instrument,
                *detectors,
            ]
        ),
        *(f"{name} {snr:.1f}" for name, snr in snrs.items() if snr is not None),
        *pair.flags,
    ]
