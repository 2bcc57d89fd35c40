"""A seed's alert, and its life: initial, updates, retraction."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, isclose
from typing import Any, TypeVar, get_args

from msgspec import structs

from pjoint.engine.background import Background
from pjoint.engine.event_far import Trials
from pjoint.engine.grouping import (
    REPEAT_PADDING_S,
    SAME_EVENT_S,
    Group,
    Grouping,
    alert_id,
    streams_beside,
)
from pjoint.engine.monitor import Monitor
from pjoint.partners.rates.search.doubts import CLEAR_SNR
from pjoint.partners.registry import Partners
from pjoint.settings.rules import Pairing, Rules
from pjoint.state.events import Events
from pjoint.state.sightings import Sighting
from pjoint.state.store import Store
from pjoint.values.events import Event, Outcome
from pjoint.values.members import trigger_member
from pjoint.values.pairs import Pair, Score
from pjoint.values.rounding import up
from pjoint_handlers.alert import Alert, Flag, Member, MonitorEstimate, Reference
from pjoint_handlers.messages import Tense
from pjoint_handlers.timescale import to_iso

FAR_CHANGE = 2.0  # a sampled false-alarm rate that is refined by less than this factor is no news

_WHY_RETRACTED: dict[Outcome | None, str] = {
    "retracted": "The seed was retracted.",
    "excluded_class": "The seed is now of a class that may not alert.",
    "below_threshold": "The revised score is below the threshold.",
}
_Found = tuple[Pairing, Pair, Score]
_Ranked = TypeVar("_Ranked", Alert, Member)


def same_instrument(event: Event, rules: Rules, events: Events) -> list[Event]:
    """Reports of this event in its instrument's other streams."""
    own = event.trigger.stream
    reach_s = event.duration_s / 2 + REPEAT_PADDING_S
    return [
        other
        for name in streams_beside(own, rules)
        if name != own
        for other in events.near(name, event, reach_s)
        if abs(other.centre_s - event.centre_s) <= reach_s + other.duration_s / 2
    ]


def note_sightings(seed: Event, rules: Rules, store: Store) -> set[int]:
    """Record what a seed's alert now rests on. Gives the seeds that it may have been linked to."""
    before, sightings = store.sightings.beside(seed.serial, SAME_EVENT_S), []
    if store.events.verdict(seed.serial).outcome == "alert":
        sightings.append(Sighting(seed.trigger.time_s, seed.serial))
        for _, pair, _ in _confirming(seed, rules, store):
            if (serial := pair.partner_serial) is not None:
                sightings.append(Sighting(store.events.get(serial).trigger.time_s, serial))
            elif pair.peak:
                sightings.append(Sighting(seed.trigger.time_s + pair.peak.offset_s, None))
    store.sightings.save(seed, sightings)
    return before


def name_earlier_events(rules: Rules, store: Store) -> None:
    """Give an `event_id` to the stored alerts that have none. Subscribers hear nothing of it."""
    seeds = store.events.alerted_without_event()
    for seed in seeds:
        note_sightings(seed, rules, store)
    grouping = Grouping(rules, store)
    for seed in seeds:
        if last := store.events.alert(seed.serial):
            group = grouping.of(seed.serial)
            names = (
                group.names(seed) if group else {"event_id": last.id, "event_aliases": [last.id]}
            )
            store.events.save_alert(seed.serial, structs.replace(last, **names))


@dataclass(frozen=True, slots=True)
class Alerts:
    rules: Rules
    store: Store
    monitor: Monitor
    partners: Partners
    trials: Trials

    def next_record(self, seed: Event, group: Group | None, now_s: float) -> Alert | None:
        """What subscribers need to hear of this seed, given what they last heard."""
        last = self.store.events.alert(seed.serial)
        outcome = self.store.events.verdict(seed.serial).outcome
        if group:
            alert = _placed(self._compose(seed, now_s), seed, group)
            if last is None:
                return alert
            if last.alert_type != "retraction" and _says_the_same(alert, last):
                return None
            alert = structs.replace(alert, alert_type="update", alert_tense=last.alert_tense)
        elif last is None or last.alert_type == "retraction":
            return None
        else:
            alert = Alert(
                id=last.id,
                record_number=last.record_number,
                alert_type="retraction",
                alert_tense=last.alert_tense,
                alert_datetime=to_iso(now_s),
                trigger_time=last.trigger_time,
                significant=False,
                members=last.members[:1],
                quality_flags=[],
                additional_info=_WHY_RETRACTED.get(outcome, "No partner confirms it any more."),
                event_id=last.event_id,
                event_aliases=last.event_aliases,
            )
        return structs.replace(alert, id=last.id, record_number=last.record_number + 1)

    def regrouped(self, seed: Event, group: Group, now_s: float) -> Alert | None:
        """The update, if any, that other alerts on its event have brought to this seed's."""
        last = self.store.events.alert(seed.serial)
        if last is None or last.alert_type == "retraction":
            return None
        if (alert := _placed(last, seed, group)) == last:
            return None
        return structs.replace(
            alert,
            alert_type="update",
            record_number=last.record_number + 1,
            alert_datetime=to_iso(now_s),
        )

    def _compose(self, seed: Event, now_s: float) -> Alert:
        pairs, found = self.store.pairs.of(seed.serial), _confirming(seed, self.rules, self.store)
        # Evidence is never multiplied: the strongest pair speaks for the alert.
        found.sort(key=lambda f: (not f[2].passes, -_vouched(f[2]), f[2].far_hz or inf))
        best_pairing, _, best = found[0]
        found += _also_in_rates(seed, found, pairs, self.rules)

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
                    separation_deg=pair.separation_deg,
                    sky_overlap=pair.sky_overlap,
                    **_ranking(score),
                )
            )

        repeats = [
            Reference(ref_instrument=members[0].ref_instrument, ref_ID=t.id, stream=t.stream)
            for other in same_instrument(seed, self.rules, self.store.events)
            if not other.retracted and (t := other.trigger)
        ]
        flags = {flag for _, pair, _ in found for flag in pair.flags}
        if repeats:
            flags.add("repeated_seed")
        tense = self._tense(seed, now_s)
        return Alert(
            id=alert_id(seed, self.rules),
            record_number=1,
            alert_type="initial",
            alert_tense=tense,
            alert_datetime=to_iso(now_s),
            trigger_time=members[0].trigger_time,
            significant=any(score.significant for _, _, score in found),
            members=members,
            quality_flags=[flag for flag in get_args(Flag) if flag in flags],
            source_class=seed.trigger.classification,
            repeats=sorted(repeats, key=lambda r: (r.stream, r.ref_ID)) or None,
            monitor=_running_estimate(self.monitor.background(best_pairing, seed.world), best),
            additional_info=None if seed.world == "real" else f"Not a real event: {tense} data.",
            event_far=best.far_hz and self.trials.event_far_hz(seed, pairs, best.far_hz),
            **_ranking(best),
        )

    def _tense(self, seed: Event, now_s: float) -> Tense:
        old = now_s - seed.centre_s > 3600 * self.rules.alerts.archival_after_h
        return "archival" if old and seed.world == "real" else seed.trigger.tense


