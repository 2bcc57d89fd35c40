"""What an alert says of its seed and that seed's pairs."""

from dataclasses import dataclass
from typing import Any, get_args

from msgspec import structs

from pjoint.engine.evidence import Evidence, confirming, evidence_of
from pjoint.engine.grouping import alert_id
from pjoint.engine.monitor import Monitor
from pjoint.engine.repeats import same_instrument
from pjoint.partners.registry import Partners
from pjoint.settings.rules import Rules
from pjoint.significance.trials import Trials
from pjoint.state.store import Store
from pjoint.values.members import trigger_member
from pjoint.values.pairs import Score
from pjoint.values.rounding import up
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import Alert, Flag, Member, MonitorEstimate, Reference
from pjoint_handlers.messages import Tense
from pjoint_handlers.timescale import to_iso

_FLAGS: tuple[Flag, ...] = get_args(Flag)


@dataclass(frozen=True, slots=True)
class Composer:
    rules: Rules
    store: Store
    monitor: Monitor
    partners: Partners
    trials: Trials

    def compose(self, seed: StoredTrigger, now_s: float) -> Alert:
        """As a first record, without its event's names and position."""
        evidence = evidence_of(seed, self.store.pairs.of(seed.serial), self.rules)
        found = confirming(evidence)
        best = found[0]  # evidence is never multiplied: the strongest pair speaks for the alert
        found += self._supporting(evidence)
        members, repeats = self._members(seed, found), self._repeats(seed)
        flags = {flag for each in found for flag in each.pair.flags}
        if repeats:
            flags.add("repeated_seed")
        tense, far_hz = self._tense(seed, now_s), best.score.far_hz
        return Alert(
            id=alert_id(seed, self.rules),
            record_number=1,
            alert_type="initial",
            alert_tense=tense,
            alert_datetime=to_iso(now_s),
            trigger_time=members[0].trigger_time,
            significant=best.score.significant,
            members=members,
            quality_flags=[flag for flag in _FLAGS if flag in flags],
            source_class=seed.trigger.classification,
            repeats=repeats or None,
            monitor=self._running_estimate(seed, best),
            additional_info=None if seed.world == "real" else f"Not a real event: {tense} data.",
            event_far=far_hz and self.trials.event_far_hz(seed, evidence, far_hz),
            **_ranking(best.score),
        )

    def _supporting(self, evidence: list[Evidence]) -> list[Evidence]:
        """The other pairs of a confirming instrument, where they show a burst but do not pass."""
        instruments = {self.partners[e.pairing].instrument for e in evidence if e.score.passes}
        return [
            each
            for each in evidence
            if each.pair.status == "scored" and each.pair.score and not each.score.passes
            if (partner := self.partners[each.pairing]).instrument in instruments
            if partner.shows_burst(each.pair)
        ]

    def _members(self, seed: StoredTrigger, found: list[Evidence]) -> list[Member]:
        instrument = self.rules.streams[seed.trigger.stream].instrument
        members = [trigger_member(seed.trigger, instrument, independent=True)]
        for pairing, pair, score in found:
            member = self.partners[pairing].member(seed, pair)
            seen = any(member.ref_instrument == m.ref_instrument for m in members)
            members.append(
                structs.replace(
                    member,
                    independent=member.independent and not seen,
                    time_offset_s=pair.time_offset_s,
                    **_ranking(score),
                )
            )
        return members

    def _repeats(self, seed: StoredTrigger) -> list[Reference]:
        instrument = self.rules.streams[seed.trigger.stream].instrument
        others = same_instrument(seed, self.rules, self.store.triggers)
        names = sorted((e.trigger.stream, e.trigger.id) for e in others if not e.retracted)
        return [
            Reference(ref_instrument=instrument, ref_ID=trigger_id, stream=stream)
            for stream, trigger_id in names
        ]

    def _tense(self, seed: StoredTrigger, now_s: float) -> Tense:
        old = now_s - seed.centre_s > 3600 * self.rules.alerts.archival_after_h
        return "archival" if old and seed.world == "real" else seed.trigger.tense

    def _running_estimate(self, seed: StoredTrigger, best: Evidence) -> MonitorEstimate | None:
        background = self.monitor.background(best.pairing, seed.world)
        for level in reversed(background.levels):
            if level.far_hz and best.vouched >= level.p_joint:
                return MonitorEstimate(
                    p_joint_threshold=level.p_joint,
                    far=up(level.far_hz.value, 4),
                    far_is_limit=level.far_hz.is_limit,
                    live_time_s=round(background.live_s),
                )
        return None


def _ranking(score: Score) -> dict[str, Any]:
    return {
        "p_joint": score.p_joint,
        "far": score.far_hz,
        "far_is_limit": None if score.far_hz is None else score.far_is_limit,
        "far_method": score.far_method,
        "model_version": score.model_version,
    }
