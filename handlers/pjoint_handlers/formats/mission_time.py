"""Fermi's and Swift's mission elapsed time (MET): seconds since 2001, by the spacecraft's clock."""

import numpy as np

from pjoint_handlers.timescale import from_iso, from_unix

_EPOCH_UNIX = 978_307_200
_EPOCH_S = from_unix(_EPOCH_UNIX)
_FERMI_LAUNCH_S = from_iso("2008-06-11T00:00:00")
_SWIFT_LAUNCH_S = from_iso("2004-11-20T00:00:00")

# How far Swift's clock is ahead, every 2e7 s of MET. A least-squares fit to the trigger times that
# the BAT team's GRB catalog (Lien et al. 2016, updated to October 2024) gives in both MET and UTC.
_SWIFT_AHEAD_S = (
    *(-0.773, -0.444, -0.025, 0.444, 0.932, 1.443, 2.002, 2.611, 3.258, 3.951, 4.683, 5.452),
    *(6.256, 7.102, 7.989, 8.922, 9.898, 10.922, 11.993, 13.108, 14.263, 15.456, 16.674),
    *(17.930, 19.215, 20.517, 21.836, 23.174, 24.528, 25.888, 27.255, 28.625, 29.994),
)
_SWIFT_KNOTS_S = 1.2e8 + 2e7 * np.arange(len(_SWIFT_AHEAD_S))
_SWIFT_LATE_DRIFT = 1.369 / 2e7  # steady since 2022
_SWIFT_MEASURED_S = from_iso("2005-02-01T00:00:00"), from_iso("2024-11-07T00:00:00")


def from_fermi(met_s: float) -> float:
    """In GPS seconds. Fermi's clock is steered by GPS, and counts leap seconds."""
    if _EPOCH_S + met_s < _FERMI_LAUNCH_S:
        raise ValueError("is before Fermi's launch; MET counts seconds from 2001")
    return _EPOCH_S + met_s


def from_swift(met_s: float, utcf_s: float | None = None) -> float:
    """In GPS seconds. Swift's clock runs free, and gains about 2 s a year.

    `utcf_s` is the mission's own correction to UTC, which holds the leap seconds too.
    """
    if _EPOCH_S + met_s < _SWIFT_LAUNCH_S:
        raise ValueError("is before Swift's launch; MET counts seconds from 2001")
    if utcf_s is not None:
        return from_unix(_EPOCH_UNIX + met_s + utcf_s)
    late_s = max(0.0, met_s - float(_SWIFT_KNOTS_S[-1]))
    ahead_s = float(np.interp(met_s, _SWIFT_KNOTS_S, _SWIFT_AHEAD_S)) + _SWIFT_LATE_DRIFT * late_s
    return _EPOCH_S + met_s - ahead_s


def swift_drift_is_measured(time_s: float) -> bool:
    return _SWIFT_MEASURED_S[0] <= time_s <= _SWIFT_MEASURED_S[1]
