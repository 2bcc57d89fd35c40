"""Bad messages are set aside, floods are survived, and the stream goes on."""

import json
from base64 import b64decode

import psutil

from pjoint.service.rejects import KEPT_BYTES
from tests.support.sky import catch_up, one_burst, outcome, rates, seed_ids, trigger

BURST = one_burst()
BAD = {
    "triggers": [
        (b'{"id": "a", ', "truncated"),
        (b"", "empty"),
        (None, "empty"),
        (b'{"id": "\xff"}', "UTF-8"),
        (b'{"a":' + b"[" * 100_000, "nested"),
        (trigger("nan", 0, snr=float("nan")), "NaN"),
        (trigger("impossible", 0, trigger_time="2024-02-30T00:00:00Z"), "not a possible time"),
        (trigger("future", 0, trigger_time="2150-01-01T00:00:00Z"), "in the future"),
        (trigger("stranger", 0, stream="nobody"), "no stream 'nobody'"),
        (trigger("foreign", 0, instrument="BAT"), "needs `stream`"),
    ],
    "rates": [
        (b"[1, 2", "Expected `object`"),
        (None, "empty"),
        (rates(0, [1, float("nan")]), "NaN"),
        (rates(0, [1, -1]), ">= 0"),
        (rates(0, [1, 2], start_time="2150-01-01T00:00:00Z"), "in the future"),
        (rates(0, [1, 2], bin_width_s=0.5), "bin width"),
        (rates(0, [1, 2], instrument="nobody"), "no rates of 'nobody'"),
        (rates(BURST.start_s, [1, 2]), "contradict"),
    ],
}


def test_bad_messages_are_rejected_with_origin_and_reason(new_daemon):
    daemon, first = new_daemon().start(), BURST.values("rates")[0]
    daemon.send("rates", [first])
    for role, cases in BAD.items():
        daemon.send(role, [value for value, _ in cases])
    BURST.send(daemon)  # the first block comes again, which is no fault
    assert seed_ids(outcome(daemon).alerts) == list(BURST.bursts)

    records = daemon.wait_for(sum(map(len, BAD.values())), "rejected")
    for role, cases in BAD.items():
        topic = daemon.topics[role]
        found = sorted((r for r in records if r["topic"] == topic), key=lambda r: r["offset"])
        assert daemon.metric("pjoint_messages_rejected_total", topic=topic) == len(cases)
        numbered = enumerate(zip(found, cases, strict=True), start=role == "rates")
        for offset, (record, (value, reason)) in numbered:
            assert (record["partition"], record["offset"]) == (0, offset)
            assert reason in record["reason"]
            kept = b64decode(record.get("value_base64", "")) + record.get("value", "").encode()
            assert (kept, record["size_bytes"]) == ((value or b"")[:KEPT_BYTES], len(value or b""))


def test_a_contradiction_amid_seamless_blocks_costs_only_its_own_message(new_daemon):
    daemon, blocks = new_daemon().start(), BURST.values("rates")
    daemon.send("rates", blocks[5:6])
    catch_up(daemon)
    blocks[5] = json.dumps(json.loads(blocks[5]) | {"counts": [1] * 250}).encode()
    daemon.send("rates", blocks)
    daemon.send("triggers", BURST.values("triggers"))

    assert seed_ids(outcome(daemon).alerts) == list(BURST.bursts)
    assert [record["offset"] for record in daemon.wait_for(1, "rejected")] == [6]


def test_a_flood_of_triggers_takes_little_memory_and_costs_no_alert(new_daemon):
    daemon = new_daemon(max_waiting_seeds=2000).start()
    daemon.send("rates", BURST.values("rates"))
    catch_up(daemon)
    memory = psutil.Process(daemon.process.pid).memory_info
    before = memory().rss
    padded = {"note": "x" * 20_000}  # 200 MB in all
    daemon.send("triggers", (trigger(f"f{n}", -60.0 * n, **padded) for n in range(10_000)))
    daemon.send("triggers", BURST.values("triggers"))

    assert seed_ids(outcome(daemon).alerts) == list(BURST.bursts)
    assert memory().rss - before < 100e6
    daemon.until(lambda: daemon.metric("pjoint_outbox_messages") == 0, "the rejects to leave")
    waiting, refused = daemon.metric("pjoint_waiting_seeds"), daemon.read("rejected")
    assert 2000 <= waiting <= 3001  # the limit is checked once a poll
    assert waiting + len(refused) == 10_000
    assert "max_waiting_seeds" in refused[0]["reason"]
