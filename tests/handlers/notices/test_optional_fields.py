"""A trigger's name and p_astro, and spellings of a field that must not cost the trigger."""

import json

import pytest

from pjoint_handlers import wire
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.kinds import read_reports
from pjoint_handlers.notices import UnifiedTopic
from tests.support.notices import merger, merger_voevent, unified, voevent

TIME = "2024-09-18T07:19:10.765Z"
ADDED = [UnifiedTopic("gcn.notices.km3net.alert", "km3net")]


def read(value):
    (report,) = read_reports(value, ADDED)
    return report


def track(**fields):
    return unified("icecube/single_neutrino_alerts", id="1_2", trigger_time=TIME, **fields)


def added(**fields):
    return unified("km3net/alert", id="1", trigger_time=TIME, **fields)


def own(**fields):
    return json.dumps({"id": "a", "stream": "s", "trigger_time": TIME, **fields}).encode()


def cascade(**params):
    return voevent(176, TIME, {"run_id": 1, "event_id": 2, **params})


@pytest.mark.parametrize(
    ("value", "p_astro"),
    [
        (merger("S1", TIME, classification={"BBH": 0.75, "Terrestrial": 0.25}), 0.75),
        (merger("S1", TIME, classification={"Terrestrial": 1}), 0),
        (merger("S1", TIME, classification={}, group="Burst"), None),
        (merger_voevent("S1", TIME, Classification={"BNS": 1, "Terrestrial": 0.0}), 1),
        (merger_voevent("S1", TIME, Classification={}), None),
        (cascade(signalness=0.9), 0.9),
        (cascade(signalness=-1), None),
        (track(signalness=0.3), 0.3),
        *((write(p_astro=p), p) for write in (track, added, own) for p in (0, 0.4, None)),
        *((write(p_astro=p), None) for write in (track, added, own) for p in (-1, 40, "high")),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_p_astro_is_read_and_passed_on(value, p_astro):
    trigger = read(value)
    assert trigger.p_astro == p_astro
    assert wire.decode_trigger(wire.encode_trigger(trigger)) == trigger


@pytest.mark.parametrize(
    ("pattern", "p_astro"),
    [("lvk/S230518h*", 1 - 0.0990), ("icecube/bronze*", 0.3865), ("icecube/single*", 0.3406)],
)
def test_real_notices_give_their_p_astro(data, pattern, p_astro):
    (path,) = (data / "more-notices").glob(pattern)
    assert read(path.read_bytes()).p_astro == pytest.approx(p_astro, abs=1e-4)


@pytest.mark.parametrize("write", [track, added, own])
@pytest.mark.parametrize(("given", "name"), [("A", "A"), (["A", "B"], "A"), (7, None), ([], None)])
def test_the_first_name_is_read_and_passed_on(write, given, name):
    assert wire.decode_trigger(wire.encode_trigger(read(write(event_name=given)))).name == name


def test_a_cascades_voevent_has_its_name():
    assert read(cascade(event_name="IceCubeCascade-220801a")).name == "IceCubeCascade-220801a"


@pytest.mark.parametrize("write", [track, added, own])
def test_a_whole_record_number_may_have_a_decimal_point(write):
    assert read(write(record_number=3.0)) == read(write(record_number=3))
    with pytest.raises(BadMessage, match="record_number"):
        read(write(record_number=3.5))


@pytest.mark.parametrize("write", [track, added])
def test_injections_are_an_injection(write):
    assert read(write(alert_tense="injections")).tense == "injection"


def test_icecubes_injection_is_read(cases):
    trigger = read((cases / "notices/icecube-injections.json").read_bytes())
    assert (trigger.id, trigger.tense) == ("137840_57034692", "injection")
