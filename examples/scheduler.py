"""Hand pjoint's alerts, with their sky maps, to a telescope's scheduler.

    python examples/scheduler.py BROKER SCHEDULER_URL [TOPIC]

Whenever the plan changes, all of it is posted as JSON, to replace the one before. So an update
moves an event's fields, a retraction removes them, and a restart or a repeated post does no harm.
Maps are written to maps/. Nothing of pjoint is imported: it reads only the alerts' JSON.
"""

import base64
import hashlib
import json
import sys
import time
import urllib.request
from datetime import UTC, datetime, timedelta
from http.client import HTTPException
from pathlib import Path

import numpy as np
from astropy import units as u
from astropy.coordinates import angular_separation
from astropy.table import Table
from astropy_healpix import HEALPix, uniq_to_level_ipix
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

GRID = HEALPix(nside=32, order="nested")  # the telescope's fields: these are 1.8° across
MOST_FIELDS = 30  # for one event
MAX_AGE = timedelta(hours=24)  # an older afterglow has faded


def map_probabilities(path):
    """The probability in each field, from a multi-order map, whose cells have many sizes."""
    cells, probabilities = Table.read(path), np.zeros(GRID.npix)
    levels, indices = uniq_to_level_ipix(cells["UNIQ"])
    for level, index, density in zip(levels, indices, cells["PROBDENSITY"], strict=True):
        size = 4.0 ** (GRID.level - level)  # in fields; nested cells have adjacent numbers
        first = int(index * size)
        probabilities[first : first + max(1, int(size))] += density * min(1, size)
    return probabilities / probabilities.sum()


def circle_probabilities(alert):
    """The same from a circle, taken as a Gaussian. GCN's circles hold 90% unless they say."""
    held = min(alert.get("containment_probability", 0.9), 0.999)
    sigma = alert["ra_dec_error"] * u.deg / np.sqrt(-2 * np.log(1 - held))
    centres = GRID.healpix_to_lonlat(np.arange(GRID.npix))
    away = angular_separation(*centres, alert["ra"] * u.deg, alert["dec"] * u.deg)
    weights = np.exp(-0.5 * (away / sigma).to_value(u.one) ** 2)
    return weights / weights.sum()


def best_fields(probabilities):
    """The most probable first, until they hold 90% or are too many."""
    order = np.argsort(-probabilities)
    enough = np.searchsorted(np.cumsum(probabilities[order]), 0.9) + 1
    chosen = order[: min(enough, MOST_FIELDS)]
    return [
        {"ra": ra.deg, "dec": dec.deg, "probability": probability}
        for ra, dec, probability in zip(
            *GRID.healpix_to_lonlat(chosen), probabilities[chosen], strict=True
        )
    ]


def entry(alert):
    """What the scheduler is told of an event. Without a position, it has no fields."""
    told = {name: alert[name] for name in ("id", "trigger_time", "significant")} | {"fields": []}
    if "healpix_file" in alert:
        content = base64.b64decode(alert["healpix_file"])
        # Not named by the id, which comes from a notice and could be a path.
        path = Path("maps", f"{hashlib.sha256(content).hexdigest()[:16]}.fits").resolve()
        if not path.exists():  # the scheduler may be reading it
            path.parent.mkdir(exist_ok=True)
            path.with_suffix(".part").write_bytes(content)
            path.with_suffix(".part").replace(path)
        told |= {"map": str(path), "fields": best_fields(map_probabilities(path))}
    elif 2 * alert.get("ra_dec_error", 0) * u.deg > GRID.pixel_resolution:
        told["fields"] = best_fields(circle_probabilities(alert))
    elif "ra" in alert:  # one pointing covers it
        told["fields"] = [{"ra": alert["ra"], "dec": alert["dec"]}]
    return told


def is_worth_observing(alert):
    """Simulated and test alerts share the topic with real ones: only `current` is real and new."""
    is_fresh = alert["trigger_time"] > f"{datetime.now(UTC) - MAX_AGE:%Y-%m-%dT%H:%M:%S}"
    return is_fresh and alert["alert_tense"] == "current" and alert["alert_type"] != "retraction"


def one_for_each_event(alerts):
    """The strongest first. Two alerts that share an alias are on one event."""
    chosen, seen = [], set()
    for alert in sorted(alerts, key=lambda a: (not a["significant"], a.get("far", 1), a["id"])):
        aliases = alert.get("event_aliases", [alert["id"]])
        if seen.isdisjoint(aliases):
            chosen.append(alert)
        seen.update(aliases)
    return chosen


def latest_records(broker, topic):
    """The latest record of every alert. Yields about once a second, when all have been read."""
    config = {"bootstrap.servers": broker, "enable.partition.eof": True}
    consumer = Consumer(config | {"group.id": "scheduler", "enable.auto.commit": False})
    unread = set(consumer.list_topics(topic, timeout=30).topics[topic].partitions)
    if not unread:
        sys.exit(f"there is no topic {topic} yet")
    consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in unread])
    latest = {}
    while True:
        message = consumer.poll(1)
        if message is None:
            if not unread:
                yield latest.values()
        elif not message.error():
            alert = json.loads(message.value())
            if alert["record_number"] >= latest.get(alert["id"], alert)["record_number"]:
                latest[alert["id"]] = alert
        elif message.error().code() == KafkaError._PARTITION_EOF:
            unread.discard(message.partition())
        else:
            print(message.error(), file=sys.stderr)


def post(url, plan):
    body = json.dumps({"events": plan}).encode()
    request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
    urllib.request.urlopen(request, timeout=10).close()


def main(broker, url, topic="pjoint.alerts"):
    handed = None
    for alerts in latest_records(broker, topic):
        events = one_for_each_event(filter(is_worth_observing, alerts))
        if events != handed:
            plan = [entry(alert) for alert in events]
            try:
                post(url, plan)
                handed = events
            except (OSError, HTTPException) as error:
                print(f"the scheduler failed ({error}); trying again", file=sys.stderr)
                handed = None  # it may have taken the plan all the same
                time.sleep(2)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
