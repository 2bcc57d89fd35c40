"""The figure of a follow-up: light curves with what was searched and loudest, and the sky."""

import textwrap
from collections.abc import Sequence
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from msgspec import structs

from pjoint.analysis.answer import Answer, Witness
from pjoint.analysis.one_time import OneTime
from pjoint.terminal import printable
from pjoint.values.findings import WIDE_SCAN
from pjoint.views import display, sentences, sky_axes
from pjoint.views.report import sky, words
from pjoint.views.report.charts import Span, span_around
from pjoint.views.report.drawing import INK, ON_TIME, SHIFTED
from pjoint.views.report.panels import PanelData
from pjoint.views.report.scene import extent, scene
from pjoint.views.sentences.peaks import peak_text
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
    places = [_credited(each, answer) for each in places]
    skies = [sky.whole_sky(places + bodies)] if places or bodies else []
    if places and (near := sky.close_up(places, bodies)):
        skies.append(near)

    heights_in = [2.9] * len(answer.searched) + [3.7] * bool(skies)
    figure = ShownFigure((8, 0.7 + sum(heights_in)), dpi=130, layout="constrained")
    name = printable(f"{display.label(answer.world)}{sentences.name(answer)}")[:80]
    title = f"{name}\n{textwrap.fill(sentences.verdict(answer), 105)}"
    figure.suptitle(title, x=0.01, ha="left", size=10, color=INK, parse_math=False)
    if not heights_in:
        return figure
    rows = figure.subfigures(len(heights_in), squeeze=False, height_ratios=heights_in)[:, 0]
    for row, witness in zip(rows, answer.searched, strict=False):
        _draw_witness(row, witness, answer)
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


def _credited(layer: sky.Layer, answer: Answer) -> sky.Layer:
    """A position that the user gave is not the instrument's, nor is its error only statistical."""
    if not (answer.is_position_given and layer.position == answer.seed.trigger.position):
        return layer
    whole = structs.replace(layer.position, systematic_included=True)
    return layer._replace(name=f"As given, {extent(whole)}")


def _draw_witness(row: SubFigure, witness: Witness, answer: Answer) -> None:
    """All that was searched, and beside it the peak if that is a small part of it."""
    pair, seed, pairing = witness.pair, answer.seed, answer.pairing(witness)
    assert pairing and pair.excerpt  # noqa: PT018
    zero_s, curves = seed.trigger.time_s, {"around the peak": pair.excerpt.light_curve}
    if witness.stretch:
        whole = witness.stretch.light_curve
        (first_s, last_s), (start_s, stop_s) = (_span(c, zero_s) for c in (whole, *curves.values()))
        if last_s - first_s > 2 * (stop_s - start_s):
            curves = {"all that was searched": whole} | curves
        elif first_s < start_s or stop_s < last_s:
            curves = {"all that was searched": whole}
    searched, loudest = PanelData(seed, pairing, pair).spans_s
    scan = "searched"
    if pairing.wide_scan_s:
        scan = "wide scan" if pair.scan is WIDE_SCAN else "narrow scan"
    for axes, (title, curve) in zip(
        row.subplots(1, len(curves), squeeze=False)[0], curves.items(), strict=True
    ):
        _draw(axes, curve, zero_s, searched if pair.peak else None, loudest, scan)
        axes.set_xlim(_span(curve, zero_s))  # a scan may be longer than the curve of its peak
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + (high - low) / 3)  # room for the key
        if len(curves) > 1:
            axes.set_title(title, loc="left", size=9)
    title = words.source(witness.record.partner, answer.rules)
    if pair.peak:
        title += f": {peak_text(pair, pair.ranked_by, answer)}"
        if pair.peak.detectors:
            title += "\nSummed over the detectors that are loudest in it: "
            title += " ".join(pair.peak.detectors)
    row.suptitle(title, x=0.01, ha="left", size=9, parse_math=False)


def _span(curve: LightCurve, zero_s: float) -> Span:
    start_s = from_iso(curve.start_time) - zero_s
    return start_s, start_s + len(curve.counts) * curve.bin_width_s


def _draw(
    axes: Axes,
    curve: LightCurve,
    zero_s: float,
    searched: Span | None,
    loudest: Span | None,
    scan: str = "searched",
) -> None:
    """The spans are in seconds from the instant `zero_s`. Dead time is left blank."""
    rates_hz = np.array(curve.counts, float) / curve.bin_width_s
    edges_s = from_iso(curve.start_time) - zero_s + curve.bin_width_s * np.arange(len(rates_hz) + 1)
    axes.stairs(rates_hz, edges_s, baseline=None, color=INK)
    if searched:
        axes.axvspan(*searched, color=ON_TIME, alpha=0.15, lw=0, label=scan)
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
