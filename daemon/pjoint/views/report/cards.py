"""Each event as the report tells it, best first."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from heapq import nsmallest
from math import inf
from typing import Literal

from pjoint.analysis.joint_events import JointEvent
from pjoint.analysis.shortfalls import shortfalls, shortfalls_of
from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.grouping import alert_id
from pjoint.engine.results import composed
from pjoint.engine.seed_result import time_offset_s
from pjoint.terminal import progress
from pjoint.values.rounding import probability_text
from pjoint.values.triggers import StoredTrigger, World
from pjoint.views import display, seen
from pjoint.views.model_tables import TextTable
from pjoint.views.report import words
from pjoint.views.report.panels import Panel, PanelData, Panels, ShiftedScores
from pjoint_handlers.alert import Flag
from pjoint_handlers.result import PartnerResult
from pjoint_handlers.timescale import to_iso

NEAR_MISSES = 3
_OBJECTED = "sky_mismatch", "disowned"  # such an excess confirms nothing, but is worth a look

Standing = Literal["significant", "alert", "needs background", "no alert", "hidden", "retracted"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Card:
    id: str
    time: str
    world: World
    standing: Standing
    instruments: str
    p_joint: str = ""
    accidents: str = ""
    facts: Sequence[tuple[str, str]] = ()
    cautions: Sequence[str] = ()
    panels: Sequence[Panel] = ()
    limits: Sequence[TextTable] = ()


class Cards:
    def __init__(self, snapshot: Snapshot, shifted_p_joint: ShiftedScores | None = None) -> None:
        self._snapshot, self._rules = snapshot, snapshot.rules
        self._triggers = snapshot.store.triggers
        self._panels = Panels(snapshot, shifted_p_joint)

    def events(self) -> list[Card]:
        """Real ones first, then the significant, and then by how rare their accidents are."""
        alerts = ((self._triggers.alert(seed.serial), seed) for seed in self._triggers.alerted())
        seeds = {alert.id: seed for alert, seed in alerts if alert}

        def weakness(event: JointEvent) -> tuple[float, ...]:
            best = event.strongest
            is_unreal, far_hz = seeds[best.id].world != "real", best.event_far or best.far or inf
            snr = max(member.search_snr or 0 for member in best.members)
            return is_unreal, not event.significant, far_hz, -(best.p_joint or 0), -snr

        cards = []
        for event in progress(sorted(self._snapshot.events(), key=weakness), "Drawing events"):
            in_order = sorted(event.alerts, key=lambda alert: alert is not event.strongest)
            cards.append(self._card([seeds[alert.id] for alert in in_order], event))
        return cards

    def of_seed(self, seed: StoredTrigger) -> Card:
        """Of any one seed, whatever became of it."""
        alert = self._triggers.alert(seed.serial)
        stands = alert is not None and alert.alert_type != "retraction"
        return self._card([seed], JointEvent(alert.id, (alert,)) if alert and stands else None)

    def needing_background(self) -> list[Card]:
        """The loudest first."""
        seeds = {each.seed.serial: each.seed for each in shortfalls(self._snapshot)}
        return [self._card([seed], None) for seed in seeds.values() if self._findings(seed)]

    def near_misses(self) -> list[Card]:
        """The best of the seeds that scored too low."""
        missed = (
            found[0]
            for seed in self._snapshot.seeds()
            if self._triggers.verdict(seed.serial).outcome == "below_threshold"
            and not self._triggers.alert(seed.serial)
            and (found := self._findings(seed))
        )
        best = nsmallest(NEAR_MISSES, missed, lambda f: (f.seed.world != "real", _weakness(f)))
        return [self._card([finding.seed], None) for finding in best]

    def retracted(self) -> Iterator[Card]:
        for seed in self._triggers.alerted():
            if (alert := self._triggers.alert(seed.serial)) and alert.alert_type == "retraction":
                yield Card(
                    id=alert.id,
                    time=words.utc(alert.trigger_time),
                    world=seed.world,
                    standing="retracted",
                    instruments=alert.members[0].ref_instrument,
                    facts=[self._trigger(seed), ("Reason", alert.additional_info or "")],
                )

    def _card(self, seeds: Sequence[StoredTrigger], event: JointEvent | None) -> Card:
        """The first seed speaks for it."""
        findings = [finding for seed in seeds for finding in self._findings(seed)]
        triggers = {seed.serial: seed for seed in seeds}
        for finding in findings:
            if met := finding.pair.coincidence:
                triggers[met.serial] = self._triggers.get(met.serial)
        facts = [*map(self._trigger, triggers.values())]
        facts += [self._pair(finding, several=len(seeds) > 1) for finding in findings]
        records = self._records_with_a_view(seeds[0])
        facts += [fact for record in records for fact in self._seen(seeds[0], record)]
        if located := event and event.located:
            facts.append(("Position", words.alert_position(located)))
        mapped = event.mapped if event else None
        if event:
            known = display.source_facts(mapped or event.strongest)
            facts += [(name.capitalize(), text) for name, text in known.items()]
        flags: list[Flag] = [flag for finding in findings for flag in finding.pair.flags]
        flags += [flag for alert in (event.alerts if event else ()) for flag in alert.quality_flags]

        objected = [each for each in self._findings(seeds[0], _OBJECTED) if each.pair.excerpt]
        flags += [flag for finding in objected for flag in finding.pair.flags]
        panels = [
            panel for finding in findings + objected for panel in self._panels.light_curve(finding)
        ]
        if len(triggers) > 1:
            panels.append(self._panels.timeline([*triggers.values()]))
        panels += self._panels.positions([*triggers.values()], mapped)
        panels += map(self._panels.background, findings[:1])

        standing: Standing = "no alert"
        if event:
            best, standing = event.strongest, "significant" if event.significant else "alert"
            p_joint, far_hz, is_limit = best.p_joint, best.event_far or best.far, best.far_is_limit
            if best.far and best.event_far and best.event_far != best.far:
                own, whole = (display.far(hz, is_limit) for hz in (best.far, best.event_far))
                judged = ", which the thresholds judge" * (best.far_method != "model")
                text = f"{own} for its best pair{judged}; {whole} for all partners tried"
                facts.append(("Accidents", text))
            instruments = [member.ref_instrument for a in event.alerts for member in a.members]
        elif not findings:
            p_joint, far_hz, is_limit = None, None, None
            instruments = [self._rules.instrument_of(seeds[0].trigger.stream)]
            if not objected and any(record.status == "hidden" for record in records):
                standing = "hidden"
        else:
            score, pairing = findings[0].score, findings[0].pairing
            p_joint, far_hz, is_limit = score.p_joint, score.far_hz, score.far_is_limit
            for each in shortfalls_of(self._snapshot, seeds[0]):
                standing = "needs background"
                facts.insert(0, ("To settle it", f"Its {each.finding}; {each.remedy}."))
            instruments = [self._rules.instrument_of(s) for s in (pairing.seed, pairing.partner)]
        return Card(
            id=event.id if event else alert_id(seeds[0], self._rules),
            time=words.utc(event.time if event else to_iso(seeds[0].trigger.time_s)),
            world=seeds[0].world,
            standing=standing,
            instruments=" + ".join(dict.fromkeys(instruments)),
            p_joint="" if p_joint is None else probability_text(p_joint),
            accidents=display.far(far_hz, is_limit) if far_hz else "",
            facts=facts,
            cautions=[
                display.flag(flag).removeprefix(f"{flag}: ") for flag in dict.fromkeys(flags)
            ],
            panels=panels,
            limits=[table for record in records for table in seen.limit_tables(record)],
        )

    def _records_with_a_view(self, seed: StoredTrigger) -> list[PartnerResult]:
        store = self._snapshot.store
        if not any(pair.view for pair in store.pairs.of(seed.serial).values()):
            return []  # as for most of a long catalog, which is spared the composing
        partners = composed(seed, self._rules, store, 0.0).partners
        return [each for each in partners if each.visible_share is not None]

    def _seen(self, seed: StoredTrigger, record: PartnerResult) -> Iterator[tuple[str, str]]:
        instrument = self._rules.instrument_of(record.partner)
        if looking := seen.looking(record, has_position=bool(seed.trigger.position)):
            yield f"{instrument}'s view", looking
        parts = [*display.excess(record)]
        if record.status == "sky_mismatch":
            parts.append("it lies elsewhere than the seed, and so confirms nothing")
        if record.status == "disowned":
            parts.append("the instrument's own trigger says that it is no burst")
        if parts:
            yield f"{instrument}'s excess", "; ".join(parts)

    def _findings(
        self, seed: StoredTrigger, statuses: Container[str] = ("scored", "follow_up")
    ) -> list[PanelData]:
        """Its follow-ups that measured something, the strongest first."""
        pairs = self._snapshot.store.pairs.of(seed.serial)
        found = (
            PanelData(seed, pairing, pair)
            for pairing in self._rules.pairings_of(seed.trigger.stream)
            if (pair := pairs.get(pairing.partner)) and pair.status in statuses
        )
        return sorted(found, key=_weakness)

    def _trigger(self, stored: StoredTrigger) -> tuple[str, str]:
        trigger = stored.trigger
        return self._rules.instrument_of(trigger.stream), words.trigger(trigger)

    def _pair(self, finding: PanelData, *, several: bool) -> tuple[str, str]:
        (seed, pairing, pair), score, parts = finding, finding.score, []
        name = words.source(pairing.partner, self._rules)
        if met := pair.coincidence:
            name, other = "Coincidence", self._rules.instrument_of(pairing.partner)
            offset_s = time_offset_s(seed, pair, self._triggers) or 0
            parts.append(f"{other} triggered {offset_s:+.3f} s from the seed")
            if met.separation_deg is not None:
                parts[0] += f", and lies {display.figure(met.separation_deg)}° away"
        else:
            for statistic, column in reversed(pair.scan._asdict().items()):  # what ranks it first
                if peak := pair.findings.get(column):
                    place = peak.offset_s(seed.trigger.time_s), peak.duration_s
                    parts.append(display.search(peak.snr, *place, (), statistic))
            if pair.partner_snr is not None:
                parts.append(f"the paper's SNR is {pair.partner_snr:.1f}")
        if several:
            parts.insert(0, f"with the seed {seed.trigger.id}")
        if pair.status == "follow_up":
            parts.append("it was set off by another alert, so it is no independent evidence")
        elif not (score.passes or pair.needs_background):
            parts.append("this does not pass the threshold")
        if score.chance:
            parts.append(
                f"its chance is {'at most ' * score.far_is_limit}{display.chance(score.chance)}"
            )
        return name, "; ".join(parts)


def _weakness(finding: PanelData) -> tuple[bool, bool, float, float]:
    score, is_hopeful = finding.score, finding.pair.needs_background
    return not score.passes, not is_hopeful, score.far_hz or inf, -(score.p_joint or 0)
