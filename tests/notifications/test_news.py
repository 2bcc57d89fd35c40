"""Which records lead to a message, and what it says."""

import re
from pathlib import Path

import pytest
from msgspec import structs

from pjoint_handlers.messages import Retraction
from pjoint_handlers.result import Limit, PartnerResult
from tests.support.records import alert, result, retraction
from tests.support.rig import NOW, Rig, trigger

MANUAL = (Path(__file__).parents[2] / "docs" / "notifications.md").read_text("utf-8")
WAITING = PartnerResult(partner="bat-rates", status="waiting")


def headings(hook):
    return [title.replace("pjoint:lvk:", "") for title in hook.titles]


def test_a_message_is_as_the_manual_shows(listen, hook):
    listen().hear(alert("S200311a", significant=True, far=2e-9, area_deg2=15.6))
    (posted,) = hook.received
    (shown,) = re.findall(r"^```text\n(.*?)\n^```", MANUAL, re.DOTALL | re.MULTILINE)
    assert f"{posted['title']}\n{posted['message']}" == shown


def test_an_alerts_life_gives_a_message_at_each_turn_and_no_other(listen, hook):
    records = [
        *(alert("a"), alert("a"), alert("a", 2, ra=10.0)),
        *(alert("a", 3, significant=True), alert("a", 4), alert("a", 5, significant=True)),
        *(retraction("a", 6), alert("a", 5, significant=True), alert("a", 7)),
    ]
    listen().hear(*records)
    assert headings(hook) == ["ALERT a", "NOW SIGNIFICANT a", "RETRACTION a", "ALERT a"]
    assert "The seed was retracted." in hook.received[2]["message"]


def test_a_daemon_that_numbers_its_records_anew_is_still_heard(listen, hook):
    listen().hear(alert("a", 5), alert("a", 1, significant=True, at_s=NOW + 9))
    assert headings(hook) == ["ALERT a", "NOW SIGNIFICANT a"]


def test_the_engines_events_merge_and_split_without_a_second_message(listen, hook):
    rig, listener = Rig(shifts=0), listen()
    pairs = [
        trigger(at_s, name, stream=stream)
        for at_s, name in ((600, "b"), (650, "c"))
        for stream in ("gbm-subthreshold", "svom-grm")
    ]
    listener.hear(*rig.add(*pairs))
    assert len(hook.received) == 2
    merged = rig.add(trigger(625, "a", stream="gbm-onboard"))
    assert len({each.event_id for each in merged}) == 1 < len({each.id for each in merged})
    listener.hear(*(structs.replace(each, significant=False) for each in merged))
    split = rig.add(Retraction(stream="gbm-onboard", id="a"))
    listener.hear(*(structs.replace(each, significant=False) for each in split))
    assert len(hook.received) == 2


def test_a_second_alert_on_an_event_is_news_only_if_it_makes_that_significant(listen, hook):
    second, third = alert("b", shares="c"), alert("a", shares="bc", significant=True)
    listen().hear(alert("c"), second, third, alert("b", 2, shares="ac", significant=True))
    assert headings(hook) == ["ALERT c", "NOW SIGNIFICANT a"]


def test_an_event_is_retracted_only_with_its_last_alert(listen, hook):
    others = alert("b", shares="a", ra=10.0), alert("c", shares="ab"), retraction("c", shares="ab")
    listen().hear(alert("a"), *others, retraction("a", shares="b"), retraction("b"))
    assert headings(hook) == ["ALERT a", "UPDATE b", "RETRACTION b"]
    assert "Retracted: pjoint:lvk:a. The event stands" in hook.received[1]["message"]
    assert "RA 10.000" in hook.received[1]["message"]


def test_alerts_of_a_release_without_events_stand_alone(listen, hook):
    listen().hear(*(alert(name, event_id=None, event_aliases=None) for name in "aba"))
    assert headings(hook) == ["ALERT a", "ALERT b"]


