"""What an instrument could see of a seed, and what it saw or rules out, in words."""

from collections.abc import Iterator
from itertools import groupby

from pjoint.values.rounding import down, up
from pjoint_handlers.result import PartnerResult


def share(value: float) -> str:
    """Only all is 100%, and only nothing is 0%."""
    if 0 < value < 0.01:
        return "under 1%"
    return f"{down(100 * value, 3) if value > 0.99 else round(100 * value):g}%"


def looking(partner: PartnerResult, *, has_position: bool) -> str | None:
    """Whether the instrument was looking; None for one of whose spacecraft pjoint knows nothing."""
    if partner.visible_share is None:
        return (
            "its orbit has not come, so what it could see is unknown" if partner.missing else None
        )
    basis = ", by a predicted orbit" if partner.visibility_is_predicted else ""
    if partner.in_anomaly:
        return f"it was switched off in the South Atlantic Anomaly{basis}"
    seen = f"it could see {share(partner.visible_share)} of the "
    seen += "seed's position" if has_position else "sky"
    if partner.status == "hidden":
        seen = "the seed was behind the Earth"
    earth = f"RA {partner.earth_ra:.1f}, Dec {partner.earth_dec:+.1f}"
    return f"{seen}{basis}; the Earth hid {partner.earth_radius_deg:.1f}° around {earth}"


def limits(partner: PartnerResult) -> Iterator[str]:
    """A heading, and a table with a row for each duration."""
    if not (partner.limits and partner.limits_span_s):
        return
    first_s, last_s = partner.limits_span_s
    yield f"3σ limits from {first_s:+.3g} to {last_s:+.3g} s, in erg/cm²/s (10–1000 keV):"
    yield from _table(partner, "energy_flux")
    if partner.limits[0].luminosity:
        yield "and in erg/s, at the seed's distance:"
        yield from _table(partner, "luminosity")


def _table(partner: PartnerResult, quantity: str) -> Iterator[str]:
    for duration_s, row in groupby(partner.limits or (), lambda limit: limit.duration_s):
        cells = (f"{each.spectrum} {up(getattr(each, quantity), 2):.1e}" for each in row)
        yield f"  {duration_s:g} s  {'  '.join(cells)}"
