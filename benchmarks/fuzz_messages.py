"""Coverage-guided fuzzing of one decoder. Needs `pip install atheris`.

    python -m benchmarks.fuzz_messages trigger|rates|xml|json CORPUS_DIR -max_total_time=600

A decoder may raise only BadMessage, with one short line. Whatever it accepts must come back
unchanged through pjoint's own messages. Real notices in CORPUS_DIR make good extra seeds.
"""

import sys
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["pjoint_handlers", "defusedxml"]):
    from pjoint_handlers import wire
    from pjoint_handlers.decoding import MAX_CAUSE_LENGTH
    from pjoint_handlers.errors import BadMessage
    from pjoint_handlers.messages import RateBlock, Report
    from pjoint_handlers.notices import Notice, read_notice

from tests.support import notices

TIME = "2016-12-31T23:59:60.5Z"
TRIGGER = f"""{{"id":["a"],"trigger_time":"{TIME}","alert_datetime":"2017-01-01 02:00:00+01:00",
"alert_type":"update","alert_tense":"test","record_number":2,"rate_duration":0.5,"rate_snr":7,
"ra":1,"dec":-2,"ra_dec_error":[3,2,1],"containment_probability":0.68,"systematic_included":true,
"classification":{{"GRB":0.9,"SGR":0.1}},"stream":"s","follows":"b","other":[{{}}],"instrument":"""
RATES = f'{{"instrument":"bat","start_time":"{TIME}","bin_width_s":0.064,"counts":'


def check_report(report: Report) -> None:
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


TARGETS = {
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
            cause = str(error)
            assert cause.isprintable()
            assert 0 < len(cause) <= MAX_CAUSE_LENGTH
        else:
            check(decoded)

    # atheris's instrumentation leaks some 50 bytes a run, so very long runs need -rss_limit_mb.
    limits = ["-timeout=10", f"-artifact_prefix={corpus}-"]
    atheris.Setup([program, corpus, *limits, *options], atheris.instrument_func(run))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
