import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Position, RateBlock, Retraction, Trigger
from pjoint_handlers.wire import (
    MAX_BINS,
    decode_rates,
    decode_trigger,
    encode_rates,
    encode_trigger,
)

TIME, TIME_S = "2017-08-17T12:41:04.4Z", 1187008882.4


def message(fields):
    return json.dumps({name: value for name, value in fields.items() if value is not ...}).encode()


def trigger(**changes):
    """A change to `...` leaves the field out."""
    return message({"id": "a", "trigger_time": TIME, "rate_duration": 0.5, "rate_snr": 7} | changes)


def rates(**changes):
    fields = {"instrument": "bat", "start_time": TIME, "bin_width_s": 0.064, "counts": [1, 2]}
    return message(fields | changes)


names = st.text(min_size=1, max_size=128)
tenses = st.sampled_from(["current", "archival", "injection", "test"])
instants = st.integers(316 * 10**12, 3000 * 10**12).map(lambda microseconds: microseconds / 1e6)
positions = st.builds(
    Position,
    st.floats(0, 360),
    st.floats(-90, 90),
    st.none() | st.floats(0, 180, exclude_min=True),
    st.floats(0.01, 0.99),
    st.booleans(),
)
triggers = st.builds(
    Trigger,
    stream=names,
    id=names,
    time_s=instants,
    duration_s=st.none() | st.floats(1e-6, 3600),
    snr=st.none() | st.floats(0, 1e6),
    classification=st.none() | names,
    position=st.none() | positions,
    follows=st.none() | names,
    tense=tenses,
    record_number=st.integers(0, 10_000),
    issued_s=st.none() | instants,
)


@given(triggers | st.builds(Retraction, stream=st.just("") | names, id=names, tense=tenses))
def test_report_survives_the_round_trip(report):
    assert decode_trigger(encode_trigger(report)) == report


@given(instants, st.lists(st.just(np.nan) | st.floats(0, 1e9, width=32), min_size=1), tenses)
def test_rates_survive_the_round_trip(start_s, counts, tense):
    counts = np.array(counts, np.float32)
    block = RateBlock(instrument="x", start_s=start_s, bin_width_s=0.01, counts=counts, tense=tense)
    again = decode_rates(encode_rates(block))
    assert (again.instrument, again.start_s, again.bin_width_s) == ("x", start_s, 0.01)
    assert again.tense == tense
    np.testing.assert_array_equal(again.counts, counts, strict=True)


def test_numpy_scalars_are_written_as_numbers():
    report = Trigger(stream="gbm", id="a", time_s=np.float64(TIME_S), snr=np.float32(7.5))
    assert decode_trigger(encode_trigger(report)) == report


def test_plain_trigger_is_gbms():
    expected = Trigger(stream="gbm", id="a", time_s=TIME_S, duration_s=0.5, snr=7)
    assert decode_trigger(trigger(mission="Fermi", extra={"a": [1]})) == expected
    assert decode_trigger(trigger(rate_snr=...)).stream == "gbm-subthreshold"


def test_gcns_richer_spellings_are_understood():
    classes = {"SGR": 0.2, "GRB": 0.8}
    value = trigger(id=["b", "c"], classification=classes, ra=1, dec=2, ra_dec_error=[4, 3, -70])
    report = decode_trigger(value)
    assert (report.id, report.classification) == ("b", "GRB")
    assert report.position == Position(1, 2, 4, 0.9, False)
    assert decode_trigger(trigger(classification=classes, source_class="X")).classification == "X"


def test_letter_case_is_ignored_in_names_and_keywords():
    usual = trigger(ra=1, dec=2, alert_tense="test")
    assert decode_trigger(trigger(RA=1, Dec=2, Alert_Tense="TEST")) == decode_trigger(usual)
    assert decode_trigger(trigger(ID="b", alert_type="Retraction")) == Retraction(stream="", id="a")
    assert decode_rates(rates(Alert_Tense="Injection")).tense == "injection"


def test_a_radius_of_zero_is_unknown():
    assert decode_trigger(trigger(ra=1, dec=2, ra_dec_error=0)).position == Position(1, 2)


def test_update_without_a_number_outranks_the_initial_report():
    update = decode_trigger(trigger(alert_type="update", rate_duration=...))
    assert (update.record_number, update.duration_s) == (2, None)


