"""`pjoint fetch --follow` as a real process."""

import os
import subprocess
import sys

from tests.support.daemon import Daemon

QUICK = {"poll_s": 0.3, "back_off_s": 0.05, "attempts": 2, "timeout_s": 2}

# A launcher: the process is killed once the broker has the first quarter of a day.
KILLED_WHILE_PUBLISHING = (
    "-c",
    """
import os, signal, sys
from pjoint import cli
from pjoint.service import follower

def publish(posts, to, publish=follower.publish):
    posts = list(posts)
    delivered = publish(posts[: len(posts) // 4], to)
    if posts:
        os.kill(os.getpid(), signal.SIGKILL)
    return delivered

follower.publish = publish
sys.exit(cli.main())
""",
)


class Follower(Daemon):
    """Its settings, topics, log and metrics are handled as a daemon's."""

    def __init__(self, folder, broker, archive, since, **settings):
        super().__init__(folder, broker, **{"fetch": QUICK, **settings})
        self.archive, self.since = archive, since

    def start(self, launcher=("-m", "pjoint"), ready=True):
        env = {k: v for k, v in os.environ.items() if not k.startswith(("KAFKA_", "PJOINT_"))}
        command = "fetch", "--follow", "--archive", self.archive.url, "--since", str(self.since)
        options = "--config", self.config, "--out", self.state, "--http", self.http
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, *launcher, *command, *options],
                stderr=log,
                env=env | {"no_proxy": "*"},
            )
        if ready:
            self.until(lambda: self.get("/readyz")[0] == 200, "readiness")
        return self

    def rounds(self, count=2):
        """Wait until it has looked at the archive as that is now."""
        goal = self.metric("pjoint_fetch_rounds_total") + count
        self.until(lambda: self.metric("pjoint_fetch_rounds_total") >= goal, "another round")

    def until_unready(self, cause):
        self.until(lambda: cause in self.get("/readyz")[1], f"/readyz to say {cause!r}")
