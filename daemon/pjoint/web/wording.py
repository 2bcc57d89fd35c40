"""A result's record in words, for someone who must decide whether to point a telescope."""

from collections.abc import Iterator, Sequence
from math import inf

from pjoint.settings.rules import Rules
from pjoint.values.rounding import probability_text, up
from pjoint.values.stages import Stage
from pjoint.views import display
from pjoint.views.report import words
from pjoint.views.seen import FLUX_UNIT, quoted_limit, scientific
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Trigger
from pjoint_handlers.result import PartnerResult, Result

STAGES: dict[Stage, str] = {
    "waiting": "No answer yet: rates have not come, or their background is being counted.",
    "hidden": "Its position was behind the Earth, so the rates say nothing about it.",
    "limited": "A partner was searched, and does not confirm it.",
    "confirmed": "A partner confirms it.",
    "needs_background": "The rates are louder here than at all other times, but those are too few "
    "to judge by. It may be a burst, or noise.",
    "no_coverage": "There were too few live rates, which says nothing about a signal.",
    "no_partner": "No independent trigger was found at its time and place.",
    "excluded_class": "It is of a class that may not alert.",
    "retracted": "Its sender withdrew it.",
}

_STATUSES = {
    "waiting": "waiting",
    "hidden": "behind the Earth",
    "no_coverage": "too few live rates",
    "no_partner": "no trigger",
    "sky_mismatch": "something at another position",
    "follow_up": "a trigger that another alert set off",
    "disowned": "an excess that its own instrument says is no burst",
    "retracted": "withdrawn",
}
_LACKS = {"no_rates": "no rates came", "dead_time": "the detectors were off"}


def summary(result: Result, rules: Rules) -> list[str]:
    """A line for each partner that has something to say, the weightiest first."""
    if result.outcome == "retracted":
        return []
    lines = [
        f"{words.source(each.partner, rules)}: {'; '.join(_gist(each))}" for each in telling(result)
    ]
    if awaited := _names([each for each in result.partners if _only(each, "waiting")], rules):
        lines.append(f"Waiting for {awaited}")
    return lines


def telling(result: Result) -> list[PartnerResult]:
    """The partners that did more than wait or have no trigger, the weightiest first."""
    found = (p for p in result.partners if not (_only(p, "waiting") or _only(p, "no_partner")))
    return sorted(found, key=lambda p: (not p.confirms, not p.limits, p.far or inf))


def others(result: Result, rules: Rules) -> dict[str, str]:
    """The names of the rest, by what they have in common."""
    groups = {"Waiting for": "waiting", "No trigger in": "no_partner"}
    return {
        title: names
        for title, status in groups.items()
        if (names := _names([each for each in result.partners if _only(each, status)], rules))
    }


def source(seed: Trigger, alert: Alert | None) -> dict[str, str]:
    """Where the source is and what it is: by its alert if that stands, or else by its seed."""
    found = {"Seed": words.trigger(seed)}
    if seed.far_hz:
        found["Seed"] += f"; by its sender, false alarms {display.far(seed.far_hz)}"
    if seed.unread:
        found["Its notice"] = seed.unread
    if alert and alert.alert_type != "retraction" and alert.ra is not None:
        found["Position"] = words.alert_position(alert)
    elif at := seed.position:
        error = f", {at.containment:.0%} within {at.error_deg:.3g}°" if at.error_deg else ""
        peak = "its map peaks at " * bool(at.sky_map)
        found["Position"] = peak + position(at.ra_deg, at.dec_deg) + error
    if alert and alert.alert_type != "retraction":
        found |= {name.capitalize(): text for name, text in display.source_facts(alert).items()}
        if alert.event_far:
            rate = display.far(alert.event_far, alert.far_is_limit)
            found["Accidents"] = f"{rate}, for all partners tried"
        return found
    if seed.position and (far := seed.position.distance):
        found["Distance"] = f"{display.figure(far.mean_mpc, 3)} ± {display.figure(far.std_mpc)} Mpc"
    classes = sorted(seed.class_probabilities or (), key=lambda each: -each[1])
    if likely := [f"{name} {probability_text(p, 2)}" for name, p in classes if p >= 0.01]:
        found["Classes"] = ", ".join(likely)
    return found


def verdict(partner: PartnerResult) -> str:
    if partner.status != "scored":
        plain = _STATUSES.get(partner.status, partner.status.replace("_", " "))
        return _LACKS.get(partner.lack or "", plain) if partner.status == "no_coverage" else plain
    if partner.confirms:
        return "confirms it"
    return "loud, but needs background" if partner.rates_needed_h else "does not confirm it"


