"""Record a release: `RELEASE_VENV/bin/python -m tests.promises.record NAME`.

Run it from the repository's root, with the Python in which the release and its `dev` extra are
installed. It writes `releases/NAME`, which is never made again. All its data are simulated.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import tarfile
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

from tests.promises import declared, observed, program, sky, stored
from tests.promises.observed import output
from tests.promises.stored import FIT, SETTINGS, counted, go_on
from tests.support.archive import Archive
from tests.support.archive_follower import Follower
from tests.support.daemon import Daemon
from tests.support.kafka import Broker

CHANGES = """\
# Values of surface.json that have changed on purpose. Nothing that is gone can be excused.
# The name of a table is the path that the failing test prints:
#
# ["defaults / settle_s"]
# now = 20.0
# reason = "Why users are better served, and why their programs still work."
"""


def pjoint(*args, **options):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("KAFKA_", "PJOINT_"))}
    command = [sys.executable, "-m", "pjoint", *map(str, args)]
    return subprocess.run(command, env=env, capture_output=True, text=True, **options)


def surface(broker, scratch):
    """As JSON, with a line for each promise."""
    sections = {name: promises() for name, promises in declared.sections().items()}
    sections |= {"program": program.results()}
    sections |= observed.commands(pjoint, scratch) | observed.service(broker, scratch / "service")

    def lines(section):
        return ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in section.items())

    blocks = (f'"{name}": {{\n{lines(section)}\n}}' for name, section in sections.items())
    return "{\n" + ",\n".join(blocks) + "\n}\n"


def every_setting():
    """A settings file that spells out every default. It is for commands that use no broker."""
    own = {"bootstrap": "127.0.0.1:1", "kafka": {"client.id": "x"}}
    values = declared.default_settings() | {"input": own, "output": own}
    values["gcn"] = own | {"client_id": "x", "client_secret_file": "x"}
    return tomli_w.dumps(_without_nulls(values))


def _without_nulls(value):
    """TOML has no null."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value


def write_state(broker, scratch, kept):
    """Run a daemon through a fit, a promotion and an outage of its output, and kill it."""
    daemon = Daemon(scratch, broker, **SETTINGS)
    broker.create_topics(daemon.topics["triggers"], daemon.topics["rates"])
    rates = [*sky.rates(0, 2000, sky.FINE_S), *sky.rates(5000, 5400, sky.COARSE_S)]
    sky.send(daemon, [*rates, *sky.crowd(), sky.burst("waiting-64ms"), sky.burst("waiting-1s")])

    def pairs(path):
        return daemon.metric("pjoint_background_pairs", pairing="gbm:bat-rates", path=path)

    with daemon:
        daemon.wait_for(len(sky.BURSTS.keys() & sky.CROWD.keys()))
        daemon.until(lambda: pairs("on_time") == len(sky.CROWD) and pairs("shifted") > 150)
        output(pjoint("fit", "--state", daemon.state, "--out", kept / "model.json", *FIT))
        output(pjoint("model", "promote", kept / "model.json", "--state", daemon.state))
        version = json.loads((kept / "model.json").read_text())["version"]
        daemon.until(lambda: daemon.metric("pjoint_model_info", version=version))
        assert daemon.stop() == 0

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        daemon.configure(output={"bootstrap": "{}:{}".format(*deaf.getsockname())})
        sky.send(daemon, [sky.burst("unsent"), *sky.coincidence()])
        daemon.send("triggers", [b"{"])
        try:
            daemon.start(ready=False)
            daemon.until(lambda: daemon.metric("pjoint_outbox_messages") == 3)
            daemon.until(lambda: pairs("on_time") == len(sky.CROWD) + 1)
        finally:
            daemon.kill()
    shutil.copytree(daemon.state, kept / "state")
    return {
        "model": version,
        "delivered": [alert["id"] for alert in daemon.read()],
        "offsets": {
            daemon.topics[r]: len(broker.read(daemon.topics[r])) for r in ("triggers", "rates")
        },
    }


def write_follower(broker, scratch, kept):
    """Have a follower publish one day, and kill it."""
    with Archive(scratch / "archive") as archive:
        stored.add_day(archive, stored.FIRST_DAY)
        follower = Follower(scratch, broker, archive, stored.FIRST_DAY, retention_days=365_000)
        with follower:
            follower.rounds()
    shutil.copytree(follower.state, kept / "follower")


def write_stored(broker, scratch, kept):
    """What users keep, with what the release itself makes of it."""
    expected = write_state(broker, scratch / "first", kept)
    expected["unsent"], expected["later"] = go_on(kept / "state", scratch / "second", broker)
    output(pjoint("replay", *sky.write_tables(scratch), "--out", kept / "replay"))
    write_follower(broker, scratch / "third", kept)
    expected["followed"] = stored.follow_on(kept / "follower", scratch / "fourth", broker)
    expected["fitted"] = {}
    for name in ("state", "replay"):
        copy = shutil.copytree(kept / name, scratch / f"copy-of-{name}")
        output(pjoint("fit", "--state", copy, "--out", scratch / "fit.json", *FIT))
        expected["fitted"][name] = counted(scratch / "fit.json")
    (kept / "expected.json").write_text(json.dumps(expected))
    (kept / "settings.toml").write_text(every_setting())


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def record(release):
    if release.exists():
        sys.exit(f"{release} exists, and a record is never made again")
    with TemporaryDirectory() as name, Broker(Path(name, "kafka")) as broker:
        scratch, kept = Path(name), Path(name, "kept")
        kept.mkdir()
        described = surface(broker, scratch)
        write_stored(broker, scratch, kept)
        release.mkdir(parents=True)
        (release / "surface.json").write_text(described, "utf-8")
        (release / "version").write_text(metadata.version("pjoint") + "\n")
        (release / "changes.toml").write_text(CHANGES)
        with tarfile.open(release / "stored.tar.xz", "w:xz") as archive:
            archive.add(kept, ".", filter=_anonymous)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    record(Path(__file__).with_name("releases") / sys.argv[1])
