"""The events that alerts are on: what a catalog has a row for."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf

from msgspec import Struct

from pjoint_handlers.alert import Alert, Member


class JointEvent(Struct, frozen=True):
    """One source in the sky, with the alerts that stand on it, the earliest first."""

    id: str
    alerts: tuple[Alert, ...]

    @property
    def time(self) -> str:
        """Of its earliest seed."""
        return self.alerts[0].trigger_time

    @property
    def significant(self) -> bool:
        return any(alert.significant for alert in self.alerts)

    @property
    def strongest(self) -> Alert:
        """The alert that speaks for it: evidence is never multiplied."""
        return min(self.alerts, key=lambda a: (not a.significant, a.event_far or a.far or inf))

    @property
    def located(self) -> Alert | None:
        """The alert with the best position, if any has one."""
        placed = (alert for alert in self.alerts if alert.ra is not None)
        return min(
            placed, key=lambda a: inf if a.ra_dec_error is None else a.ra_dec_error, default=None
        )

    @property
    def mapped(self) -> Alert | None:
        """The alert with the smallest sky map, if any has one."""
        with_map = (alert for alert in self.alerts if alert.healpix_file)
        return min(with_map, key=lambda alert: alert.area_deg2 or inf, default=None)

    @property
    def members(self) -> list[Member]:
        """Each trigger, and each excess in rates, once and in time order."""
        members = (member for alert in reversed(self.alerts) for member in alert.members)
        distinct = {(member.stream, member.ref_ID): member for member in members}
        return sorted(distinct.values(), key=lambda m: (m.trigger_time, m.stream, m.ref_ID))


def joint_events(latest: Iterable[Alert]) -> list[JointEvent]:
    """In time order, from the latest record of each alert. Retracted alerts are left out."""
    events = defaultdict(list)
    for alert in sorted(latest, key=lambda alert: (alert.trigger_time, alert.id)):
        if alert.alert_type != "retraction":
            events[alert.event_id or alert.id].append(alert)
    return [JointEvent(event_id, tuple(alerts)) for event_id, alerts in events.items()]
