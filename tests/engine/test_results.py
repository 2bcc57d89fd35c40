"""Every seed has a result, which follows its data without a flood of records."""

import json
from pathlib import Path
from typing import get_args

import pytest

from pjoint.values.triggers import Outcome
from pjoint_handlers.messages import Retraction
from pjoint_handlers.result import encode_result
from tests.support.rig import NOW, Rig, light_curve, piece, trigger
from tests.support.schemas import load, validator

NOTICE = {"stream": "gbm-subthreshold", "snr": None}


def results(rig, limit=100):
    """The new records, as a subscriber reads them."""
    records = [json.loads(encode_result(r)) for r in rig.engine.publish_results(NOW, limit)]
    for record in records:
        validator("result").validate(record)
    return records


def statuses(record):
    return {each["partner"]: each["status"] for each in record["partners"]}


def test_a_result_waits_for_rates_and_then_says_what_they_showed():
    rig = Rig()
    rig.add(trigger(500, **NOTICE), settle=False)
    (first,) = results(rig)
    assert (first["outcome"], first["record_number"]) == ("waiting", 1)
    assert first["seed_duration_s"] == 0.1
    assert statuses(first)["bat-rates"] == "waiting"
    assert statuses(first)["svom-grm"] == "no_partner"

    assert rig.add(light_curve(1000)) == []
    (second,) = results(rig)
    assert (second["id"], second["record_number"]) == (first["id"], 2)
    assert (second["outcome"], second["seed_id"]) == ("below_threshold", "1")
    rates = second["partners"][0]
    assert (rates["status"], rates["confirms"]) == ("scored", False)
    assert rates["search_snr"] == rig.pair().search_snr
    assert 0.01 < rates["chance"] <= 1
    assert results(rig) == []


def test_an_alert_says_what_its_result_says():
    rig = Rig()
    (alert,) = rig.add(light_curve(4000, [(2000, 2, 200)]), trigger(2000))
    (result,) = results(rig)
    (rates,) = result["partners"]
    assert (result["id"], result["outcome"], result["significant"]) == (alert.id, "alert", True)
    assert (rates["far"], rates["p_joint"], rates["chance"]) == (
        alert.far,
        alert.p_joint,
        alert.chance,
    )
    assert result["seed_weight"] == alert.seed_weight

    rig.add(Retraction(stream="gbm", id="1"))
    assert [(r["outcome"], r["record_number"]) for r in results(rig)] == [("retracted", 2)]


def test_a_rate_that_every_block_refines_makes_few_records():
    rig, block = Rig(shifts=0), light_curve(20_000, [(500, 2, 200)])
    rig.add(piece(block, 0, 1000), trigger(500, **NOTICE))
    records = results(rig)
    for start_s in range(1000, 20_000, 500):
        rig.add(piece(block, start_s, start_s + 500))
        records += results(rig)
    fars_hz = [record["partners"][0]["far"] for record in records]
    assert 3 <= len(records) <= 8  # of 39 counts, in which the background grew 40-fold
    assert fars_hz[-1] == pytest.approx(rig.pair().score.far_hz, rel=1)


def test_results_without_room_stay_due_through_a_restart_and_only_the_latest_is_sent():
    rig = Rig()
    rig.add(*(trigger(100 * n, str(n)) for n in range(5)))
    assert [r["seed_id"] for r in results(rig, limit=2)] == ["0", "1"]
    rig.add(Retraction(stream="gbm", id="4"))
    rig.restart()
    later = [(r["seed_id"], r["outcome"], r["record_number"]) for r in results(rig)]
    assert later == [("2", "waiting", 1), ("3", "waiting", 1), ("4", "retracted", 1)]


def test_a_trigger_that_is_no_seed_has_no_result():
    rig = Rig(pairings=[{"seed": "gbm", "partner": "svom-grm"}])
    rig.add(trigger(0, "seed"), trigger(1, "partner", stream="svom-grm"))
    (result,) = results(rig)
    assert (result["seed_id"], result["partners"][0]["ref_ID"]) == ("seed", "partner")


def test_the_manual_has_every_field_and_outcome_and_a_valid_example():
    page, schema = (
        (Path(__file__).parents[2] / "docs/results.md").read_text("utf-8"),
        load("result"),
    )
    names = {name for part in (schema, *schema["$defs"].values()) for name in part["properties"]}
    assert {name for name in names | set(get_args(Outcome)) if f"`{name}`" not in page} == set()
    validator("result").validate(json.loads(page.split("```json")[1].split("```")[0]))


def test_a_limit_that_turns_out_too_low_is_corrected_at_once():
    rig, block = Rig(shifts=0), light_curve(6000, [(500, 2, 200), (5500, 1, 900)])
    (limit,) = rig.add(piece(block, 0, 5000), trigger(500, duration_s=0.064, **NOTICE))
    (corrected,) = rig.add(piece(block, 5000))
    assert (limit.far_is_limit, corrected.far_is_limit) == (True, False)
    assert limit.chance < corrected.chance < 2 * limit.chance
