"""Alerts and summaries as a person would want to read them."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from pjoint.engine.background import Background, RunningEstimate
from pjoint.terminal import counted, printable
from pjoint.values.rounding import down, probability_text, up
from pjoint.values.triggers import Outcome, World
from pjoint_handlers.alert import Alert, FarMethod, Flag, LightCurve, Member
from pjoint_handlers.messages import Tense
from pjoint_handlers.result import PartnerResult
from pjoint_models.contents import YEAR_S

FLUX_ACCURACY = "good to about a quarter"  # see "Where and how bright" in docs/geometry.md
FAR_METHODS: dict[FarMethod, str] = {
    "model": "from the model",
    "sampled_rates": "sampled in the rates",
    "shifted_background": "from the shifted background",
    "stated_rates": "from the streams' rates",
}
_FLAGS: dict[Flag, str] = {
    "partial_window": "some rates near the trigger are missing",
    "extrapolated_score": "the model has no data where the pair lies",
    "repeated_seed": "the trigger's instrument reported this event more than once",
    "seed_below_model": "the trigger is fainter than any in the model, so p_joint says little",
    "turned_down_by_model": "p_joint is too low, and the pair passes by its counted rate",
    "spike": "the rates have a spike there, as from a particle",
    "step": "the rates step to a new level nearby, as in a slew",
    "ramp": "the rates rise or fall for minutes, as near the South Atlantic Anomaly",
    "plateau": "a flat-topped artefact was vetoed there, and may have hidden a burst",
    "one_detector": "of many live detectors, only one saw it",
    "soft_spectrum": "the excess is softer than a gamma-ray burst, as from a solar flare",
    "solar_flare": "the excess comes from the Sun",
    "particles": "no direction explains the excess, so it is probably from charged particles",
}
_LABELS = {"injection": "SIMULATED ", "test": "TEST ", "archival": "archival "}
_BARS = "▁▂▃▄▅▆▇█"


def label(kind: Tense | World) -> str:
    """What goes before the name of anything but current, real data."""
    return _LABELS.get(kind, "")


def far(far_hz: float, is_limit: bool | None = False) -> str:
    per_year = far_hz * YEAR_S
    if per_year >= 0.5:
        return f"{'at most ' if is_limit else ''}{figure(per_year, rounded=up)} a year"
    return f"{'at most ' if is_limit else ''}one in {figure(1 / per_year, rounded=down)} years"


def chance(value: float) -> str:
    return f"1 in {figure(1 / value, rounded=down)}" if value < 0.5 else figure(value, rounded=up)


def alert(alert: Alert) -> str:
    kind = {"initial": "ALERT", "update": "UPDATE", "retraction": "RETRACTION"}[alert.alert_type]
    lines = [f"{label(alert.alert_tense)}{kind} {alert.id}  (record {alert.record_number})"]
    lines.append(f"  time       {alert.trigger_time}")
    if alert.event_id:
        lines.append(f"  event      {alert.event_id}{_other_triggers(alert)}")
    if alert.alert_type == "retraction":
        lines.append(f"  reason     {alert.additional_info}")
        return "\n".join(map(printable, lines))
    mark = "  significant" if alert.significant else ""
    if alert.p_joint is not None:
        lines.append(
            f"  p_joint    {probability_text(alert.p_joint)}{mark}  ({alert.model_version})"
        )
    if alert.far and alert.far_method:
        rate = f"{far(alert.far, alert.far_is_limit)}, {FAR_METHODS[alert.far_method]}"
        lines.append(f"  accidents  {rate}{mark * (alert.p_joint is None)}")
    if alert.event_far and alert.event_far != alert.far:
        lines.append(
            f"  {'':<10} {far(alert.event_far, alert.far_is_limit)} for all partners tried"
        )
    if alert.chance:
        lines.append(f"  chance     {chance(alert.chance)} that an unrelated seed does as well")
    if alert.ra is not None:
        error = "" if alert.ra_dec_error is None else f" ± {alert.ra_dec_error:.3g}°"
        lines.append(
            f"  position   RA {alert.ra:.3f}, Dec {alert.dec:+.3f}{error}  ({alert.position_from})"
        )
    lines += [f"  {name:<10} {text}" for name, text in source_facts(alert).items()]
    for member in alert.members:
        lines.append(f"  {member.ref_instrument:<10} {evidence(member)}")
        if searched := member_search(member):
            lines.append(f"  {'':<10} {searched}")
        if member.coherent_snr is not None:
            lines += [f"  {'':<10} {line}" for line in (coherent(member), *excess(member))]
        if member.light_curve:
            lines.append(f"  {'':<10} {sparkline(member.light_curve)}")
    lines += [f"  repeats    {other.stream} {other.ref_ID}" for other in alert.repeats or ()]
    lines += [f"  flag       {flag(each)}" for each in alert.quality_flags]
    return "\n".join(map(printable, lines))


def source_facts(alert: Alert) -> dict[str, str]:
    """What it has of a sky map, a distance and the probabilities of classes, by name."""
    facts = {}
    if alert.area_deg2:
        instruments = " × ".join(alert.map_from or ())
        facts["sky map"] = f"90% in {figure(alert.area_deg2, 3, up)} deg², from {instruments}"
    if alert.luminosity_distance:
        error = figure(alert.luminosity_distance_error or 0)
        facts["distance"] = f"{figure(alert.luminosity_distance, 3)} ± {error} Mpc"
    classes = sorted((alert.classification or {}).items(), key=lambda each: -each[1])
    if likely := [f"{name} {probability_text(p, 2)}" for name, p in classes if p >= 0.01]:
        facts["classes"] = ", ".join(likely)
    return facts


def _other_triggers(alert: Alert) -> str:
    own = tuple(f":{member.stream}:{member.ref_ID}" for member in alert.members)
    count = sum(not alias.endswith(own) for alias in alert.event_aliases or ())
    return f"  (with {counted(count, 'more trigger')})" if count else ""


def sparkline(curve: LightCurve) -> str:
    live = [counts for counts in curve.counts if counts is not None] or [0]
    low, step = min(live), (max(live) - min(live)) / (len(_BARS) - 1) or 1
    bars = "".join(" " if c is None else _BARS[round((c - low) / step)] for c in curve.counts)
    return f"{bars} {len(bars) * curve.bin_width_s:.3g} s"


def outcomes(counts: Mapping[Outcome, int]) -> str:
    parts = ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items())
    return counted(sum(counts.values()), "seed") + (f": {parts}" if parts else "")


def background(background: Background) -> str:
    lines = [
        f"{background.on_time:,} on-time and {background.shifted:,} shifted pairs in "
        f"{background.live_s / 3600:,.1f} h of {'SIMULATED ' * background.simulated}live time",
        f"α {estimate(background.alpha)}",
    ]
    if background.levels:
        lines.append("p_joint  on time  shifted  contamination            false alarms a year")
    for level in background.levels:
        per_year = level.far_hz * YEAR_S if level.far_hz else None
        lines.append(
            f"≥ {level.p_joint:<6} {level.on_time:>7,} {level.shifted:>8,}  "
            f"{estimate(level.contamination):<24} {estimate(per_year)}"
        )
    return "\n".join([*lines, f"drift: {drift(background)}"])


def drift(background: Background) -> str:
    if not background.drift_sigma:
        return "too few seeds to tell"
    return "ALARM" if background.drifting else "none"


def evidence(member: Member) -> str:
    no_snr = "no SNR" if member.search_snr is None else "too few rates for the paper's SNR"
    parts = [no_snr if member.rate_snr is None else f"SNR {member.rate_snr:.1f}"]
    if member.rate_duration not in (None, member.search_duration_s):
        parts[0] += f" in {member.rate_duration:g} s"
    if member.source_class:
        parts.append(member.source_class)
    if member.search_snr is not None and abs(member.time_offset_s or 0) > 2 * (
        member.bin_width_s or 0
    ):
        parts[0] += " at the seed"  # the offset is that of a scan, which has its own line
    elif member.time_offset_s is not None:
        parts.append(f"{member.time_offset_s:+.3f} s from the seed")
    if member.separation_deg is not None:
        parts.append(f"{member.separation_deg:.2g}° away")
    if not member.independent:
        parts.append("no independent evidence")
    return ", ".join(parts)


def search(
    snr: float, offset_s: float, duration_s: float, detectors: Sequence[str], kind: str = "search"
) -> str:
    parts = [f"{kind} SNR {snr:.1f} in {duration_s:g} s", f"{offset_s:+.3f} s from the seed's time"]
    if detectors:
        parts.append(f"detector{'s' * (len(detectors) > 1)} {' '.join(detectors)}")
    return ", ".join(parts)


def member_search(member: Member) -> str | None:
    if member.search_snr is None:
        return None
    place = member.search_offset_s or 0, member.search_duration_s or 0
    return search(member.search_snr, *place, member.detectors or ())


def coherent(partner: PartnerResult | Member) -> str:
    """For one that has that statistic."""
    boxcar = f"in {partner.coherent_duration_s:g} s, {partner.coherent_offset_s:+.3f} s"
    return f"coherent SNR {partner.coherent_snr:.1f} {boxcar} from the seed's time"


def excess(partner: PartnerResult | Member) -> Iterator[str]:
    """A line each for its position and its brightness, as far as they are known."""
    if partner.area_deg2:
        place = f"RA {partner.ra:.1f}, Dec {partner.dec:+.1f}"
        yield f"the rates put it at {place}, with 90% in {figure(partner.area_deg2, 3, up)} deg²"
    if partner.energy_flux is not None:
        parts = [f"{partner.energy_flux:.2g} erg/cm²/s for a {partner.spectrum} spectrum"]
        if partner.peak_photon_flux is not None:
            parts.append(f"a peak of {figure(partner.peak_photon_flux)} ph/cm²/s in 1.024 s")
        yield f"{', and '.join(parts)} (10–1000 keV, {FLUX_ACCURACY})"


def flag(name: Flag) -> str:
    return f"{name}: {_FLAGS[name]}" if name in _FLAGS else name


def estimate(estimate: RunningEstimate | None) -> str:
    """Of accidents, so it is rounded up, and its interval outwards."""
    if estimate is None:
        return "unknown"
    value, high = (figure(each, rounded=up) for each in (estimate.value, estimate.high))
    if estimate.is_limit:
        return f"< {high}"
    return f"{value} ({figure(estimate.low, rounded=down)} to {high})"


def duration(span_s: float) -> str:
    units = (("years", YEAR_S), ("days", 86400))
    name, unit_s = next((unit for unit in units if span_s >= 2 * unit[1]), ("hours", 3600))
    return f"{figure(span_s / unit_s, 3)} {name}"


def figure(
    value: float, digits: int = 2, rounded: Callable[[float, int], float] | None = None
) -> str:
    """To so many significant digits, the nearest by default, with no exponent if it is large."""
    shown = rounded(value, digits) if rounded else float(f"{value:.{digits}g}")
    return f"{shown:,.0f}" if abs(shown) >= 100 else f"{shown:g}"
