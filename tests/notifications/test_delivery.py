"""Failing receivers, restarts and floods."""

import json

import pytest

from pjoint.errors import UsageError
from pjoint.notifications import courier, ledger
from tests.support.daemon import until
from tests.support.records import alert, result, retraction
from tests.support.rig import NOW
from tests.support.webhook import Webhook


def test_one_address_that_fails_costs_the_other_no_repeat(listen, hook, log):
    with Webhook(503) as failing:
        listener = listen(failing.address, hook.address)
        listener.hear(alert("a"), alert("b"))
        listener.start()
        listener.run()
        assert (len(hook.received), failing.received) == (2, [])
        failing.status = 200
        listener.run(20)
        listener.start()
        listener.run(20)
        assert sorted(failing.titles) == sorted(hook.titles)
        assert len(hook.titles) == 2
    assert '"cause": "HTTP status 503"' in log.getvalue()


def test_an_address_that_hangs_holds_up_no_other_and_is_tried_again(listen, hook):
    with Webhook() as hanging:
        hanging.answering.clear()
        listener = listen(f"{hanging.address}?rto=60", hook.address)
        listener.read(alert("a"), alert("b"))

        def turn(now_s):
            listener.notifier.collect(now_s)
            listener.notifier.dispatch(now_s)
            return len(hook.received), len(hanging.received)

        until(lambda: turn(NOW) == (2, 1), timeout_s=30)
        turn(NOW + 121)
        until(lambda: turn(NOW + 124) == (2, 2), timeout_s=30)


@pytest.mark.parametrize(("then", "heading"), [([], "ALERT"), ([retraction("a")], "RETRACTION")])
def test_a_message_that_a_kill_left_in_doubt_is_repeated_or_retracted(listen, hook, then, heading):
    listener = listen()
    listener.read(alert("a"))
    listener.notifier.dispatch(NOW)
    until(lambda: hook.received)
    listener.start(then)
    listener.run()
    assert hook.titles == ["ALERT pjoint:lvk:a", f"{heading} pjoint:lvk:a"]


def test_a_first_start_sends_only_the_last_hour_and_later_turns(listen, hook):
    past = [alert(f"old{n}", at_s=NOW - 4000 - n) for n in range(300)]
    listener = listen(past=[*past, alert("recent", at_s=NOW - 3000)])
    listener.run()
    listener.hear(alert("old1", 2), alert("old2", 2, significant=True), retraction("old3"))
    assert [title.replace("pjoint:lvk:", "") for title in hook.titles] == [
        *("ALERT recent", "NOW SIGNIFICANT old2", "RETRACTION old3")
    ]


def test_a_new_address_or_new_non_detections_get_no_past(listen, hook):
    listener = listen()
    listener.hear(alert("a"))
    listener.now_s += 86400
    with Webhook() as added:
        listener.addresses = [added.address, hook.address]
        listener.start([result("b"), result("c", at_s=listener.now_s)], non_detections=True)
        listener.run()
    assert added.titles == hook.titles[1:] == ["NO DETECTION pjoint:lvk:c"]


def test_after_a_long_outage_what_is_urgent_comes_singly_and_the_rest_as_one(listen, hook):
    listener = listen()
    listener.hear(alert("told"))
    listener.now_s += 30 * 86400
    brief = alert("brief", significant=True), retraction("brief")
    missed = [alert(f"{n}", at_s=NOW + n) for n in range(100)]
    listener.start([alert("loud", significant=True), retraction("told"), *brief, *missed])
    listener.run(600)
    assert hook.titles[1:] == [
        "SIGNIFICANT ALERT pjoint:lvk:loud",
        "RETRACTION pjoint:lvk:told",
        "ALERT pjoint:lvk:99, and 99 more events",
    ]
    assert hook.received[-1]["message"].endswith(
        "ALERT pjoint:lvk:88\n88 more, at https://pjoint.example.org/"
    )


