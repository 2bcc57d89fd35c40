"""An event's small charts, as the parts of an SVG. Matplotlib would take minutes for a thousand."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from pjoint.values.arrays import Floats
from pjoint_handlers.alert import LightCurve
from pjoint_handlers.timescale import from_iso

WIDTH, HEIGHT = 340, 190  # about the pixels that a chart gets, on a phone and on a desk alike
LEFT, RIGHT, TOP, BOTTOM = 50, 326, 20, 154
_ROOM = RIGHT - 70  # further right, a name does not fit after its line
_THINNEST = 2
_CURVE_POINTS = 47

Span = tuple[float, float]


class Label(NamedTuple):
    at: int
    text: str


class Box(NamedTuple):
    kind: str  # its class in the style sheet
    x: int
    y: int
    width: int
    height: int
    text: str = ""


class Mark(NamedTuple):
    """A vertical line, with its name at the height `y`."""

    kind: str
    x: int
    y: int
    text: str
    named_on_left: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Chart:
    x_title: str
    x_ticks: Sequence[Label]
    y_title: str = ""
    y_ticks: Sequence[Label] = ()
    line: str = ""
    line_kind: str = "counts"
    boxes: Sequence[Box] = ()
    marks: Sequence[Mark] = ()


@dataclass(frozen=True, slots=True)
class _Axis:
    low: float
    high: float
    first: int = LEFT
    last: int = RIGHT

    @classmethod
    def around(cls, values: Iterable[float], first: int = LEFT, last: int = RIGHT) -> "_Axis":
        low, *_, high = sorted([*values] * 2)
        margin = (high - low) / 12 or 1
        return cls(low - margin, high + margin, first, last)

    def __call__(self, value: float) -> int:
        share = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return round(self.first + share * (self.last - self.first))

    def ticks(self, most: int = 6) -> list[Label]:
        least = (self.high - self.low) / most
        step = next(s for m in (1, 2, 5, 10) if (s := m * 10.0 ** floor(log10(least))) >= least)
        steps = range(ceil(self.low / step), floor(self.high / step) + 1)
        return [Label(self(n * step), f"{n * step:,.8g}".replace("-", "−")) for n in steps]

    def box(self, kind: str, span: Span, y: int, height: int, text: str = "") -> Box:
        start, stop = map(self, span)
        return Box(kind, start, y, max(stop - start, _THINNEST), height, text)


def span_around(centre_s: float, duration_s: float) -> Span:
    return centre_s - duration_s / 2, centre_s + duration_s / 2


def light_curve(curve: LightCurve, zero_s: float, searched: Span, loudest: Span) -> Chart | None:
    """The spans are in seconds from the instant `zero_s`. Dead time is left blank."""
    if not (live := [counts for counts in curve.counts if counts is not None]):
        return None
    start_s, width_s = from_iso(curve.start_time) - zero_s, curve.bin_width_s
    x = _Axis(start_s, start_s + len(curve.counts) * width_s)
    y = _Axis.around(live, BOTTOM, TOP)
    line = ""
    for is_dead, run in groupby(enumerate(curve.counts), lambda bin_: bin_[1] is None):
        if not is_dead:
            steps = [(start_s + at * width_s, y(counts or 0)) for at, counts in run]
            line += f"M{x(steps[0][0])} {steps[0][1]}"
            line += "".join(f"V{down}H{x(at_s + width_s)}" for at_s, down in steps)
    return Chart(
        x_title="seconds from the seed's time",
        x_ticks=x.ticks(7),
        y_title=f"counts in {width_s:g} s",
        y_ticks=y.ticks(5),
        line=line,
        boxes=[
            x.box("searched", searched, TOP, BOTTOM - TOP),
            x.box("loudest", loudest, BOTTOM - 5, 5),
        ],
    )


def timeline(intervals: Sequence[tuple[str, Span]]) -> Chart:
    """A named bar for each trigger."""
    x = _Axis.around((end for _, span in intervals for end in span), first=WIDTH - RIGHT)
    row = (BOTTOM - TOP) // len(intervals)
    bars = [
        x.box("interval", span, TOP + number * row + row // 2, min(12, row // 3), name)
        for number, (name, span) in enumerate(intervals)
    ]
    return Chart(x_title="seconds from the seed's time", x_ticks=x.ticks(7), boxes=bars)


def against_shifts(score: float, shifted: Floats, title: str, limits: Span | None = None) -> Chart:
    """How many of the `shifted` scores, which are sorted, reach each value."""
    x = _Axis(*limits) if limits else _Axis.around((score, shifted[0], shifted[-1]))
    y = _Axis(-0.3, log10(len(shifted)) + 0.1, BOTTOM, TOP)
    values = np.linspace(x.low, min(shifted[-1], x.high), _CURVE_POINTS)
    reaching = np.log10(len(shifted) - np.searchsorted(shifted, values))
    points = " ".join(f"{x(a)} {y(b)}" for a, b in zip(values, reaching, strict=True))
    return Chart(
        x_title=title,
        x_ticks=x.ticks(),
        y_title="shifted pairs as high",
        y_ticks=[Label(y(n), _power(n)) for n in range(floor(y.high) + 1)],
        line=f"M{x.first} {BOTTOM}L{points}V{BOTTOM}",
        line_kind="shifted",
        marks=[Mark("own", x(score), TOP + 22, "this event", x(score) > _ROOM)],
    )


def against_thresholds(per_year: float, thresholds: Sequence[tuple[str, float]]) -> Chart:
    """False-alarm rates on one logarithmic line, the rarest to the right."""
    powers = [-log10(per_year), *(-log10(rate) for _, rate in thresholds)]
    x = _Axis(floor(min(powers) - 0.3), ceil(max(powers) + 0.3), first=2 * (WIDTH - RIGHT))
    ticks = range(int(x.low), int(x.high) + 1, ceil((x.high - x.low) / 5))
    own, *others = map(x, powers)
    marks = [Mark("own", own, TOP + 12, "this event", own > _ROOM)]
    for row, (at, (name, _)) in enumerate(zip(others, thresholds, strict=True), start=1):
        is_crossed = at < own < at + 70 and at > 70
        marks.append(Mark("threshold", at, TOP + 12 + 36 * row, name, is_crossed or at > _ROOM))
    return Chart(
        x_title="years between accidents",
        x_ticks=[Label(x(n), _power(n)) for n in ticks],
        marks=marks,
    )


def _power(exponent: int) -> str:
    if -2 <= exponent <= 4:
        return f"{10.0**exponent:,g}"
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
