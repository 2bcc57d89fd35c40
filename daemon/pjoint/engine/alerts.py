"""An alert's life: which record, if any, follows the one that subscribers last heard."""

from dataclasses import dataclass
from typing import Any

from msgspec import structs

from pjoint.engine.composition import Composer
from pjoint.engine.grouping import Group
from pjoint.engine.joint_map import circle_of, map_fields
from pjoint.engine.news import with_rank_of
from pjoint.engine.seed_result import SeedResult
from pjoint.state.triggers import Triggers
from pjoint.values.members import location_fields
from pjoint.values.triggers import Outcome, StoredTrigger
from pjoint_handlers.alert import Alert
from pjoint_handlers.timescale import to_iso

_WHY_RETRACTED: dict[Outcome, str] = {
    "retracted": "The seed was retracted.",
    "excluded_class": "The seed is now of a class that may not alert.",
    "below_threshold": "The revised score is below the threshold.",
    "needs_background": "The revised score is below the threshold.",
}
_NOWHERE: dict[str, Any] = dict.fromkeys(
    ("ra", "dec", "ra_dec_error", "containment_probability", "systematic_included", "position_from")
)
_STAMPS = ("id", "record_number", "alert_type", "alert_tense", "alert_datetime")
_NO_NEWS = (*_STAMPS, "monitor", "event_far", "seed_weight")  # the last two only explain `far`


@dataclass(frozen=True, slots=True)
class Alerts:
    triggers: Triggers
    composer: Composer

    def next_record(self, result: SeedResult, group: Group | None, now_s: float) -> Alert | None:
        """What subscribers need to hear of this seed. Without a group, its alert does not stand."""
        seed = result.seed
        last = self.triggers.alert(seed.serial)
        if not group:
            if last is None or last.alert_type == "retraction":
                return None
            return _retraction(last, result.outcome, now_s)
        alert = _placed(self.composer.compose(result, now_s), seed, group)
        alert = self._mapped(alert, result, group)
        if last is None:
            return alert
        if last.alert_type != "retraction" and _says_the_same(alert, last):
            return None
        return _update(alert, last, now_s)

    def regrouped(self, seed: StoredTrigger, group: Group, now_s: float) -> Alert | None:
        """The update, if any, that other alerts on its event have brought to this seed's."""
        last = self.triggers.alert(seed.serial)
        if last is None or last.alert_type == "retraction":
            return None
        if (alert := _placed(last, seed, group)) == last:
            return None
        # Whether the map is worth sending depends on the circle, which may be another now.
        result = SeedResult.of(seed, self.composer.rules, self.composer.store)
        return _update(self._mapped(alert, result, group), last, now_s)

    def _mapped(self, alert: Alert, result: SeedResult, group: Group) -> Alert:
        circle = circle_of(alert, group.sharpest(result.seed), group.rules)
        fields = map_fields(result, circle, group.rules, self.triggers)
        return structs.replace(alert, **fields)


def _placed(alert: Alert, seed: StoredTrigger, group: Group) -> Alert:
    """With its event's names, and the best position known."""
    place = _NOWHERE
    if circle := circle_of(alert, group.sharpest(seed), group.rules):
        place = place | location_fields(circle.position) | {"position_from": circle.instrument}
    return structs.replace(alert, **group.names(seed), **place)


def _update(alert: Alert, last: Alert, now_s: float) -> Alert:
    return structs.replace(
        alert,
        id=last.id,
        record_number=last.record_number + 1,
        alert_type="update",
        alert_tense=last.alert_tense,
        alert_datetime=to_iso(now_s),
    )


def _retraction(last: Alert, outcome: Outcome, now_s: float) -> Alert:
    return Alert(
        id=last.id,
        record_number=last.record_number + 1,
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


def _says_the_same(new: Alert, last: Alert) -> bool:
    if [m.stream for m in new.members] != [m.stream for m in last.members]:
        return False
    kept = {name: getattr(last, name) for name in _NO_NEWS}
    members = [with_rank_of(*both) for both in zip(new.members, last.members, strict=True)]
    return last == structs.replace(with_rank_of(new, last), members=members, **kept)
