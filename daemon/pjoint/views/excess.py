"""The figure of a follow-up: light curves with what was searched and loudest, and the sky."""

import textwrap
from collections.abc import Sequence
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pjoint.analysis.answer import Answer, Witness
from pjoint.analysis.one_time import OneTime
from pjoint.terminal import printable
from pjoint.views import display, sentences, sky_axes
from pjoint.views.report import sky, words
from pjoint.views.report.charts import Span, span_around
from pjoint.views.report.drawing import INK, ON_TIME, SHIFTED
from pjoint.views.report.panels import PanelData
from pjoint.views.report.scene import scene
from pjoint_handlers.alert import LightCurve
from pjoint_handlers.timescale import from_iso, to_iso

_PLAIN_KEY: dict[str, Any] = {"frameon": False, "fontsize": 9}


class ShownFigure(Figure):
    """Shows in a notebook without pyplot, which would keep every figure and may open a window."""

    def _repr_png_(self) -> bytes:
        self.savefig(png := BytesIO(), format="png")
        return png.getvalue()


def figure_of(found: OneTime) -> Figure:
    figure = ShownFigure((7, 3.5), dpi=110, layout="constrained")
    axes, peak = figure.subplots(), found.pair.peak
    if found.pair.excerpt:
        loudest = span_around(peak.offset_s(found.time_s), peak.duration_s) if peak else None
        searched = span_around(0, found.duration_s)
        _draw(axes, found.pair.excerpt.light_curve, found.time_s, searched, loudest)
    axes.set_title(", ".join(_title(found)), loc="left", size=10, parse_math=False, wrap=True)
    return figure


def figure_of_answer(answer: Answer) -> Figure:
    """Each light curve that was searched, over the report's pictures of the sky."""
    pairs = {each.record.partner: each.pair for each in answer.witnesses}
    places, bodies = scene([answer.seed], pairs, answer.alert, answer.rules)
    skies = [sky.whole_sky(places + bodies)] if places or bodies else []
    if places and (near := sky.close_up(places, bodies)):
        skies.append(near)

    heights_in = [2.6] * len(answer.searched) + [3.4] * bool(skies)
    figure = ShownFigure((8, 0.7 + sum(heights_in)), dpi=130, layout="constrained")
    name = printable(f"{display.label(answer.world)}{sentences.name(answer)}")[:80]
    title = f"{name}\n{textwrap.fill(sentences.verdict(answer), 105)}"
    figure.suptitle(title, x=0.01, ha="left", size=10, color=INK, parse_math=False)
    if not heights_in:
        return figure
    rows = figure.subfigures(len(heights_in), squeeze=False, height_ratios=heights_in)[:, 0]
    for row, witness in zip(rows, answer.searched, strict=False):
        _draw_witness(row.subplots(), witness, answer)
    if skies:
        for axes, each in zip(
            rows[-1].subplots(1, len(skies), squeeze=False)[0], skies, strict=True
        ):
            sky_axes.draw(axes, each)
        handles = sky_axes.key(places + bodies)
        key = rows[-1].legend(handles=handles, loc="outside lower center", ncols=2, **_PLAIN_KEY)
        for text in key.get_texts():
            text.set_parse_math(False)
    return figure


def _draw_witness(axes: Axes, witness: Witness, answer: Answer) -> None:
    pair, seed, partner = witness.pair, answer.seed, witness.record.partner
    pairing = answer.rules.pairing(seed.trigger.stream, partner)
    assert pairing and pair.excerpt  # noqa: PT018
    curve, zero_s = pair.excerpt.light_curve, seed.trigger.time_s
    _draw(axes, curve, zero_s, *PanelData(seed, pairing, pair).spans_s)
    start_s = from_iso(curve.start_time) - zero_s  # a scan may be longer than the curve of its peak
    axes.set_xlim(start_s, start_s + len(curve.counts) * curve.bin_width_s)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + (high - low) / 5)  # room for the key
    title = [words.source(partner, answer.rules)]
    if pair.peak:
        title += " ".join(pair.peak.detectors), f"{pair.ranked_by} {pair.peak.snr:.1f}"
    axes.set_title(", ".join(filter(None, title)), loc="left", size=10, parse_math=False)


def _draw(
    axes: Axes, curve: LightCurve, zero_s: float, searched: Span, loudest: Span | None
) -> None:
    """The spans are in seconds from the instant `zero_s`. Dead time is left blank."""
    rates_hz = np.array(curve.counts, float) / curve.bin_width_s
    edges_s = from_iso(curve.start_time) - zero_s + curve.bin_width_s * np.arange(len(rates_hz) + 1)
    axes.stairs(rates_hz, edges_s, baseline=None, color=INK)
    axes.axvspan(*searched, color=ON_TIME, alpha=0.15, lw=0, label="searched")
    if loudest:
        axes.axvspan(*loudest, ymax=0.025, color=SHIFTED, lw=0, label="loudest")
    axes.set_xlabel(f"seconds from {to_iso(zero_s)[:-4]} UTC")
    axes.set_ylabel(f"counts/s, in bins of {curve.bin_width_s:g} s")
    axes.margins(x=0, y=0.08)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", **_PLAIN_KEY)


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