def test_a_storm_is_paced_across_restarts_and_every_significant_event_is_named(listen, hook):
    listener = listen()
    for n in range(60):
        listener.read(alert(f"{n}x", significant=True))
        listener.run(1)
        if n % 20 == 19:
            listener.start()
    assert len(hook.received) == courier.ALLOWANCE
    listener.run(400)
    said = " ".join(posted["message"] for posted in hook.received)
    assert [said.count(f"pjoint:lvk:{n}x") for n in range(60)] == [1] * 60
    assert len(hook.received) == courier.ALLOWANCE + 5


def test_a_message_that_is_always_refused_holds_up_no_other(listen, hook):
    hook.status = lambda posted: 400 if "bad" in posted["title"] else 200
    listener = listen()
    listener.read(alert("bad", significant=True), alert("a"), alert("b"))
    listener.run(10)
    assert sorted(hook.titles) == ["ALERT pjoint:lvk:a", "ALERT pjoint:lvk:b"]


def test_a_dead_address_costs_little_and_its_mended_form_gets_the_news(
    listen, hook, tmp_path, monkeypatch, log
):
    monkeypatch.setattr(ledger, "MOST_DIGESTS", 20)
    with Webhook(403) as dead:
        listener, sizes = listen(dead.address, tenses=("current", "test")), []
        for hundred in (100, 200, 300):
            listener.read(*(alert(f"{hundred + n}") for n in range(30)))
            listener.run(1200, step_s=10)
            sizes.append((tmp_path / ledger.FILE).stat().st_size)
        assert len(dead.refused) <= 8 + 3600 / 300
    assert max(sizes) < 1.05 * sizes[0]
    assert "notifications_dropped" in log.getvalue()

    listener.read(*(alert(f"{n}", tense="test") for n in range(20)))
    listener.addresses, listener.now_s = [hook.address], NOW + 86400
    listener.start(tenses=("current",))
    listener.run()
    (title,) = hook.titles
    assert title.endswith("and 89 more events")


def test_forgetting_an_events_first_alert_does_not_make_its_second_new(listen, hook, monkeypatch):
    monkeypatch.setattr(ledger, "MOST_DIGESTS", 2)
    listen().hear(alert("a"), alert("b", shares="a"), alert("c"), retraction("b"))
    assert hook.titles == ["ALERT pjoint:lvk:a", "ALERT pjoint:lvk:c", "RETRACTION pjoint:lvk:b"]


def test_a_clock_that_is_set_back_silences_nobody(listen, hook):
    listener = listen()
    listener.hear(alert("a"))
    listener.now_s -= 86400
    listener.read(alert("b"))
    listener.run(70)
    assert len(hook.received) == 2


def test_a_stored_file_of_version_1_is_understood(listen, hook, tmp_path):
    digest = {"origin": "alert", "record_number": 1, "made_s": NOW - 9999, "tense": "current"}
    stored = {
        "version": 1,
        "salt": "c2FsdA==",
        "offsets": {"pjoint.alerts": {"0": ["id", 7, 0]}},
        "digests": {
            f"alert {id}": digest | {"id": id, "gist": "alert", "aliases": [id], "lines": ["x"]}
            for id in "ab"
        },
        "accounts": {
            "f": {
                "heard": {"alert a": "alert"},
                "origins": ["alert"],
                "forgotten": 0,
                "rested_s": 0,
            }
        },
    }
    (tmp_path / ledger.FILE).write_text(json.dumps(stored))
    (tmp_path / ".0123.draft").write_text("of a save that was killed")
    assert ledger.Ledger.load(tmp_path).offsets["pjoint.alerts"][0].next == 7
    listen().run()
    assert hook.titles == ["ALERT b"]
    assert [path.name for path in tmp_path.iterdir()] == [ledger.FILE]


@pytest.mark.parametrize(
    ("text", "cause"), [('{"version": 2, "digests": 1}', "a later pjoint"), ('{"ver', "damaged")]
)
def test_a_file_that_is_not_understood_is_left_as_it_is(listen, tmp_path, text, cause):
    (tmp_path / ledger.FILE).write_text(text)
    with pytest.raises(UsageError, match=cause):
        listen()
    assert (tmp_path / ledger.FILE).read_text() == text
