"""An alert's life, and the triggers of other missions as its members."""

import itertools
import json

import pytest
from msgspec import structs

from pjoint.settings.rules import Alerting
from pjoint_handlers.alert import encode_alert
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Position, Retraction
from tests.support.rig import NOW, T0, Rig, light_curve, piece, trigger
from tests.support.schemas import validate_alert

BURST = light_curve(1200, [(600, 3, 62)])
WIDE, SHARP, FAR_AWAY = Position(10, 20, 5, 0.68), Position(12, 21, 0.1), Position(190, -20, 0.1)
SEED = trigger(600, "s", stream="gbm-subthreshold", snr=None, position=WIDE)
GRM = trigger(601, "g", stream="svom-grm", snr=30.0)
ECLAIRS = trigger(600, "e", stream="svom-eclairs", position=SHARP)


def life(alerts):
    for alert in alerts:
        validate_alert(json.loads(encode_alert(alert)))
    assert len({alert.id for alert in alerts}) == 1
    return [(alert.record_number, alert.alert_type) for alert in alerts]


def test_revisions_update_retract_and_revive_an_alert():
    rig = Rig()
    records = rig.add(BURST, trigger(600))
    for number, snr in enumerate([10.0, 5.1, 9.0], start=2):
        records += rig.add(trigger(600, snr=snr, record_number=number))
    records += rig.add(Retraction(stream="", id="1"))
    assert life(records) == [
        (1, "initial"),
        (2, "update"),
        (3, "retraction"),
        (4, "update"),
        (5, "retraction"),
    ]
    assert "below the threshold" in records[2].additional_info
    assert records[2].p_joint is None


def test_resent_and_outdated_messages_change_nothing():
    rig, first, second = Rig(), trigger(600), trigger(600, snr=10.0, record_number=2)
    (alert,) = rig.add(BURST, second)
    assert alert.members[0].rate_snr == 10
    assert rig.add(first, second, BURST, piece(BURST, 500, 700)) == []


def test_a_filled_gap_gives_an_update():
    rig = Rig()
    records = rig.add(trigger(600), piece(BURST, 0, 620), piece(BURST, 650))
    records += rig.add(piece(BURST, 620, 650))
    assert life(records) == [(1, "initial"), (2, "update")]
    assert ["partial_window" in record.quality_flags for record in records] == [True, False]


def test_a_moved_trigger_keeps_its_alert_until_it_has_been_measured_anew():
    rig = Rig()
    rig.add(piece(BURST, 0, 730), trigger(600))
    assert rig.add(trigger(640, record_number=2), settle=False) == []
    assert [alert.alert_type for alert in rig.add(piece(BURST, 730))] == ["retraction"]


def test_a_trigger_that_is_moved_and_disowned_is_retracted_at_once():
    rig = Rig()
    rig.add(piece(BURST, 0, 730), trigger(600))
    (record,) = rig.add(trigger(640, record_number=2, classification="NOT_GRB"), settle=False)
    assert record.alert_type == "retraction"


def test_a_significant_alert_has_the_scores_of_the_pair_that_makes_it_so():
    modelled = {"seed": "gbm", "partner": "bat-rates", "model": "paper"}
    rig = Rig(
        pairings=[modelled, {"seed": "gbm", "partner": "svom-grm"}], alerts={"model_only": True}
    )
    (alert,) = rig.add(
        light_curve(1200, [(600, 3, 45)]),
        trigger(600, snr=7.5),
        structs.replace(GRM, time_s=T0 + 600),
    )
    assert [member.far_method for member in alert.members] == [None, "stated_rates", "model"]
    assert (alert.significant, alert.far) == (True, alert.members[1].far)


def test_a_retraction_that_comes_first_is_remembered():
    rig = Rig()
    rig.add(Retraction(stream="gbm", id="1"))
    rig.restart()
    assert rig.add(BURST, trigger(600)) == []
    assert (rig.outcome(), rig.background().on_time) == ("retracted", 0)


@pytest.mark.parametrize("name", ["TGF", "(GRB/TGF)2", " sflare "])
def test_an_excluded_class_is_measured_but_neither_alerts_nor_counts(name):
    rig = Rig()
    assert rig.add(BURST, trigger(600, classification=name)) == []
    assert rig.pair().score.p_joint > 0.9
    assert (rig.outcome(), rig.background().shifted) == ("excluded_class", 0)


def test_test_triggers_never_look_real_nor_touch_what_is_real():
    rig = Rig()
    (alert,) = rig.add(BURST, trigger(600, tense="test"))
    assert (alert.id, alert.alert_tense) == ("test:pjoint:gbm:1", "test")
    assert rig.background().shifted == 0
    (real,) = rig.add(trigger(600))
    assert (real.id, real.alert_tense) == ("pjoint:gbm:1", "archival")
    (retraction,) = rig.add(Retraction(stream="gbm", id="1", tense="test"))
    assert retraction.id == alert.id


