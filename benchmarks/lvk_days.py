"""What days of LVK's messages cost a daemon on Apache Kafka: its memory and its journal.

    python -m benchmarks.lvk_days DATA [--days 3] [--real]

A day is 90 messages made from the real ones. As on GCN, 72 are of mocks, three to an event, and the
others two to an event. With --real none is a mock and each is an event of its own: the worst.
Every tenth message comes with a burst in its window, so that maps are overlapped too.
"""

import argparse
import json
import tempfile
from pathlib import Path

import psutil

from pjoint_handlers.timescale import from_iso, to_iso
from tests.support.daemon import Daemon
from tests.support.kafka import Broker
from tests.support.notices import gecam

TOPIC = "igwn.gwalert"
START_S = from_iso("2025-01-01T00:00:00Z")
STAGES = ("PRELIMINARY", "INITIAL", "UPDATE")


def day_of_messages(samples, day, all_real):
    mock, *real = samples
    for number in range(90):
        is_mock = number < 72 and not all_real
        stage = number % (3 if is_mock else 1 if all_real else 2)
        sample, event = mock if is_mock else real[number % len(real)], number - stage
        time_s = START_S + 86400 * day + 960 * event
        fields = {
            "superevent_id": f"{'MS' if is_mock else 'S'}{day}x{event}",
            "alert_type": STAGES[stage],
            "event": sample["event"] | {"time": to_iso(time_s)},
            "external_coinc": None,
        }
        yield json.dumps(sample | fields, separators=",:").encode()
        if number % 10 == 0:
            yield gecam(1000 * day + number, to_iso(time_s + 2), (40, 20, 20))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--days", type=int, default=3)
    parser.add_argument("--real", action="store_true")
    options = parser.parse_args()
    paths = sorted(options.data.glob("more-notices/lvk/*.json"))
    samples = [sample for path in paths if (sample := json.loads(path.read_bytes()))["event"]]

    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder, "kafka")) as broker:
        broker.create_topics(TOPIC, config={"max.message.bytes": str(4 << 20)})  # as GCN's
        with Daemon(Path(folder, "daemon"), broker, topics={"notices": [TOPIC]}) as daemon:

            def show(label):
                memory_mb = psutil.Process(daemon.process.pid).memory_info().rss / 1e6
                sizes = {path.name: path.stat().st_size / 1e6 for path in daemon.state.iterdir()}
                journal_mb, log_mb = sizes["journal.sqlite"], sizes.get("journal.sqlite-wal", 0)
                print(f"{label}, MB: memory {memory_mb:.0f}, journal {journal_mb:.1f}", end=", ")
                print(f"its write-ahead log {log_mb:.1f}", flush=True)

            def has_read_all():
                return daemon.metric("pjoint_messages_total") == daemon.sent

            show("start")
            for day in range(options.days):
                for value in day_of_messages(samples, day, options.real):
                    broker.produce(TOPIC, [value])
                    daemon.sent += 1
                    daemon.until(has_read_all, "the message to be read")
                show(f"day {day + 1}")


if __name__ == "__main__":
    main()
