"""What an alert says of its seed and that seed's pairs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from msgspec import structs

from pjoint.engine.grouping import alert_id
from pjoint.engine.monitor import Monitor
from pjoint.engine.objections import sky_overlap
from pjoint.engine.repeats import same_instrument
from pjoint.engine.seed_result import SeedResult, shows_burst, time_offset_s
from pjoint.settings.rules import Rules
from pjoint.significance.trials import event_far_hz
from pjoint.state.store import Store
from pjoint.values.members import location_fields, trigger_member
from pjoint.values.pairs import Evidence, Pair, Score
from pjoint.values.rounding import up
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import Alert, Flag, Member, MonitorEstimate, Reference
from pjoint_handlers.messages import Tense
from pjoint_handlers.timescale import to_iso
from pjoint_models.model import Model

_FLAGS: tuple[Flag, ...] = get_args(Flag)


@dataclass(frozen=True, slots=True)
class Composer:
    rules: Rules
    models: Mapping[str, Model]
    store: Store
    monitor: Monitor

    def compose(self, result: SeedResult, now_s: float) -> Alert:
        """As a first record, without its event's names and position."""
        seed, evidence, found = result.seed, result.evidence, result.confirming
        best = found[0]  # evidence is never multiplied: the strongest pair speaks for the alert
        found += self._supporting(evidence)
        members, repeats = self._members(seed, found), self._repeats(seed)
        flags = {flag for each in found for flag in each.pair.flags}
        if repeats:
            flags.add("repeated_seed")
        tense, far_hz = tense_of(seed, self.rules, now_s), best.score.far_hz
        distance = seed.trigger.position.distance if seed.trigger.position else None
        return Alert(
            id=alert_id(seed, self.rules),
            record_number=1,
            alert_type="initial",
            alert_tense=tense,
            alert_datetime=to_iso(now_s),
            trigger_time=members[0].trigger_time,
            significant=result.significant,
            members=members,
            quality_flags=[flag for flag in _FLAGS if flag in flags],
            source_class=seed.trigger.classification,
            repeats=repeats or None,
            monitor=self._running_estimate(seed, best),
            additional_info=None if seed.world == "real" else f"Not a real event: {tense} data.",
            event_far=far_hz
            and event_far_hz(far_hz, seed.trigger.stream, evidence, self.rules, self.models),
            seed_weight=best.score.seed_weight,
            classification=dict(seed.trigger.class_probabilities or ()) or None,
            luminosity_distance=distance.mean_mpc if distance else None,
            luminosity_distance_error=distance.std_mpc if distance else None,
            **ranking_fields(best.score),
        )

    def _supporting(self, evidence: list[Evidence]) -> list[Evidence]:
        """The other pairs of a confirming instrument, where they show a burst but do not pass."""
        instrument_of = self.rules.instrument_of
        confirming = {instrument_of(each.partner) for each in evidence if each.score.passes}
        failed = (each for each in evidence if each.pair.score and not each.score.passes)
        return [
            each
            for each in failed
            if instrument_of(each.partner) in confirming and shows_burst(each.pair)
        ]

    def _members(self, seed: StoredTrigger, found: list[Evidence]) -> list[Member]:
        members = [trigger_member(seed.trigger, self.rules.instrument_of(seed.trigger.stream))]
        for partner, pair, score in found:
            member = self._partner_member(seed, partner, pair)
            is_first_of_its_instrument = all(
                member.ref_instrument != earlier.ref_instrument for earlier in members
            )
            members.append(
                structs.replace(
                    member,
                    independent=pair.status == "scored" and is_first_of_its_instrument,
                    time_offset_s=time_offset_s(seed, pair, self.store.triggers),
                    **ranking_fields(score),
                )
            )
        return members

    def _partner_member(self, seed: StoredTrigger, partner: str, pair: Pair) -> Member:
        instrument = self.rules.instrument_of(partner)
        if met := pair.coincidence:
            member = trigger_member(self.store.triggers.get(met.serial).trigger, instrument)
            return structs.replace(
                member, separation_deg=met.separation_deg, sky_overlap=met.sky_overlap
            )
        assert pair.excerpt  # a pair that confirms is in triggers or in rates
        time = to_iso(seed.centre_s + pair.excerpt.offset_s)
        return Member(
            ref_instrument=instrument,
            ref_ID=f"rates-{time[:-4]}",  # to the millisecond
            stream=partner,
            trigger_time=time,
            independent=True,
            rate_snr=pair.partner_snr,
            rate_duration=pair.excerpt.boxcar_s,
            bin_width_s=pair.excerpt.bin_width_s,
            light_curve=pair.excerpt.light_curve,
            detectors=list(pair.peak.detectors) if pair.peak and pair.peak.detectors else None,
            visible_share=pair.view.visible_share if pair.view else None,
            sky_overlap=sky_overlap(seed, pair.source, self.rules),
            **search_fields(seed, pair),
            **source_fields(pair),
            **location_fields(pair.source.position if pair.source else None),
        )

    def _repeats(self, seed: StoredTrigger) -> list[Reference]:
        instrument = self.rules.instrument_of(seed.trigger.stream)
        others = same_instrument(seed, self.rules, self.store.triggers)
        names = sorted((e.trigger.stream, e.trigger.id) for e in others if not e.retracted)
        return [
            Reference(ref_instrument=instrument, ref_ID=trigger_id, stream=stream)
            for stream, trigger_id in names
        ]

    def _running_estimate(self, seed: StoredTrigger, best: Evidence) -> MonitorEstimate | None:
        if (pairing := self.rules.pairing(seed.trigger.stream, best.partner)) is None:
            return None
        background = self.monitor.background(pairing, seed.world)
        for level in reversed(background.levels):
            if level.far_hz and (best.score.p_joint or 0) >= level.p_joint:
                return MonitorEstimate(
                    p_joint_threshold=level.p_joint,
                    far=up(level.far_hz.value, 4),
                    far_is_limit=level.far_hz.is_limit,
                    live_time_s=round(background.live_s),
                )
        return None


def tense_of(seed: StoredTrigger, rules: Rules, now_s: float) -> Tense:
    is_old = now_s - seed.centre_s > 3600 * rules.alerts.archival_after_h
    return "archival" if is_old and seed.world == "real" else seed.trigger.tense


def search_fields(seed: StoredTrigger, pair: Pair) -> dict[str, Any]:
    """The loudest boxcar of each statistic, in the scan by which the pair is ranked."""
    fields: dict[str, Any] = {}
    for stem, name in pair.scan._asdict().items():
        if peak := pair.findings.get(name):
            fields[f"{stem}_snr"], fields[f"{stem}_duration_s"] = peak.snr, peak.duration_s
            fields[f"{stem}_offset_s"] = peak.offset_s(seed.trigger.time_s)
    return fields


def source_fields(pair: Pair) -> dict[str, Any]:
    """How bright its excess is, and how large its map."""
    if (source := pair.source) is None:
        return {}
    names = "spectrum", "energy_flux", "peak_photon_flux", "area_deg2"
    return {name: getattr(source, name) for name in names}


def ranking_fields(score: Score) -> dict[str, Any]:
    return {
        "p_joint": score.p_joint,
        "far": score.far_hz,
        "far_is_limit": None if score.far_hz is None else score.far_is_limit,
        "far_method": score.far_method,
        "model_version": score.model_version,
        "chance": score.chance,
        "model_far": score.model_far_hz,
    }
