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
from pjoint.values.findings import WIDE
from pjoint.values.pairs import Pair, Score
from pjoint.values.triggers import StoredTrigger, World
from pjoint.views import display
from pjoint.views.report import charts, sky, words
from pjoint.views.report.charts import span_around
from pjoint.views.report.sky import Sky
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import read_base64
from pjoint_models.contents import YEAR_S

FEWEST_SHIFTS = 20  # for a curve
MOST_TRIGGERS = 4  # in one figure

ShiftedScores = Mapping[tuple[str, World, str | None], Floats]  # by pairing, world and model


class PanelData(NamedTuple):
    """A seed's follow-up in one partner."""

    seed: StoredTrigger
    pairing: Pairing
    pair: Pair

    @property
    def score(self) -> Score:
        return self.pair.score or Score()


class Panel(NamedTuple):
    """One with neither chart nor sky says in its caption why."""

    title: str
    caption: str
    chart: charts.Chart | None = None
    sky: Sky | None = None
    key: Sequence[str] = ()  # a name for each of the sky's shapes


@dataclass(frozen=True, slots=True)
class Panels:
    snapshot: Snapshot
    shifted_p_joint: ShiftedScores | None  # sorted; without them, a seed's own shifts are drawn

    def light_curve(self, finding: PanelData) -> Iterator[Panel]:
        (seed, pairing, pair), rules = finding, self.snapshot.rules
        if (shown := pair.excerpt) is None:
            return
        centre_s = pair.measured_for[0] - seed.trigger.time_s
        if peak := pair.peak:
            plan = Plan.of(seed, pairing)
            plan = plan.wide if plan.wide and pair.ranked_by == WIDE else plan
            first_s, last_s = plan.boxcars(peak.bin_width_s).span_s
            searched = centre_s + first_s, centre_s + last_s
            loudest = span_around(peak.offset_s(seed.trigger.time_s), peak.duration_s)
        else:
            middle_s = centre_s + shown.offset_s
            searched = loudest = span_around(middle_s, shown.boxcar_s)
        title = words.source(pairing.partner, rules)
        if peak and peak.detectors:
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
        """Those of these triggers, under the joint map of the alert that has one."""
        placed = [(t.trigger.position, t.trigger.stream) for t in triggers if t.trigger.position]
        if not (placed or mapped):
            yield Panel("Sky", "No instrument gave a position.")
            return
        placed.sort(key=lambda each: each[0].error_deg or 360)
        caption = f"Equatorial{_of_many(placed, 'sharpest')}. Dotted: the Galactic plane."
        del placed[MOST_TRIGGERS:]
        positions, rules = [position for position, _ in placed], self.snapshot.rules
        key = [f"{rules.instrument_of(stream)}, {_extent(at)}" for at, stream in placed]
        drawn = [[rules.instrument_of(stream)] for at, stream in placed if at.sky_map]
        if mapped and mapped.healpix_file and mapped.map_from not in drawn:  # or it is there twice
            joint, _ = read_base64(mapped.healpix_file)
            positions.insert(0, joint)
            key.insert(0, f"Joint, {_extent(joint)}")
        yield Panel("Sky", caption, sky=sky.whole_sky(positions), key=key)
        if near := sky.close_up(positions):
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
        return Panel(title, f"This pair's rate, {method}.{bound} {caption}".strip(), chart)


def _of_many(all_: Sized, which: str) -> str:
    return f", for the {which} {MOST_TRIGGERS} of {len(all_):,}" * (len(all_) > MOST_TRIGGERS)


def _reaching(score: float, shifted: Floats, whose: str) -> str:
    if len(shifted) < FEWEST_SHIFTS:
        return f"A curve needs {FEWEST_SHIFTS} {whose}, and there are {len(shifted)}."
    reaching = np.count_nonzero(shifted >= round(score, 4) - 1e-6)
    return f"{reaching:,} of the {len(shifted):,} {whose} scored as high."


def _extent(position: Position) -> str:
    if position.sky_map:
        return " and ".join(f"{share:.0%}" for share in sky.CREDIBLE) + " of its map"
    if position.error_deg is None:
        return "no stated error"
    systematic = "" if position.systematic_included else ", statistical"
    return f"{position.error_deg:.3g}° at {position.containment:.0%}{systematic}"
