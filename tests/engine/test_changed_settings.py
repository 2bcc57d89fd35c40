"""A stored seed is read under the settings of another day. What changed applies to later seeds."""

from pjoint import settings
from pjoint.partners.timing import CoincidenceWindow
from pjoint_handlers.messages import Position, Retraction
from tests.engine.test_detectors import DETECTORS, gbm
from tests.support.rig import Rig, light_curve, trigger

OTHER_PAIRINGS = [{"seed": "gbm-onboard", "partner": "gecam"}]


def restart_with(rig, **changes):
    rig.rules = settings.load(shifts=2, **changes).rules
    rig.restart()


def alerted():
    rig = Rig()
    seed = trigger(0, "a", stream="gbm-onboard", position=Position(10, 20, 9))
    repeat = trigger(1, "b", stream="gbm-subthreshold")
    assert len(rig.add(seed, repeat, trigger(0.2, "grm", stream="svom-grm"))) == 2
    return rig


def test_an_alert_outlives_its_pairing_and_still_takes_a_new_position():
    rig = alerted()
    restart_with(rig, pairings=OTHER_PAIRINGS)
    better = trigger(0, "a", stream="gbm-onboard", position=Position(11, 21, 2), record_number=2)
    records = rig.add(better)
    assert [(each.alert_type, each.ra) for each in records] == [("update", 11)] * 2
    assert {each.members[1].stream for each in records} == {"svom-grm"}


def test_such_an_alert_can_still_be_retracted_by_its_seed_or_its_partner():
    rig = alerted()
    restart_with(rig, pairings=OTHER_PAIRINGS)
    by_seed = rig.add(Retraction(stream="gbm-subthreshold", id="b"))
    by_partner = rig.add(Retraction(stream="svom-grm", id="grm"))
    for records, seed_id in (by_seed, "b"), (by_partner, "a"):
        retracted = [each.members[0].ref_ID for each in records if each.alert_type == "retraction"]
        assert retracted == [seed_id]


def test_a_seed_does_not_wait_for_a_pairing_that_came_after_it():
    rig = Rig(pairings=OTHER_PAIRINGS)
    rig.add(trigger(0, stream="gbm-onboard"))
    restart_with(rig)
    rig.add(trigger(0, stream="gbm-onboard", classification="GRB", record_number=2))
    assert rig.outcome() == "no_partner"


def test_a_default_duration_that_changes_is_not_taken_for_a_given_one():
    rig, blocks = Rig(), gbm({"n0", "n1"}, detectors=DETECTORS[:2], counts=2000)
    rig.add(trigger(1000, stream="ep-wxt", duration_s=None))
    restart_with(rig, streams={"ep-wxt": {"default_duration_s": 1200}})
    rig.add(*blocks)
    peak = rig.pair(partner="gbm-rates").peak
    assert (peak.snr > 50, peak.duration_s) == (True, 1.024)


def test_a_time_offset_is_between_the_two_times_and_not_their_assumed_intervals():
    merger = trigger(0, "m", stream="lvk", duration_s=None, snr=None)
    (alert,) = Rig().add(merger, trigger(2.024, "g", stream="gbm-onboard", duration_s=None))
    assert alert.members[1].time_offset_s == 2.024

    seed = trigger(500, stream="gbm-onboard", duration_s=1.024)  # its time marks its end
    (alert,) = Rig().add(light_curve(9000, [(502, 2, 400)]), seed)
    assert alert.members[1].time_offset_s == alert.members[1].search_offset_s


def test_the_work_of_a_revision_does_not_grow_with_those_before_it(monkeypatch):
    compared, usual = [], CoincidenceWindow.closest_s

    def counting(self, seed, partner):
        compared.append(len(seed) * len(partner))
        return usual(self, seed, partner)

    monkeypatch.setattr(CoincidenceWindow, "closest_s", counting)
    rig, totals = Rig(shifts=0), []
    for number in range(1, 61):
        for stream in ("gbm-subthreshold", "svom-grm"):
            rig.add(trigger(number / 100, stream, stream=stream, record_number=number))
        totals.append(sum(compared))
    assert totals[59] - totals[58] == totals[29] - totals[28] > 0


def test_a_pair_whose_pairing_is_removed_keeps_its_score_or_stops_waiting():
    block, notice = light_curve(20_000, [(3000, 2, 200), (9000, 2, 400)]), {"snr": None}
    rig = Rig(shifts=0)
    seeds = (trigger(t, str(t), stream="gbm-subthreshold", **notice) for t in (3000, 50_000))
    assert len(rig.add(block, *seeds)) == 1
    restart_with(rig, pairings=[{"seed": "gbm", "partner": "bat-rates", "model": "paper"}])
    (louder,) = rig.add(trigger(9000, "louder"))  # it is among the first one's loud samples
    assert (louder.significant, rig.outcome("3000")) == (True, "alert")
    rig.add(light_curve(100, start_s=block.start_s + 49_950))
    assert rig.outcome("50000") == "no_coverage"
