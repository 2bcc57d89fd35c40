"""What a trigger is taken for, in the words of GBM's own catalog.

Three classes are excluded from alerts by default, so each needs clear evidence. Any lesser doubt
gives `UNCERT`, which is followed up as a burst is.
"""

from typing import Literal

from pjoint.instruments.pointing import Pointing
from pjoint.sky.positions import separation_deg
from pjoint.sky.spread import ra_dec_deg
from pjoint.values.findings import Emission, Finding
from pjoint_handlers.messages import Position

Class = Literal["GRB", "SFLARE", "LOCLPAR", "NOT_GRB", "UNCERT"]

_CLEARLY_BETTER = 9.0  # in χ², or 3σ
# The Galaxy's X-ray binaries and the Crab are always there. They are soft, and seldom brighter than
# ten times the Crab. Their steps and pulses take seconds, and show best in long boxcars.
_BRIGHTEST_STEADY = 4e-7  # erg/cm²/s in 10–1000 keV
_SHORTEST_STEADY_S = 2.0
# A soft burst lies within this of the Sun 3 times in 100, and is far rarer than a flare.
_WELL_LOCATED_DEG = 20.0
# A spike that was vetoed casts doubt only on a boxcar that what is left of it could fill.
_MOST_BINS_OF_A_SPIKE = 8


def may_be_steady(finding: Finding) -> bool:
    """Whether a source that is always there could have made it, by setting or by pulsing."""
    if not (source := finding.source) or finding.duration_s < _SHORTEST_STEADY_S:
        return False
    return source.spectrum == "soft" and source.energy_flux < _BRIGHTEST_STEADY


def class_of(finding: Finding, step_over_pulse: float, pointing: Pointing | None) -> Class:
    """`step_over_pulse` is that of steps.py, or 0 unless it `may_be_steady`."""
    flags, source = set(finding.flags), finding.source
    position = source.position if source else None
    if "particles" in flags:
        return "LOCLPAR"
    if step_over_pulse > _CLEARLY_BETTER and _may_be_on_limb(position, pointing):
        return "NOT_GRB"
    # Too soft for a burst, and not known to come from elsewhere than the Sun.
    if "soft_spectrum" in flags and ("solar_flare" in flags or position is None):
        return "SFLARE"
    if "solar_flare" in flags and source and _is_soft_and_well_located(source):
        return "SFLARE"
    if round(finding.duration_s / finding.bin_width_s) > _MOST_BINS_OF_A_SPIKE:
        flags.discard("spike")
    return "UNCERT" if flags or not source or may_be_steady(finding) else "GRB"


def _is_soft_and_well_located(source: Emission) -> bool:
    error_deg = source.position.error_deg if source.position else None
    return source.spectrum == "soft" and error_deg is not None and error_deg < _WELL_LOCATED_DEG


def _may_be_on_limb(position: Position | None, pointing: Pointing | None) -> bool:
    if not (position and position.error_deg and pointing):
        return True
    from_earth_deg = separation_deg(position, Position(*ra_dec_deg(pointing.earth)))
    return abs(from_earth_deg - pointing.earth_radius_deg) <= position.error_deg
