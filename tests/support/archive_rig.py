"""A follower in this process, on Apache Kafka and the loopback archive."""

import uuid
from datetime import date, timedelta
from math import isnan

from pjoint import settings
from pjoint.archive.client import Archive
from pjoint.kafka.clusters import clusters
from pjoint.rates.sources import conformed
from pjoint.service.follower import Follower
from pjoint.service.follower_status import FollowerStatus
from pjoint_handlers import files, wire
from pjoint_handlers.timescale import from_iso
from tests.support.gbm import Gbm
from tests.support.track import track_blocks, write_poshist

DAY, DETECTORS = date(2024, 2, 28), ("n0", "n1", "n2")
DEAD = -1
_MIDNIGHT_S = from_iso(DAY.isoformat())


def bins_of(blocks):
    return [
        (
            block.detector,
            round(block.start_s + at * block.bin_width_s, 2),
            DEAD if isnan(counts) else round(float(counts)),
        )
        for block in blocks
        for at, counts in enumerate(block.counts)
    ]


def bins_in(*paths):
    rules = settings.load()
    return sorted(bins_of(conformed(b, rules) for path in paths for b in files.read_rates(path)))


class FollowerRig:
    def __init__(self, archive, kafka, folder, detectors=DETECTORS):
        self.archive, self.kafka, self.folder, self.detectors = archive, kafka, folder, detectors
        self.topic, self.results = (f"{uuid.uuid4().hex[:8]}.{t}" for t in ("rates", "results"))
        self.triggers = f"{uuid.uuid4().hex[:8]}.triggers"
        folder.mkdir()

    def start(self, since=DAY, retention_days=30, source=None, **fetching):
        chosen = settings.load(
            fetch={"back_off_s": 0.01, "attempts": 2, **fetching},
            topics={"rates": self.topic, "results": self.results, "triggers": self.triggers},
            rates={"gbm-rates": {"detectors": list(self.detectors), **(source or {})}},
            retention_days=retention_days,
        )
        self.status = FollowerStatus(self.detectors, 60)
        client = Archive(self.archive.url, chosen.fetch, self.status)
        kafka = clusters(chosen, self.kafka.bootstrap, {})
        self.follower = Follower(
            chosen, "gbm-rates", client, kafka, self.folder, since, self.status
        )
        self.look = self.follower.look
        return self

    def add(self, days=0, detectors=DETECTORS, version=0, seconds=(0, 20), **sky):
        day = DAY + timedelta(days)
        span_s = tuple(from_iso(day.isoformat()) + at_s for at_s in seconds)
        gbm, folder = Gbm(seed=version, drift=0, **sky), self.archive.day(day)
        return [
            gbm.daily(folder, "ctime", d, day, version=version, span_s=span_s) for d in detectors
        ]

    def add_track(self, version=0):
        """Of the first day's first 20 s."""
        path = self.archive.day(DAY) / f"glg_poshist_all_{DAY:%y%m%d}_v{version:02}.fit"
        return write_poshist(path, track_blocks(_MIDNIGHT_S, _MIDNIGHT_S + 20))

    def sent(self):
        values = (value for value in self.kafka.read(self.topic) if b'"counts"' in value)
        return sorted(bins_of(map(wire.decode_rates, values)))

    def sent_track(self):
        """The version and the second of the day of each sample, in the order of their sending."""
        values = (value for value in self.kafka.read(self.topic) if b'"counts"' not in value)
        blocks = map(wire.decode_track, values)
        return [(b.version, round(time_s - _MIDNIGHT_S)) for b in blocks for time_s in b.times_s]

    def metric(self, name, **labels):
        return self.status.registry.get_sample_value(f"pjoint_fetch_{name}", labels)

    def cached(self):
        return sorted(path.name for path in self.folder.rglob("glg_*"))