def facts(partner: PartnerResult) -> Iterator[tuple[str, str]]:
    """All that a partner's record says, but for its limits."""
    yield from _visibility(partner)
    if partner.ref_ID:
        parts = [partner.ref_ID]
        if partner.time_offset_s is not None:
            parts.append(f"{_signed(partner.time_offset_s)} s from the seed")
        if partner.separation_deg is not None:
            parts.append(f"{display.figure(partner.separation_deg)}° away")
        yield "Trigger", ", ".join(parts)
    for name, snr, offset_s, duration_s in (
        ("Search", partner.search_snr, partner.search_offset_s, partner.search_duration_s),
        ("Coherent", partner.coherent_snr, partner.coherent_offset_s, partner.coherent_duration_s),
    ):
        if snr is not None:
            length = f" in {duration_s:g} s" if duration_s else ""
            place = "" if offset_s is None else f", {_signed(offset_s)} s from the seed"
            yield f"{name} SNR", f"{snr:.1f}{length}{place}"
    if partner.partner_snr is not None:
        yield "Its SNR" if partner.ref_ID else "The paper's SNR", f"{partner.partner_snr:.1f}"
    yield from _significance(partner)
    yield from _burst(partner)


def position(ra_deg: float, dec_deg: float, digits: int = 3) -> str:
    return f"RA {ra_deg:.{digits}f}°, Dec {_signed(dec_deg, f'.{digits}f')}°"


def _gist(partner: PartnerResult) -> Iterator[str]:
    if partner.status == "scored" and (partner.confirms or not partner.limits):
        if partner.ref_ID:
            yield f"trigger {partner.ref_ID}"
        elif snrs := [s for s in (partner.search_snr, partner.partner_snr) if s is not None]:
            yield f"SNR {snrs[0]:.1f}"
    if not partner.confirms:
        yield verdict(partner)
    elif partner.p_joint is not None and partner.far_method == "model":
        yield f"p_joint {probability_text(partner.p_joint)}"
    if partner.confirms and partner.far:
        yield f"accidents: {display.far(partner.far, partner.far_is_limit)}"
    if partner.limits:
        it = quoted_limit(partner.limits)
        flux = f"{scientific(up(it.energy_flux, 2))} {FLUX_UNIT}"
        yield f"below {flux} in {it.duration_s:g} s ({it.spectrum} spectrum)"
    if partner.visible_share is not None:
        yield _visible(partner)


def _visible(partner: PartnerResult) -> str:
    share = partner.visible_share or 0
    # Rounding must not turn a little into none, or most into all.
    shown = share if share in (0, 1) else min(max(share, 0.01), 0.99)
    return f"{shown:.0%} visible" + " (predicted)" * bool(partner.visibility_is_predicted)


def _visibility(partner: PartnerResult) -> Iterator[tuple[str, str]]:
    if partner.visible_share is not None:
        yield "Seed's position", _visible(partner)
    if partner.earth_ra is not None and partner.earth_dec is not None:
        radius = f", radius {partner.earth_radius_deg:.0f}°" if partner.earth_radius_deg else ""
        yield "The Earth", position(partner.earth_ra, partner.earth_dec, 1) + radius
    if partner.in_anomaly:
        yield "Spacecraft", "in the South Atlantic Anomaly, where its detectors are off"
    if partner.missing:
        yield "Not known", f"the spacecraft's {' and '.join(partner.missing)}"


def _significance(partner: PartnerResult) -> Iterator[tuple[str, str]]:
    if partner.p_joint is not None:
        yield "p_joint", probability_text(partner.p_joint)
    if partner.far:
        method = f", {display.FAR_METHODS[partner.far_method]}" if partner.far_method else ""
        yield "Accidents", display.far(partner.far, partner.far_is_limit) + method
    if partner.chance:
        yield "Chance", f"{display.chance(partner.chance)} that an unrelated seed does as well"
    if partner.rates_needed_h:
        yield "To settle it", f"{partner.rates_needed_h:,g} live hours of rates in all"


def _burst(partner: PartnerResult) -> Iterator[tuple[str, str]]:
    if partner.ra is not None and partner.dec is not None:
        area = f", 90% in {display.figure(a, 3, up)} deg²" if (a := partner.area_deg2) else ""
        yield "Its own position", position(partner.ra, partner.dec, 1) + area
    if partner.peak_photon_flux is not None:
        yield "Peak flux", f"{display.figure(partner.peak_photon_flux)} ph/cm²/s in 10–1000 keV"
    if partner.energy_flux is not None:
        yield "Energy flux", f"{scientific(partner.energy_flux)} {FLUX_UNIT} in 10–1000 keV"
    if partner.spectrum:
        yield "Spectrum", partner.spectrum


def _only(partner: PartnerResult, status: str) -> bool:
    """Whether its status is all that its record says."""
    return partner.status == status and next(facts(partner), None) is None


def _names(partners: Sequence[PartnerResult], rules: Rules) -> str:
    return ", ".join(words.source(each.partner, rules) for each in partners)


def _signed(value: float, form: str = ".3f") -> str:
    return f"{value:+{form}}".replace("-", "−")