def test_simulated_alerts_are_sent_only_if_asked_for_and_say_so(listen, hook):
    tenses = "injection", "test", "archival"
    listener = listen()
    listener.hear(*(alert("a", tense=tense) for tense in tenses))
    assert headings(hook) == ["archival ALERT a"]
    listener.start(tenses=("injection", "test"))
    listener.hear(*(alert("b", tense=tense, significant=True) for tense in (*tenses, "current")))
    listener.hear(retraction("b", tense="injection"))
    for posted, label in zip(hook.received[1:], ("SIMULATED", "TEST", "SIMULATED"), strict=True):
        assert posted["title"].startswith(label)
        assert posted["message"].startswith(f"{label} data. This is not a real event.")


def test_the_filter_of_significance_also_spares_the_retraction(listen, hook):
    records = alert("a"), retraction("a"), alert("b"), alert("b", 2, significant=True)
    listen(only_significant=True).hear(*records, alert("b", 3), retraction("b", 4))
    assert headings(hook) == ["SIGNIFICANT ALERT b", "RETRACTION b"]


@pytest.mark.parametrize(("stream", "count"), [("lvk", 2), ("gbm-rates", 2), ("icecube", 0)])
def test_a_stream_counts_as_seed_or_partner_even_in_a_retraction(listen, hook, stream, count):
    listen(streams=(stream,)).hear(alert("a"), retraction("a"))
    assert len(hook.received) == count


def test_a_non_detection_is_sent_once_rates_answer_though_others_never_do(listen, hook):
    limits = [
        Limit(duration_s=duration_s, spectrum=spectrum, energy_flux=flux)
        for duration_s, spectrum, flux in (
            (1.024, "soft", 1e-7),
            (0.128, "normal", 9e-7),
            (1.024, "normal", 2.41e-7),
        )
    ]
    found = {"search_snr": 2.5, "visible_share": 0.8, "limits": limits, "ra": 1.0, "dec": 2.0}
    measured = PartnerResult(partner="gbm-rates", status="scored", **found)
    silent = PartnerResult(partner="gbm-onboard", status="no_partner")
    listener = listen(non_detections=True)
    listener.hear(result("a", 1, "waiting", partners=[silent, WAITING]))
    assert hook.received == []
    listener.hear(result("a", 2, partners=[silent, WAITING, measured]), result("a", 3))
    assert headings(hook) == ["NO DETECTION a"]
    assert hook.received[0]["message"].splitlines()[3:6] == [
        "In gbm-rates: search SNR 2.5, 80% of the position in view,"
        " 3σ limit 2.5e-07 erg/cm²/s in 10–1000 keV (1.024 s, normal spectrum)",
        "No trigger in: gbm-onboard",
        "Still waiting for: bat-rates",
    ]


def test_what_was_not_seen_or_not_decided_does_not_pass_for_a_limit(listen, hook):
    hidden = PartnerResult(partner="gbm-rates", status="hidden", visible_share=0.0)
    loud = PartnerResult(partner="gbm-rates", status="scored", search_snr=9.0, ra=1.0, dec=2.0)
    listen(non_detections=True).hear(
        result("a", 1, "waiting", partners=[hidden, WAITING]),
        result("b", 1, "needs_background", partners=[loud]),
        result("c", 1, "excluded_class"),
        result("d", 1, "alert"),
    )
    assert headings(hook) == ["NO DETECTION a", "UNDECIDED b"]
    assert "says nothing about a signal" in hook.received[0]["message"]
    assert "behind the Earth" in hook.received[0]["message"]
    assert "RA 1.000, Dec +2.000" in hook.received[1]["message"]


def test_a_non_detection_is_corrected_whatever_the_filter(listen, hook):
    listen(non_detections=True, only_significant=True).hear(
        *(result("a"), result("a", 2, "alert"), alert("a")),
        *(result("a", 3, "retracted"), retraction("a")),
        *(result("b"), result("b", 2, "retracted")),
        *(alert("c", shares="d", significant=True), result("d")),
    )
    assert headings(hook) == [
        *("NO DETECTION a", "ALERT a", "RETRACTION a"),
        *("NO DETECTION b", "RETRACTION b"),
        "SIGNIFICANT ALERT c",
    ]
