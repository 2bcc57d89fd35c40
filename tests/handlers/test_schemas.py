import json

import numpy as np
import pytest
from jsonschema import Draft202012Validator, ValidationError

from pjoint_handlers.alert import Alert, LightCurve, Member, Reference, encode_alert
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Position, RateBlock, Retraction, Trigger
from pjoint_handlers.wire import decode_trigger, encode_rates, encode_trigger
from tests.support.schemas import TYPES, load, refreshed, validate_alert, validator

TIME = "2017-11-06T11:57:14.256000Z"


def alert(**changes):
    shared = {"ref_ID": "a", "trigger_time": TIME, "independent": True}
    curve = LightCurve(start_time=TIME, bin_width_s=0.064, counts=[340.0, None])
    made = Alert(
        id="gbm-a",
        record_number=1,
        alert_type="initial",
        alert_tense="archival",
        alert_datetime=TIME,
        trigger_time=TIME,
        significant=True,
        p_joint=0.97,
        far=1e-9,
        members=[
            Member(ref_instrument="GBM", stream="gbm", ra=1.0, dec=2.0, **shared),
            Member(ref_instrument="BAT", stream="bat", rate_snr=-0.5, light_curve=curve, **shared),
        ],
        quality_flags=[],
        repeats=[Reference(ref_instrument="GBM", ref_ID="b", stream="gbm-onboard")],
    )
    return json.loads(encode_alert(made)) | changes


@pytest.mark.parametrize("name", TYPES)
def test_schema_matches_its_type(name):
    assert load(name) == refreshed(name), "run: python -m tests.support.schemas"
    Draft202012Validator.check_schema(load(name))


@pytest.mark.parametrize("name", TYPES)
def test_every_field_is_described(name):
    parts = [load(name), *load(name).get("$defs", {}).values()]
    rules = [item for part in parts for item in part["properties"].items()]
    assert [field for field, rule in rules if not rule["description"]] == []


def test_encoded_messages_meet_their_schemas():
    validate_alert(alert())
    trigger = Trigger(stream="gbm", id="a", time_s=1.2e9, snr=7.0, position=Position(1, 2, 3))
    for report in (trigger, Retraction(stream="", id="a")):
        validator("trigger").validate(json.loads(encode_trigger(report)))
    counts = np.array([1, np.nan], np.float32)
    block = RateBlock(instrument="bat", start_s=1.2e9, bin_width_s=1.0, counts=counts)
    validator("rates").validate(json.loads(encode_rates(block)))


@pytest.mark.parametrize(
    "change",
    [
        {"p_joint": 1.1},
        {"p_joint": None},
        {"far": -1},
        {"id": 5},
        {"ra": 10},
        {"members": []},
        {"members": [{"ref_instrument": "GBM"}]},
        {"alert_type": "subsequent"},
        {"trigger_time": "2017-11-06"},
    ],
    ids=str,
)
def test_faulty_alert_is_invalid(change):
    with pytest.raises(ValidationError):
        validate_alert(alert(**change))


def test_gcn_core_schemas_take_part(data):
    with pytest.raises(ValidationError, match="Neutrino"):
        validator("alert", data / "schemas" / "gcn").validate(alert(messenger="pigeon"))


def test_our_part_is_checked_without_gcn_schemas(tmp_path):
    assert validator("alert", tmp_path).is_valid(alert(messenger="pigeon"))
    assert not validator("alert", tmp_path).is_valid(alert(p_joint=2))


@pytest.mark.parametrize("alert_type", [None, "initial", "update", "retraction"])
def test_schema_and_decoder_require_the_same_fields(alert_type):
    fields = {"id": "a", "trigger_time": TIME, "stream": "s", "rate_duration": 1, "rate_snr": 7}
    for chosen in range(2 ** len(fields)):
        message = dict(item for bit, item in enumerate(fields.items()) if chosen >> bit & 1)
        message |= {"alert_type": alert_type} if alert_type else {}
        if validator("trigger").is_valid(message):
            assert decode_trigger(json.dumps(message).encode()).id == "a"
        else:
            with pytest.raises(BadMessage):
                decode_trigger(json.dumps(message).encode())
