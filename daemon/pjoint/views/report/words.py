"""The report's words for what the journal holds as codes."""

from pjoint.settings.rules import Rules
from pjoint.values.status import Status
from pjoint.values.triggers import Outcome
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Trigger

OUTCOMES: dict[Outcome, str] = {
    "alert": "gave an alert",
    "needs_background": "loud, with too few rates to judge by",
    "below_threshold": "scored too low",
    "excluded_class": "of a class that may not alert",
    "retracted": "withdrawn by the sender",
    "waiting": "had no rates yet",
    "no_coverage": "had too few live rates or were out of view",
    "no_partner": "met no other trigger",
}
STATUSES: dict[Status, str] = {
    "scored": "scored",
    "waiting": "without rates yet",
    "no_coverage": "with too few live rates",
    "no_partner": "without a partner",
    "sky_mismatch": "at another position",
    "follow_up": "set off by another alert",
    "disowned": "on something that is no burst",
    "vetoed": "on a known burst",
    "hidden": "behind the Earth",
}


def source(name: str, rules: Rules) -> str:
    """A stream or a source of rates. Only an instrument's several streams need their names."""
    if name in rules.rates:
        return f"{rules.rates[name].instrument} rates"
    if name not in rules.streams:  # the settings have lost it since
        return name
    instrument = rules.streams[name].instrument
    is_one_of_several = sum(s.instrument == instrument for s in rules.streams.values()) > 1
    return f"{instrument} triggers" + f" ({name})" * is_one_of_several


def trigger(it: Trigger) -> str:
    parts = [f"trigger {it.id}"]
    if it.snr is not None:
        parts.append(f"SNR {it.snr:.1f}")
    if it.duration_s:
        parts.append(f"{it.duration_s:g} s long")
    if it.classification:
        parts.append(f"class {it.classification}")
    return ", ".join(parts)


def utc(iso: str, decimals: int = 3) -> str:
    return iso[: 20 + decimals].rstrip(".").replace("T", " ")


def alert_position(alert: Alert) -> str:
    error = "" if alert.ra_dec_error is None else f", within {alert.ra_dec_error:.3g}°"
    place = f"RA {alert.ra:.3f}°, Dec {alert.dec:+.3f}°".replace("-", "−")
    return f"{place}{error}, from {alert.position_from}"