def test_retraction_needs_only_its_id():
    value = b'{"id": "a", "alert_type": "retraction"}'
    assert decode_trigger(value) == Retraction(stream="", id="a")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"id": ...}, "missing required field `id`"),
        ({"id": ""}, r"length >= 1.*\$.id"),
        ({"id": "x" * 129}, r"length <= 128.*\$.id"),
        ({"trigger_time": ...}, "needs `trigger_time`"),
        ({"trigger_time": ""}, "not a possible time"),
        ({"trigger_time": "2017-08-17"}, "expected the form"),
        ({"trigger_time": "2017-02-30T00:00:00Z"}, "not a possible time: day"),
        ({"trigger_time": "2017-08-17T23:59:60Z"}, "no leap second"),
        ({"trigger_time": "1970-01-01T00:00:00Z"}, "before 1990"),
        ({"trigger_time": "0001-01-01T00:00:00+23:00"}, "before 1990"),
        ({"trigger_time": "9999-12-31T23:59:59-23:00"}, "far future"),
        ({"alert_datetime": "now"}, "alert_datetime 'now'"),
        ({"rate_duration": ...}, "needs `rate_duration`"),
        ({"rate_duration": 0}, "rate_duration"),
        ({"rate_duration": 3601}, "rate_duration"),
        ({"rate_snr": -1}, "rate_snr"),
        ({"rate_snr": "7"}, "got `str`.*rate_snr"),
        ({"rate_snr": float("nan")}, "JSON has no NaN"),
        ({"ra": 10}, "both `ra` and `dec`"),
        ({"ra": 10, "dec": 91}, r"\$.dec"),
        ({"ra": 10, "dec": 0, "ra_dec_error": [-1]}, "axes"),
        ({"alert_type": "subsequent"}, "'subsequent'.*alert_type"),
        ({"alert_type": "update", "rate_snr": ...}, "update needs `stream` or `rate_snr`"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_trigger_is_refused_with_its_cause(changes, cause):
    with pytest.raises(BadMessage, match=cause):
        decode_trigger(trigger(**changes))


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([1, None, 2.5], [1, np.nan, 2.5]),
        ([[1, 2], None, [3, None], [0, 0]], [3, np.nan, np.nan, 0]),
        ([[1], [2]], [1, 2]),
        ([[1, 2]] * 100, [3] * 100),
    ],
)
def test_channels_are_summed_and_null_is_dead_time(counts, expected):
    block = decode_rates(rates(counts=counts))
    np.testing.assert_array_equal(block.counts, np.array(expected, np.float32), strict=True)
    assert block.start_s == TIME_S


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"instrument": ...}, "`instrument`"),
        ({"start_time": "1989-12-31T23:59:59Z"}, "start_time .* before 1990"),
        ({"bin_width_s": 0}, "bin_width_s"),
        ({"counts": []}, "length >= 1"),
        ({"counts": [[]]}, "length >= 1"),
        ({"counts": [1, -1]}, r">= 0.*counts\[1\]"),
        ({"counts": [[1, -1]]}, r">= 0.*counts\[0\]\[1\]"),
        ({"counts": [1e10]}, r"<= 1000000000.*counts\[0\]"),
        ({"counts": [[1e9, 1e9]]}, "sum to more than"),
        ({"counts": [float("inf")]}, "no NaN or Infinity"),
        ({"counts": [True]}, "got `bool`"),
        ({"counts": [[1, 2], [3]]}, "number of channels"),
        ({"counts": [[1, 2], 3]}, "number of channels"),
        ({"counts": [0] * (MAX_BINS + 1)}, "length <= 100000"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_rates_are_refused_with_their_cause(changes, cause):
    with pytest.raises(BadMessage, match=cause):
        decode_rates(rates(**changes))


@pytest.mark.parametrize("decode", [decode_trigger, decode_rates])
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "empty"),
        (b"", "empty"),
        (b" ", "JSON is malformed"),
        (b'{"other": "a', "JSON is malformed.*truncated"),
        (b"[]", "Expected `object`"),
        (b"\x80\x81", "not UTF-8"),
        (b'{"id": "\xff", "instrument": "\xff"}', "UTF-8"),
    ],
)
def test_what_is_no_json_object_is_refused(decode, value, cause):
    with pytest.raises(BadMessage, match=cause):
        decode(value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_saved_file_reads_like_the_message(encoding):
    assert decode_trigger(trigger().decode().encode(encoding)) == decode_trigger(trigger())


def test_cause_is_one_short_line_that_still_names_the_field():
    with pytest.raises(BadMessage, match="alert_tense") as refused:
        decode_trigger(trigger(alert_tense="a\n" * 10_000))
    assert len(str(refused.value)) <= 200
    assert str(refused.value).isprintable()
