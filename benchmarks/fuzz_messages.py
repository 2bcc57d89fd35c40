"""Coverage-guided fuzzing of one decoder. Needs `pip install atheris`.

    python -m benchmarks.fuzz_messages TARGET CORPUS_DIR -max_total_time=600

The targets are the keys of TARGETS.

A decoder may raise only BadMessage, with one short line. Whatever it accepts must come back
unchanged through pjoint's own messages. Real notices in CORPUS_DIR make good extra seeds.
"""

import base64
import gzip
import json
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import atheris
import numpy as np
from msgspec.structs import replace

with atheris.instrument_imports(include=["pjoint_handlers", "defusedxml"]):
    from pjoint_handlers import wire
    from pjoint_handlers.decoding import MAX_CAUSE_LENGTH, json_fields
    from pjoint_handlers.errors import BadMessage, InputError
    from pjoint_handlers.messages import RateBlock, Report, Trigger
    from pjoint_handlers.notices import (
        Notice,
        UnifiedTopic,
        chime,
        gecam,
        icecube,
        lvk,
        read_notice,
    )
    from pjoint_handlers.notices.voevent import VOEvent
    from pjoint_handlers.sky_maps.file import MapFile

from tests.support import notices, sky_maps

TIME = "2016-12-31T23:59:60.5Z"
TRIGGER = f"""{{"id":["a"],"trigger_time":"{TIME}","alert_datetime":"2017-01-01 02:00:00+01:00",
"alert_type":"update","alert_tense":"test","record_number":2,"rate_duration":0.5,"rate_snr":7,
"ra":1,"dec":-2,"ra_dec_error":[3,2,1],"containment_probability":0.68,"systematic_included":true,
"classification":{{"GRB":0.9,"SGR":0.1}},"stream":"s","follows":"b","other":[{{}}],"instrument":"""
RATES = f'{{"instrument":"bat","start_time":"{TIME}","bin_width_s":0.064,"counts":'


def check_report(report: Report) -> None:
    if isinstance(report, Trigger):
        report = replace(report, unread=None)
    assert wire.decode_trigger(wire.encode_trigger(report)) == report


def check_rates(block: RateBlock) -> None:
    again = wire.decode_rates(wire.encode_rates(block))
    assert block.counts.ndim == 1
    assert again.start_s == block.start_s
    assert np.array_equal(again.counts, block.counts, equal_nan=True)


def check_notice(notice: Notice) -> None:
    assert bool(notice.reports) != bool(notice.passed_over)
    for report in notice.reports:
        check_report(report)


def check_notices(found: list[Notice]) -> None:
    for notice in found:
        check_notice(notice)


def check_refusal(error: BadMessage) -> None:
    assert str(error).isprintable()
    assert 0 < len(str(error)) <= MAX_CAUSE_LENGTH


def by_each(readers: Iterable[Callable[[Any], Notice]], parsed: object) -> list[Notice]:
    """Every reader gets every input, whatever its packet type or schema."""
    found = []
    for reader in readers:
        try:
            found.append(reader(parsed))
        except BadMessage as error:
            check_refusal(error)
    return found


def read_messengers_xml(value: bytes) -> list[Notice]:
    readers = lvk.READERS | icecube.READERS | gecam.READERS
    return by_each(readers.values(), VOEvent(value.decode(errors="replace")))


def read_messengers_json(value: bytes) -> list[Notice]:
    def added(_: object) -> Notice:
        return read_notice(value, [UnifiedTopic("added", "added")], "added")

    return by_each((lvk.read_json, icecube.read_json, chime.read_json, added), json_fields(value))


def read_map(content: bytes) -> list[Notice]:
    """In a notice, where no map may cost its trigger, and as a file."""
    try:
        found = [read_notice(notices.merger("S1", TIME, content))]
    except BadMessage as error:
        raise AssertionError(error) from None
    (trigger,) = found[0].reports
    with tempfile.NamedTemporaryFile() as file, suppress(InputError):
        Path(file.name).write_bytes(content)
        if sky_map := MapFile.at(Path(file.name)):
            sky_map.names(trigger), sky_map.is_timed_as(trigger)  # must not raise
            found.append(Notice(None, (replace(trigger, position=sky_map.read()[0]),)))
    return found


SMALL = sky_maps.blob(1, 40, 20, 30)
MAPS = [
    sky_maps.multi_order(SMALL),
    gzip.compress(sky_maps.multi_order(SMALL)),
    sky_maps.flat(SMALL, OBJECT="S1", **{"DATE-OBS": TIME}),
    sky_maps.flat(SMALL, ring=True, row=4),
    sky_maps.flat(SMALL, ring=True, explicit=True),
]
CORE = json.loads(f'{TRIGGER}"x"}}') | {"far": 1e-8, "snr": 9, "dm": 300, "stream": None}


def unified(schema: str, **fields: object) -> bytes:
    return notices.unified(schema, **(CORE | fields))


TARGETS = {
    "messengers-xml": (
        read_messengers_xml,
        check_notices,
        [
            notices.merger_voevent("G1", TIME, HardwareInj=0),
            notices.neutrino(1, 2, TIME, Test="false"),
            notices.gecam(1, TIME),
        ],
    ),
    "messengers-json": (
        read_messengers_json,
        check_notices,
        [
            notices.merger("S1", TIME, b"map"),
            unified("chime/frb", trigger_time_inf_freq=TIME),
            unified("any", healpix_file=base64.b64encode(MAPS[1]).decode()),
        ],
    ),
    "map": (read_map, check_notices, MAPS),
    "trigger": (wire.decode_trigger, check_report, [f'{TRIGGER}"GBM"}}'.encode()]),
    "rates": (
        wire.decode_rates,
        check_rates,
        [f"{RATES}{c}}}".encode() for c in ("[1,2.5,null]", "[[1,2],[3,null]]")],
    ),
    "xml": (
        read_notice,
        check_notice,
        [notices.subthreshold(1, TIME), notices.svom_retraction("grm", "sb1")],
    ),
    "json": (
        read_notice,
        check_notice,
        [f'{TRIGGER}"{name}"}}'.encode() for name in ("WXT", "BAT-GUANO")],
    ),
}


def main() -> None:
    program, target, corpus, *options = sys.argv
    decode, check, seeds = TARGETS[target]
    Path(corpus).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        Path(corpus, f"seed-{number}").write_bytes(seed)

    def run(value: bytes) -> None:
        try:
            decoded = decode(value)
        except BadMessage as error:
            check_refusal(error)
        else:
            check(decoded)

    # atheris's instrumentation leaks some 50 bytes a run, so very long runs need -rss_limit_mb.
    limits = ["-timeout=10", f"-artifact_prefix={corpus}-"]
    atheris.Setup([program, corpus, *limits, *options], atheris.instrument_func(run))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
