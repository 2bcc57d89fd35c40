"""Results as astropy Tables. What is unknown is masked."""

from collections.abc import Iterable, Sequence
from typing import Any, get_args

import numpy as np
from astropy.table import Column, MaskedColumn, Table
from astropy.time import Time

from pjoint.analysis.joint_events import JointEvent
from pjoint.analysis.pair_rows import SEARCH_COLUMNS, PairRows, all_columns
from pjoint.statistics.registry import columns as statistics_columns
from pjoint.values.pairs import Score
from pjoint.values.status import STATUSES
from pjoint_handlers.alert import Flag
from pjoint_handlers.timescale import to_iso

_UNITS = {"s": "s", "hz": "Hz"}  # by the last word of a name
# What GBM's responses add to a partner, each with its unit.
_BY_RESPONSES = {
    "coherent_snr": None,
    "energy_flux": "erg/(s cm2)",
    "peak_photon_flux": "ph/(s cm2)",
}
_ANGLES = ("ra", "dec", "ra_dec_error")

# Each column's name and type, in order. New ones go last.
_EVENT: dict[str, type] = {
    "event_id": str,
    "time": Time,
    **dict.fromkeys((*_ANGLES, "containment_probability"), float),
    "position_from": str,
    "significant": bool,
    **dict.fromkeys(("p_joint", "event_far_hz", "far_hz"), float),
    "far_is_limit": bool,
    **dict.fromkeys(("far_method", "model_version", "seed_stream", "seed_id"), str),
    "seed_time": Time,
    **dict.fromkeys(("duration_s", "seed_snr"), float),
    **dict.fromkeys(("seed_class", "partner", "partner_id"), str),
    "partner_time": Time,
    **dict.fromkeys(("partner_snr", *SEARCH_COLUMNS), float),
    **dict.fromkeys(("flags", "instruments", "alert_id"), str),
    "alerts": int,
    "tense": str,
    "chance": float,
    **dict.fromkeys(_BY_RESPONSES, float),
}


def events_table(events: Iterable[JointEvent]) -> Table:
    """A row for each event. The scores are those of its strongest pair."""
    rows = [_event_row(event) for event in events]
    return Table(
        [_column(name, [row[name] for row in rows], kind) for name, kind in _EVENT.items()],
        names=list(_EVENT),
    )


def pairs_table(pairs: Sequence[PairRows]) -> Table:
    """The rows and columns of pairs.csv."""
    sizes = np.array([1 + len(rows.shifts) for rows in pairs], int)
    of_pair = np.repeat(np.arange(len(pairs)), sizes)
    on_time = np.zeros(len(of_pair), bool)
    on_time[np.cumsum(sizes) - sizes] = True

    def repeated(name: str, values: list[Any], kind: type) -> Any:
        return _column(name, values, kind)[of_pair]

    def interleaved(name: str, first: list[Any], others: Any, kind: type = float) -> Any:
        values = np.empty(len(of_pair), float if kind is float else object)
        values[on_time], values[~on_time] = first, others
        return _column(name, values, kind)

    def shifted(name: str, kind: type = float) -> Any:
        return np.concatenate([np.empty(0, kind), *(rows.shifts[name] for rows in pairs)])

    p_joints, fars_hz = np.hstack([np.empty((2, 0)), *(rows.shifted_scores() for rows in pairs)])
    triggers, found = [rows.seed.trigger for rows in pairs], [rows.pair for rows in pairs]
    scores = [pair.score or Score() for pair in found]
    constant: dict[str, tuple[list[Any], type]] = {
        "seed_id": ([trigger.id for trigger in triggers], str),
        "seed_time": ([to_iso(trigger.time_s) for trigger in triggers], Time),
        "duration_s": ([rows.seed.duration_s for rows in pairs], float),
        "seed_snr": ([trigger.snr for trigger in triggers], float),
        "partner": ([rows.partner for rows in pairs], str),
        "seed_stream": ([trigger.stream for trigger in triggers], str),
        "seed_class": ([trigger.classification for trigger in triggers], str),
        "tense": ([trigger.tense for trigger in triggers], str),
        "in_background": ([rows.in_background for rows in pairs], bool),
        "seed_ra": ([rows.seed_ra_dec[0] for rows in pairs], float),
        "seed_dec": ([rows.seed_ra_dec[1] for rows in pairs], float),
    }
    by_shift: dict[str, tuple[Any, ...]] = {
        "shift_s": ([0] * len(pairs), shifted("shift_s")),
        "status": (
            [r.status for r in pairs],
            np.array(STATUSES, object)[shifted("status", int)],
            str,
        ),
        "p_joint": ([score.p_joint for score in scores], p_joints),
        "far_hz": ([score.far_hz for score in scores], fars_hz),
        "flags": ([" ".join(pair.flags) for pair in found], "", str),
    }
    findings = [rows.on_time for rows in pairs]
    for name in statistics_columns():
        by_shift[name] = [cells.get(name) for cells in findings], shifted(name).round(3)
    columns = [
        repeated(name, *constant[name]) if name in constant else interleaved(name, *by_shift[name])
        for name in all_columns()
    ]
    return Table(columns, names=all_columns(), copy=False)


def utc(times: Any) -> Time:
    """From ISO text, so that astropy converts no scale and fetches no leap seconds."""
    return Time(np.array(times, str), format="isot", scale="utc", precision=6)


def _event_row(event: JointEvent) -> dict[str, Any]:
    alert, located = event.strongest, event.located or event.strongest
    seed, partner, *_ = alert.members
    flags = {flag for each in event.alerts for flag in each.quality_flags}
    return {
        "event_id": event.id,
        "time": event.time,
        **{n: getattr(located, n) for n in (*_ANGLES, "containment_probability", "position_from")},
        "significant": event.significant,
        "p_joint": alert.p_joint,
        "event_far_hz": alert.event_far,
        "far_hz": alert.far,
        "far_is_limit": bool(alert.far_is_limit),
        "far_method": alert.far_method,
        "model_version": alert.model_version,
        "seed_stream": seed.stream,
        "seed_id": seed.ref_ID,
        "seed_time": seed.trigger_time,
        "duration_s": seed.rate_duration,
        "seed_snr": seed.rate_snr,
        "seed_class": seed.source_class,
        "partner": partner.stream,
        "partner_id": partner.ref_ID,
        "partner_time": partner.trigger_time,
        "partner_snr": partner.rate_snr,
        **{name: getattr(partner, name) for name in SEARCH_COLUMNS},
        "flags": " ".join(flag for flag in get_args(Flag) if flag in flags),
        "instruments": " ".join(dict.fromkeys(m.ref_instrument for m in event.members)),
        "alert_id": alert.id,
        "alerts": len(event.alerts),
        "tense": alert.alert_tense,
        "chance": alert.chance,
        **{name: getattr(partner, name) for name in _BY_RESPONSES},
    }


def _column(name: str, values: Any, kind: type) -> Any:
    if kind is Time:
        return utc(values)
    if kind is str:
        return Column(np.array([text or "" for text in values], str))
    if kind is not float:
        return Column(np.array(values, kind))
    numbers = np.array(values, float)
    is_angle = name.removeprefix("seed_") in _ANGLES
    unit = "deg" if is_angle else _UNITS.get(name.rpartition("_")[2], _BY_RESPONSES.get(name))
    return MaskedColumn(numbers, mask=np.isnan(numbers), unit=unit, fill_value=np.nan)
