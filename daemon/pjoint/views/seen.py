"""What an instrument could see of a seed, and what it saw or rules out, in words."""

from collections.abc import Iterator, Sequence
from typing import get_args

from pjoint.statistics.coherent.limits import DURATIONS_S
from pjoint.values.rounding import down, up
from pjoint.views.model_tables import TextTable
from pjoint_handlers.result import Limit, PartnerResult, Spectrum

FLUX_UNIT = "erg/cm²/s"

_QUOTED_LIMIT = 1.024, "normal"  # the one that GBM's Circulars are compared by
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def scientific(value: float) -> str:
    """To two digits.

    >>> scientific(1.43e-7)
    '1.4×10⁻⁷'
    """
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def quoted_limit(limits: Sequence[Limit]) -> Limit:
    """The one to give where there is room for only one."""
    wanted_s, spectrum = _QUOTED_LIMIT
    return min(limits, key=lambda it: (it.spectrum != spectrum, it.duration_s != wanted_s))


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
    seen = f"it could see {share(partner.visible_share)} of "
    seen += "where the seed may lie" if has_position else "the sky"
    if partner.status == "hidden":
        seen = "the seed was behind the Earth"
    return f"{seen}{basis}; the Earth hid {earth(partner)}"


def earth(partner: PartnerResult) -> str:
    centre = f"RA {partner.earth_ra:.1f}, Dec {partner.earth_dec:+.1f}"
    return f"everything within {partner.earth_radius_deg:.1f}° of {centre}"


def limits(partner: PartnerResult, finest_bin_s: float = 0.0) -> Iterator[str]:
    """A heading, and a table with a row for each duration."""
    if not (partner.limits and partner.limits_span_s):
        return
    first_s, last_s = partner.limits_span_s
    yield f"3σ limits from {first_s:+.3g} to {last_s:+.3g} s, in erg/cm²/s (10–1000 keV):"
    yield from limit_rows(partner, "energy_flux")
    if partner.limits[0].luminosity:
        yield "and in erg/s, at the map's mean distance:"
        yield from limit_rows(partner, "luminosity")
    yield from lacking_limits(partner, finest_bin_s)


def lacking_limits(partner: PartnerResult, finest_bin_s: float = 0.0) -> Iterator[str]:
    """A sentence for each duration that has no row. A result alone does not tell its bins."""
    for duration_s in sorted({*DURATIONS_S} - {it.duration_s for it in partner.limits or ()}):
        why = "part of the time searched has wider bins, or a gap"
        if duration_s < finest_bin_s:
            why = f"the bins are {finest_bin_s:g} s wide. TTE has finer ones"
        yield f"There is no limit for {duration_s:g} s, since {why}."


def limit_rows(partner: PartnerResult, quantity: str) -> Iterator[str]:
    """A table in plain text, with a row for each duration and a column for each spectrum."""
    yield f"  {'duration':<10}" + "".join(f"{name:<10}" for name in get_args(Spectrum)).rstrip()
    for duration_s, values in _by_duration(partner, quantity).items():
        cells = "".join(f"{'none' if each is None else f'{each:.1e}':<10}" for each in values)
        yield f"  {f'{duration_s:g} s':<10}{cells}".rstrip()


def limit_tables(partner: PartnerResult) -> Iterator[TextTable]:
    """The same for a page: one of fluxes, and one of luminosities if there is a distance."""
    when = "at any time searched"
    if span_s := partner.limits_span_s:
        when = "from {:+g} to {:+g} s around the seed".format(*span_s).replace("-", "−")
    on_fluxes = " ".join([f"10–1000 keV, for a burst {when}.", *lacking_limits(partner)])
    for quantity, title, note in (
        ("energy_flux", f"3σ flux limits, in {FLUX_UNIT}", on_fluxes),
        ("luminosity", "3σ luminosity limits, in erg/s", "At the seed's distance."),
    ):
        rows = [
            (f"{duration_s:g} s", *(scientific(each) if each else "" for each in values))
            for duration_s, values in _by_duration(partner, quantity).items()
        ]
        if rows:
            yield TextTable(title, rows, header=("duration", *get_args(Spectrum)), note=note)


def _by_duration(partner: PartnerResult, quantity: str) -> dict[float, list[float | None]]:
    """For each spectrum in turn. A limit is rounded up."""
    values = {
        (limit.duration_s, limit.spectrum): up(value, 2)
        for limit in partner.limits or ()
        if (value := getattr(limit, quantity))
    }
    return {
        duration_s: [values.get((duration_s, name)) for name in get_args(Spectrum)]
        for duration_s, _ in sorted(values)
    }