def test_simulated_data_confirm_no_real_seed():
    rig = Rig()
    simulated = light_curve(1200, [(600, 3, 200)], tense="injection")
    partner = trigger(600, "g", stream="svom-grm", tense="injection")
    assert rig.add(simulated, trigger(600), SEED, partner) == []
    (alert,) = rig.add(trigger(600, "2", tense="injection"))
    assert alert.alert_tense == "injection"
    assert rig.background().simulated


def test_a_recent_seed_is_current():
    (alert,) = Rig(alerts={"archival_after_h": 1000}).add(BURST, trigger(600))
    assert alert.alert_tense == "current"


@pytest.mark.parametrize("order", list(itertools.permutations([SEED, GRM, ECLAIRS])))
def test_one_seed_gives_one_alert_that_gains_members(order):
    rig = Rig()
    records = [alert for message in order for alert in rig.add(message)]
    assert life(records) == [(1, "initial"), (2, "update")][: 1 if order[-1] is SEED else 2]
    last = records[-1]
    assert [member.ref_ID for member in last.members] == ["s", "e", "g"]
    assert (last.ra, last.dec, last.position_from) == (12, 21, "SVOM-ECLAIRs")
    assert (last.p_joint, last.far, last.far_method) == (None, last.members[1].far, "stated_rates")


def test_positions_that_disagree_give_no_alert():
    rig = Rig()
    assert rig.add(SEED, trigger(600, "e", stream="svom-eclairs", position=FAR_AWAY)) == []
    assert rig.pair("s", "svom-eclairs").status == "sky_mismatch"


def test_a_partner_that_is_reclassified_leaves():
    rig = Rig()
    records = rig.add(SEED, GRM)
    records += rig.add(structs.replace(GRM, record_number=2, classification="NOT_GRB"))
    assert life(records) == [(1, "initial"), (2, "retraction")]


def test_a_follow_up_lends_its_position_but_no_evidence():
    rig, guano = Rig(), trigger(600, "b", stream="bat-guano", position=SHARP, follows="Fermi s")
    assert rig.add(SEED, guano) == []
    (alert,) = rig.add(GRM)
    assert [(m.ref_ID, m.independent) for m in alert.members] == [
        ("s", True),
        ("g", True),
        ("b", False),
    ]
    assert (alert.position_from, alert.far) == ("Swift-BAT", alert.members[1].far)


def test_a_repeat_of_an_on_board_trigger_says_so_and_is_no_evidence():
    rig, on_board = Rig(), trigger(603, "o", stream="gbm-onboard")
    assert Rig().add(SEED, on_board) == []
    (before,) = rig.add(SEED, GRM)
    (after,) = (alert for alert in rig.add(on_board) if alert.id == before.id)
    assert [other.ref_ID for other in after.repeats] == ["o"]
    assert (after.quality_flags, after.far) == (["repeated_seed"], before.far)


def test_a_published_score_stands_until_its_evidence_changes():
    rig = Rig()
    (alert,) = rig.add(BURST, trigger(600))
    stricter = Alerting(p_joint=(alert.p_joint + 1) / 2, far_per_year=1e-3)
    rig.rules = structs.replace(rig.rules, alerts=stricter)
    rig.restart()
    assert rig.add(trigger(600, issued_s=NOW)) == []
    (retraction,) = rig.add(trigger(600, snr=8.9, record_number=2))
    assert retraction.alert_type == "retraction"


def test_a_scrap_of_finer_rates_does_not_retract_what_coarser_ones_showed():
    rig = Rig()
    assert rig.add(light_curve(1200, [(600, 1, 900)], width_s=1.0), trigger(600))
    assert rig.add(piece(BURST, 570, 630)) == []


def test_a_small_revision_after_the_rates_were_pruned_keeps_the_alert():
    rig = Rig()
    (first,) = rig.add(BURST, trigger(600))
    rig.drop_rates()
    (update,) = rig.add(trigger(600.001, record_number=2))
    assert (update.alert_type, update.p_joint) == ("update", first.p_joint)


def test_an_id_used_again_for_another_time_is_refused_and_retracts_nothing():
    rig = Rig()
    rig.add(BURST, trigger(600))
    with pytest.raises(BadMessage, match="its id is that of a trigger at 2020-03-01T00:10"):
        rig.add(trigger(86400))
    assert (rig.add(), rig.outcome()) == ([], "alert")


@pytest.mark.parametrize(
    ("ended_s_ago", "name", "alerts"),
    [(30 * 86400, "GRB", True), (60, "SFLARE", True), (60, "GRB", False)],
)
def test_a_storm_of_triggers_weakens_only_coincidences_within_it(ended_s_ago, name, alerts):
    storm = [
        trigger(600 - ended_s_ago - 60 * n, f"n{n}", stream="gbm-subthreshold", classification=name)
        for n in range(60)
    ]
    assert bool(Rig().add(*storm, SEED, GRM)) == alerts