def _confirming(seed: Event, rules: Rules, store: Store) -> list[_Found]:
    """The pairs that make up a seed's alert."""
    pairs = store.pairs.of(seed.serial)
    return [
        (pairing, pair, pair.score or Score())
        for pairing in rules.pairings_of(seed.trigger.stream)
        if (pair := pairs.get(pairing.partner))
        and (pair.status == "follow_up" or (pair.score and pair.score.passes))
    ]


def _also_in_rates(
    seed: Event, found: list[_Found], pairs: Mapping[str, Pair], rules: Rules
) -> list[_Found]:
    """The rates of a confirming trigger's instrument, where they show a burst but do not pass."""
    partners = [pairing.partner for pairing, _, score in found if score.passes]
    instruments = {rules.streams[name].instrument for name in partners if name in rules.streams}
    return [
        (pairing, pair, pair.score)
        for pairing in rules.pairings_of(seed.trigger.stream)
        if (pair := pairs.get(pairing.partner))
        and (pair.status == "scored" and pair.score and not pair.score.passes)
        and (pair.peak and pair.peak.snr >= CLEAR_SNR)
        and rules.rates[pairing.partner].instrument in instruments
    ]


def _placed(alert: Alert, seed: Event, group: Group) -> Alert:
    return structs.replace(alert, **group.names(seed), **group.position(seed))


def _ranking(score: Score) -> dict[str, Any]:
    return {
        "p_joint": score.p_joint,
        "far": score.far_hz,
        "far_is_limit": None if score.far_hz is None else score.far_is_limit,
        "far_method": score.far_method,
        "model_version": score.model_version,
    }


def _vouched(score: Score) -> float:
    return 0.0 if score.turned_down else score.p_joint or 0.0


def _running_estimate(background: Background, score: Score) -> MonitorEstimate | None:
    for level in reversed(background.levels):
        if level.far_hz and _vouched(score) >= level.p_joint:
            return MonitorEstimate(
                p_joint_threshold=level.p_joint,
                far=up(level.far_hz.value, 4),
                far_is_limit=level.far_hz.is_limit,
                live_time_s=round(background.live_s),
            )
    return None


def _says_the_same(new: Alert, last: Alert) -> bool:
    if [m.stream for m in new.members] != [m.stream for m in last.members]:
        return False
    stamps: tuple[str, ...] = (
        "id",
        "record_number",
        "alert_type",
        "alert_tense",
        "alert_datetime",
        "monitor",
    )
    if last.event_far is None or (new.far != last.far and _has_the_trials_of(new, last)):
        stamps += ("event_far",)
    return last == structs.replace(
        _with_far_of(new, last),
        members=[_with_far_of(*both) for both in zip(new.members, last.members, strict=True)],
        **{name: getattr(last, name) for name in stamps},
    )


def _has_the_trials_of(new: Alert, last: Alert) -> bool:
    """Whether `event_far` has only moved along with `far`."""
    if not (new.far and new.event_far and last.far and last.event_far):
        return False
    return isclose(new.event_far / new.far, last.event_far / last.far, rel_tol=0.1)


def _with_far_of(new: _Ranked, last: _Ranked) -> _Ranked:
    """`new` with the false-alarm rate last published, if that is still close."""
    sampled = new.far_method == last.far_method == "sampled_rates"
    if sampled and new.far and last.far and 1 / FAR_CHANGE < new.far / last.far < FAR_CHANGE:
        return structs.replace(new, far=last.far, far_is_limit=last.far_is_limit)
    return new
