"""An instrument's rates confirm nothing that its own triggers speak against."""

import json
from itertools import permutations

import numpy as np
import pytest

from pjoint.significance import scores
from pjoint_handlers.messages import Position
from tests.engine import test_detectors
from tests.engine.test_detectors import DETECTORS, gbm
from tests.engine.test_search import burst, rates
from tests.support.rig import Rig, trigger

RATES = gbm({"n0", "n1"}, detectors=DETECTORS[:2])
HERE, ELSEWHERE = Position(10, 20, 1), Position(190, -20, 1)


def grm(**fields):
    return trigger(1024, "grm", stream="svom-grm", duration_s=1.024, snr=None, **fields)


def onboard(at_s=1024.5, **fields):
    return trigger(at_s, "gbm", stream="gbm-onboard", duration_s=0.512, snr=None, **fields)


def standing(*steps):
    """The partners of each alert that stands, after each step's messages have been worked on."""
    rig = Rig(shifts=0, alerts={"far_per_year": 10})
    latest = {alert.id: alert for messages in steps for alert in rig.add(*messages)}
    alerts = (alert for alert in latest.values() if alert.alert_type != "retraction")
    return rig, {member.stream for alert in alerts for member in alert.members[1:]}


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_flare_that_gbm_has_disowned_does_not_come_back_through_its_rates(order):
    steps = [[grm()], [onboard(classification="SFLARE", record_number=2)], RATES]
    rig, partners = standing([onboard(classification="GRB")], *(steps[at] for at in order))
    assert partners == set()
    assert rig.pair("grm", "gbm-rates").status == "disowned"


def test_a_class_that_is_revised_back_restores_the_pair():
    flare, burst = onboard(classification="SFLARE"), onboard(classification="GRB", record_number=2)
    assert standing([grm(), flare, *RATES], [burst])[1] == {"gbm-rates", "svom-grm"}


@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize(("position", "status"), [(HERE, "scored"), (ELSEWHERE, "sky_mismatch")])
def test_the_position_of_its_own_trigger_holds_for_its_rates(position, status, is_late):
    steps = [[onboard(position=position)], [grm(position=HERE), *RATES]]
    rig, partners = standing(*steps[:: -1 if is_late else 1])
    assert rig.pair("grm", "gbm-rates").status == status
    assert ("gbm-rates" in partners) == (status == "scored")


def test_a_trigger_on_something_else_objects_to_nothing():
    assert standing([grm(), onboard(1100, classification="SFLARE"), *RATES])[1] == {"gbm-rates"}


def test_the_blind_searchs_trigger_is_no_evidence_against_the_same_counts():
    flare = trigger(1030, "blind", stream="gbm-search", classification="SFLARE", position=ELSEWHERE)
    assert standing([grm(position=HERE), flare, *RATES])[1] == {"gbm-rates"}


def test_a_burst_ruled_out_at_137_degrees_does_not_alert_through_the_rates(
    pjoint, data, cases, tmp_path
):
    files = (
        cases / "notices" / n for n in ("neutrino-behind-earth.json", "gbm-onboard-190525.csv")
    )
    done = pjoint("replay", *files, data / "gbm" / "bn190525032", "--shifts", 0, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "alerts.jsonl").read_text() == ""
    neutrino, _ = map(json.loads, (tmp_path / "results.jsonl").read_text().splitlines())
    found = {each["partner"]: each for each in neutrino["partners"]}
    assert found["gbm-onboard"]["separation_deg"] == pytest.approx(137, abs=1)
    assert found["gbm-rates"]["search_snr"] > 20
    assert found["gbm-rates"]["status"] == "sky_mismatch"


@pytest.mark.parametrize("model_only", [False, True])
def test_a_high_p_joint_on_a_vetoed_artefact_is_never_significant(model_only):
    block = rates(600)
    block.channels[round(300 / 0.064), 0] += 3000
    block.counts[:] = block.channels.sum(axis=1)
    (alert,) = Rig(shifts=0, alerts={"model_only": model_only}).add(block, trigger(300))
    assert (alert.p_joint > 0.9, "spike" in alert.quality_flags, alert.significant) == (
        True,
        True,
        False,
    )

    clean = rates(600, burst(300, 0.128, 15))
    (alert,) = Rig(shifts=0, alerts={"model_only": model_only}).add(clean, trigger(300))
    assert alert.significant


def test_an_excess_as_soft_as_a_flare_may_alert_but_is_never_significant(monkeypatch):
    def alert_on(spectrum):
        monkeypatch.setattr(test_detectors, "SPECTRUM", np.array(spectrum))
        monkeypatch.setattr(scores, "SIGNIFICANT_CHANCE", 0.01)  # for so short a stretch of rates
        rig = Rig(shifts=0, alerts={"far_per_year": 10, "significant_far_per_year": 10})
        (alert,) = rig.add(grm(), *gbm({"n0", "n1"}, detectors=DETECTORS[:2], counts=900))
        return alert.significant, alert.quality_flags

    assert alert_on([0.16, 0.17, 0.27, 0.32, 0.05, 0.03]) == (True, [])
    assert alert_on([1, 0, 0, 0, 0, 0]) == (False, ["soft_spectrum"])


def test_a_flare_in_the_wide_scan_costs_the_narrow_one_nothing():
    wide = [{"seed": "svom-grm", "partner": "bat-rates", "wide_scan_s": [-100, 100]}]
    block = rates(4000, burst(1024.5, 1.024, 12), burst(1100, 1.024, 60))
    flare = trigger(1100, "flare", stream="bat-triggers", classification="SFLARE")
    (alert,) = Rig(shifts=0, pairings=wide).add(block, grm(), flare)
    assert alert.members[1].search_offset_s == pytest.approx(0.5, abs=0.2)

    rig = Rig(shifts=0, pairings=wide)
    assert rig.add(rates(4000, burst(1100, 1.024, 60)), grm(), flare) == []
    assert rig.outcome("grm") == "below_threshold"
