import json

import pytest

from pjoint_handlers.errors import BadMessage
from pjoint_handlers.kinds import kind_of, read_reports
from tests.support.notices import subthreshold

TIME = "2017-11-06T11:56:52.671Z"
OWN = {"id": "a", "trigger_time": TIME, "rate_duration": 1, "rate_snr": 9}
GCN = "https://gcn.nasa.gov/schema/main/gcn/notices/"


def message(fields):
    return json.dumps(OWN | fields).encode()


@pytest.mark.parametrize(
    ("fields", "stream"),
    [
        ({}, "gbm"),
        ({"mission": "Fermi"}, "gbm"),
        ({"mission": "Fermi", "instrument": "GBM"}, "gbm"),
        ({"$schema": GCN + "core/Alert.schema.json", "counts": [3]}, "gbm"),
        ({"instrument": "GRD", "stream": "cube"}, "cube"),
        ({"instrument": "BAT-GUANO"}, "bat-guano"),
        ({"superevent_id": "S1", "alert_type": "RETRACTION"}, "lvk"),
        ({"$schema": GCN + "swift/bat/Guano.schema.json"}, "bat-guano"),
    ],
    ids=str,
)
def test_only_gbms_triggers_may_leave_their_stream_unsaid(fields, stream):
    assert [report.stream for report in read_reports(message(fields))] == [stream]


@pytest.mark.parametrize(
    "fields",
    [
        {"instrument": "BAT"},
        {"mission": "Fermi", "instrument": "LAT"},
        {"$schema": GCN + "fermi/lat/trigger.schema.json", "mission": "Fermi"},
    ],
    ids=str,
)
def test_another_missions_notice_is_never_a_gbm_seed(fields):
    assert kind_of(message(fields)) == "notice"
    with pytest.raises(BadMessage, match=r"unknown kind of JSON notice \(.+\).*needs `stream`"):
        read_reports(message(fields))


def test_a_voevent_on_the_triggers_topic_is_read_as_a_notice():
    assert read_reports(subthreshold(7, TIME))[0].stream == "gbm-subthreshold"


def test_rates_are_rates_whatever_their_instrument():
    assert kind_of(b'{"instrument": "WXT", "counts": [1]}') == "rates"


def test_every_real_notice_is_told_as_one(data):
    paths = [*data.glob("notices/*/*"), *data.glob("more-notices/*/*")]
    assert len(paths) == 137
    assert {kind_of(path.read_bytes()) for path in paths} == {"notice"}
