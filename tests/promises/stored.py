"""How a recorded state folder is used, by the release that wrote it and by today's pjoint."""

import json
import shutil
import tarfile
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from pjoint_handlers.timescale import from_iso
from tests.promises import sky
from tests.support.archive import Archive
from tests.support.archive_follower import Follower
from tests.support.daemon import Daemon
from tests.support.gbm import Gbm

# Retention runs from a message's arrival, and the record must outlive it.
SETTINGS = {"shifts": 4, "settle_s": 600, "retention_days": 365_000}
FIT = (
    *("--pairing", "gbm:bat-rates", "--bootstraps", 0),
    *("--alpha-seed-rho2", 26, 64, "--alpha-partner-rho2", 0, 7),  # wide, for so few seeds
)
LATER = {"waiting-64ms", "waiting-1s", "unsent", "seed-0", "coincident"}
FIRST_DAY, SECOND_DAY = date(2024, 2, 28), date(2024, 2, 29)


def unpack(release, folder):
    """Fill `folder` with state/, replay/, model.json and settings.toml. Gives what is expected."""
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return json.loads((folder / "expected.json").read_text())


def write_released_state(folder, release="65696f2"):
    """Make `folder` the state folder of a release. The first one's journal has format 1."""
    with TemporaryDirectory() as kept:
        unpack(Path(__file__).with_name("releases") / release, Path(kept))
        shutil.copytree(Path(kept, "state"), folder, dirs_exist_ok=True)


def go_on(state, folder, broker):
    """Run a daemon on a copy of `state` and on empty topics, so that only the folder has the past.

    Gives the messages that were unsent, and the last record of each alert that followed.
    """
    daemon = Daemon(folder, broker, **SETTINGS | {"settle_s": 5})  # coarse bins wait for finer ones
    broker.create_topics(*(daemon.topics[role] for role in ("triggers", "rates", "alerts")))
    shutil.copytree(state, daemon.state)

    def later():
        found = {alert["members"][0]["ref_ID"]: alert for alert in daemon.read()[2:]}
        return found.keys() >= LATER and found

    with daemon:
        daemon.wait_for(2)
        daemon.wait_for(1, "rejected")
        unsent = [
            *broker.read(daemon.topics["alerts"])[:2],
            *broker.read(daemon.topics["rejected"]),
        ]
        updates = [sky.burst(id, snr=10.0, alert_type="update") for id in ("seed-0", "unsent")]
        rates = [*sky.rates(2000, 2200, sky.FINE_S), *sky.rates(5400, 5600, sky.COARSE_S)]
        sky.send(daemon, [*rates, *updates, sky.retraction()])
        records = daemon.until(later, f"records of {LATER}")
        assert daemon.stop() == 0
    return [message.decode() for message in unsent], records


def counted(model_file):
    """The on-time and shifted pairs that a fit found."""
    found = json.loads(model_file.read_text())["model"]["diagnostics"]
    return [found["ontime_pairs"], found["shifted_pairs"]]


def add_day(archive, day, version=0, length_s=20):
    """The first seconds of a day, in the daily files of all GBM's detectors."""
    start_s = from_iso(day.isoformat())
    gbm, span_s = Gbm(seed=version, drift=0), (start_s, start_s + length_s)
    for detector in (f"n{digit}" for digit in "0123456789ab"):
        gbm.daily(archive.day(day), "ctime", detector, day, version=version, span_s=span_s)


def follow_on(kept, folder, broker):
    """Run a follower on a copy of its folder, once the archive has gained files.

    The folder has published the first day. Gives what it then publishes: the detector, start and
    number of bins of each message.
    """
    with Archive(folder / "archive") as archive:
        add_day(archive, FIRST_DAY)
        add_day(archive, FIRST_DAY, version=1, length_s=30)
        add_day(archive, SECOND_DAY)
        follower = Follower(folder, broker, archive, FIRST_DAY, retention_days=365_000)
        shutil.copytree(kept, follower.state)
        with follower:
            follower.rounds()
    messages = follower.read("rates")
    return sorted([m["detector"], m["start_time"], len(m["counts"])] for m in messages)
