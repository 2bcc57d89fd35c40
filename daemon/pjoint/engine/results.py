"""A seed's result as a record, and whether that is news."""

from msgspec import structs

from pjoint.engine.composition import ranking_fields, search_fields, tense_of
from pjoint.engine.grouping import alert_id
from pjoint.engine.news import with_prediction_of, with_rank_of
from pjoint.engine.objections import sky_overlap
from pjoint.engine.seed_result import SeedResult, time_offset_s
from pjoint.engine.seen import excess_fields, limit_fields, view_fields
from pjoint.settings.rules import Rules
from pjoint.significance.census import Census
from pjoint.state.store import Store
from pjoint.values.pairs import Evidence, Pair
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.result import PartnerResult, Result
from pjoint_handlers.timescale import to_iso


def latest_record(seed: StoredTrigger, rules: Rules, store: Store, now_s: float) -> Result:
    """The last record that was published, if that still holds, or else the one to follow it."""
    record, last = composed(seed, rules, store, now_s), store.results.last(seed.serial)
    if last is None:
        return record
    record = structs.replace(record, id=last.id, alert_tense=last.alert_tense)
    if _says_the_same(record, last):
        return last
    return structs.replace(record, record_number=last.record_number + 1)


def composed(seed: StoredTrigger, rules: Rules, store: Store, now_s: float) -> Result:
    result, trigger = SeedResult.of(seed, rules, store), seed.trigger
    # A partner without a pair has yet to be measured, unless it was paired after this seed came.
    pending = store.tasks.partners_pending(seed.serial)
    partners = {
        pairing.partner: _waiting(pairing.partner, None, rules)
        for pairing in rules.pairings_of(trigger.stream)
        if pairing.partner in pending or any(e.partner == pairing.partner for e in result.evidence)
    }
    partners |= {each.partner: _partner(seed, each, rules, store) for each in result.evidence}
    alert = store.triggers.alert(seed.serial)
    return Result(
        id=alert.id if alert else alert_id(seed, rules),
        record_number=1,
        result_datetime=to_iso(now_s),
        alert_tense=tense_of(seed, rules, now_s),
        seed_id=trigger.id,
        stream=trigger.stream,
        trigger_time=to_iso(trigger.time_s),
        seed_duration_s=trigger.duration_s or None,
        seed_snr=trigger.snr,
        source_class=trigger.classification,
        outcome=result.outcome,
        significant=result.significant,
        seed_weight=_seed_weight(result, rules, store),
        partners=list(partners.values()),
    )


def _seed_weight(result: SeedResult, rules: Rules, store: Store) -> float | None:
    """That by which its best pair was ranked, or else the one that it would have now."""
    for each in (*result.confirming, *result.evidence):
        if each.score.seed_weight:
            return each.score.seed_weight
    if result.seed.trigger.stream not in rules.streams:
        return None
    return round(Census(rules, store.triggers).around(result.seed).weight, 4)


def _waiting(partner: str, pair: Pair | None, rules: Rules) -> PartnerResult:
    view = view_fields(pair, rules.rates.get(partner))
    return PartnerResult(partner=partner, status="waiting", **view)


def _partner(seed: StoredTrigger, evidence: Evidence, rules: Rules, store: Store) -> PartnerResult:
    partner, pair, score = evidence
    if pair.status == "waiting" or (pair.status == "scored" and not pair.score):
        return _waiting(partner, pair, rules)  # an SNR without its rank misleads
    met = pair.coincidence
    return PartnerResult(
        partner=partner,
        status="retracted" if seed.retracted else pair.status,
        lack=pair.lack,
        ref_ID=store.triggers.get(met.serial).trigger.id if met else None,
        confirms=score.passes if pair.score else None,
        partner_snr=pair.partner_snr,
        snrs={name: found.snr for name, found in pair.findings.items()} if pair.excerpt else None,
        time_offset_s=time_offset_s(seed, pair, store.triggers),
        separation_deg=met.separation_deg if met else None,
        sky_overlap=met.sky_overlap if met else sky_overlap(seed, pair.source, rules),
        rates_needed_h=score.rates_needed_h,
        quality_flags=pair.flags or None,
        **search_fields(seed, pair),
        **ranking_fields(score),
        **view_fields(pair, rules.rates.get(partner)),
        **excess_fields(pair),
        **limit_fields(seed, pair),
    )


def _says_the_same(new: Result, last: Result) -> bool:
    if [each.partner for each in new.partners] != [each.partner for each in last.partners]:
        return False
    return last == structs.replace(
        new,
        record_number=last.record_number,
        result_datetime=last.result_datetime,
        seed_weight=last.seed_weight,  # it drifts with every seed of its stream
        partners=[_with_rank_of(*both) for both in zip(new.partners, last.partners, strict=True)],
    )


def _with_rank_of(new: PartnerResult, last: PartnerResult) -> PartnerResult:
    if new.rates_needed_h and last.rates_needed_h:  # an estimate, which moves with the weight
        new = structs.replace(new, rates_needed_h=last.rates_needed_h)
    return with_rank_of(with_prediction_of(new, last), last)
