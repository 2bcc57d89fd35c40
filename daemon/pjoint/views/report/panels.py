"""The figures of one event: when, where, and how it stands against the background."""

from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.tally import vetoed_shifts
from pjoint.settings.rules import Pairing
from pjoint.statistics.plan import Plan
from pjoint.values.arrays import Floats
from pjoint.values.findings import SEARCH, WIDE_SCAN
from pjoint.values.pairs import Pair, Score
from pjoint.values.triggers import StoredTrigger, World
from pjoint.views import display
from pjoint.views.report import charts, sky, words
from pjoint.views.report.charts import span_around
from pjoint.views.report.scene import MOST_TRIGGERS, scene
from pjoint.views.report.sky import Layer, Sky
from pjoint_handlers.alert import Alert
from pjoint_models.contents import YEAR_S

FEWEST_SHIFTS = 20  # for a curve

ShiftedScores = Mapping[tuple[str, World, str | None], Floats]  # by pairing, world and model


class PanelData(NamedTuple):
    """A seed's follow-up in one partner."""

    seed: StoredTrigger
    pairing: Pairing
    pair: Pair

    @property
    def score(self) -> Score:
        return self.pair.score or Score()

    @property
    def spans_s(self) -> tuple[charts.Span, charts.Span]:
        """Of a pair in rates: what was searched, and what was loudest, from the seed's time."""
        seed, pairing, pair = self
        centre_s = pair.measured_for[0] - seed.trigger.time_s
        if (peak := pair.peak) is None:
            assert pair.excerpt
            return (span_around(centre_s + pair.excerpt.offset_s, pair.excerpt.boxcar_s),) * 2
        plan = Plan.of(seed, pairing)
        plan = plan.wide if plan.wide and pair.scan is WIDE_SCAN else plan
        first_s, last_s = plan.boxcars(peak.bin_width_s).span_s
        loudest = span_around(peak.offset_s(seed.trigger.time_s), peak.duration_s)
        return (centre_s + first_s, centre_s + last_s), loudest


class Panel(NamedTuple):
    """One with neither chart nor sky says in its caption why."""

    title: str
    caption: str
    chart: charts.Chart | None = None
    sky: Sky | None = None
    key: Sequence[Layer] = ()  # one for each of the sky's shapes


@dataclass(frozen=True, slots=True)
class Panels:
    snapshot: Snapshot
    shifted_p_joint: ShiftedScores | None  # sorted; without them, a seed's own shifts are drawn

    def light_curve(self, finding: PanelData) -> Iterator[Panel]:
        (seed, pairing, pair), rules = finding, self.snapshot.rules
        if (shown := pair.excerpt) is None:
            return
        searched, loudest = finding.spans_s
        title = words.source(pairing.partner, rules)
        if (peak := pair.peak) and peak.detectors:
            title += f", {' + '.join(peak.detectors)}"
        if chart := charts.light_curve(shown.light_curve, seed.trigger.time_s, searched, loudest):
            ends = " to ".join(f"{end_s:+.2f}" for end_s in searched).replace("-", "−")
            yield Panel(title, f"Shaded: searched, {ends} s. Bar: the loudest interval.", chart)

    def timeline(self, triggers: Sequence[StoredTrigger]) -> Panel:
        zero_s, rules = triggers[0].trigger.time_s, self.snapshot.rules
        shown = triggers[:MOST_TRIGGERS]
        names = (rules.instrument_of(t.trigger.stream) for t in shown)
        spans = (span_around(t.centre_s - zero_s, t.duration_s) for t in shown)
        caption = f"The interval of each{_of_many(triggers, 'first')}."
        if not all(t.trigger.duration_s for t in shown):
            caption += " Where a trigger states no duration, its stream's usual one is drawn."
        return Panel("Triggers", caption, charts.timeline([*zip(names, spans, strict=True)]))

    def positions(self, triggers: Sequence[StoredTrigger], mapped: Alert | None) -> Iterator[Panel]:
        """Of these triggers, and of the rates of the first, which is the seed."""
        pairs = self.snapshot.store.pairs.of(triggers[0].serial)
        places, bodies = scene(triggers, pairs, mapped, self.snapshot.rules)
        if not (layers := places + bodies):
            yield Panel("Sky", "No instrument gave a position.")
            return
        placed = [each for each in triggers if each.trigger.position]
        caption = f"Equatorial{_of_many(placed, 'sharpest')}. Dotted: the Galactic plane."
        caption += " No instrument gave a position." * (not places)
        yield Panel("Sky", caption, sky=sky.whole_sky(layers), key=layers)
        if places and (near := sky.close_up(places, bodies)):
            yield Panel("Sky, close up", "North is up, and east is left.", sky=near)

    def background(self, finding: PanelData) -> Panel:
        (seed, pairing, pair), score = finding, finding.score
        title, alerts = "Against the background", self.snapshot.rules.alerts
        by_model = score.p_joint is not None and not (score.turned_down or pair.needs_background)
        caption = ""
        if score.p_joint is not None and by_model and self.shifted_p_joint is not None:
            key = pairing.name, seed.world, score.model_version
            shifted = self.shifted_p_joint.get(key, np.empty(0))
            caption = _reaching(score.p_joint, shifted, "shifted pairs under its model")
            if len(shifted) >= FEWEST_SHIFTS:
                chart = charts.against_shifts(score.p_joint, shifted, "p_joint", (0, 1))
                return Panel(title, caption, chart)
        elif pair.peak:
            shifts = vetoed_shifts(self.snapshot.store, seed, pairing.partner)
            shifted = np.sort((snrs := shifts.snrs(pair.ranked_by))[~np.isnan(snrs)])
            if pair.ranked_by == SEARCH:  # shifts are measured neither coherently nor widely
                caption = _reaching(pair.peak.snr, shifted, "shifts of this seed")
            if (count := pair.count) and count.samples:
                loud, of = count.as_loud, count.compared
                caption += f" Its rate was counted at {of:,} other times, with {loud:,} as loud."
            if len(shifted) >= FEWEST_SHIFTS:
                chart = charts.against_shifts(pair.peak.snr, shifted, "search SNR")
                return Panel(title, caption, chart)
        if not (score.far_hz and score.far_method):
            return Panel(title, caption or "It has no false-alarm rate.")
        thresholds = [
            ("alert", alerts.far_per_year),
            ("significant", alerts.significant_far_per_year),
        ]
        chart = charts.against_thresholds(score.far_hz * YEAR_S, [] if by_model else thresholds)
        bound = " It is a limit: accidents may be rarer." * score.far_is_limit
        method = display.FAR_METHODS[score.far_method]
        return Panel(title, f"This pair's rate, {method}.{bound} {caption.strip()}".strip(), chart)


def _of_many(all_: Sized, which: str) -> str:
    return f", for the {which} {MOST_TRIGGERS} of {len(all_):,}" * (len(all_) > MOST_TRIGGERS)


def _reaching(score: float, shifted: Floats, whose: str) -> str:
    if len(shifted) < FEWEST_SHIFTS:
        return f"A curve needs {FEWEST_SHIFTS} {whose}, and there are {len(shifted)}."
    reaching = np.count_nonzero(shifted >= round(score, 4) - 1e-6)
    return f"{reaching:,} of the {len(shifted):,} {whose} scored as high."
