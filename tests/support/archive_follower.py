"""`pjoint fetch --follow` as a real process."""

from tests.support.daemon import Daemon

QUICK = {"poll_s": 0.3, "back_off_s": 0.05, "attempts": 2, "timeout_s": 2}

# A launcher: the process is killed once the broker has the first quarter of a day.
KILLED_WHILE_PUBLISHING = (
    "-c",
    """
import os, signal, sys
from pjoint import cli
from pjoint.service import follower_publisher as publisher

def publish(posts, to, publish=publisher.publish):
    posts = list(posts)
    delivered = publish(posts[: len(posts) // 4], to)
    if posts:
        os.kill(os.getpid(), signal.SIGKILL)
    return delivered

publisher.publish = publish
sys.exit(cli.main())
""",
)


class Follower(Daemon):
    """Its settings, topics, log and metrics are handled as a daemon's."""

    def __init__(self, folder, broker, archive, since, **settings):
        super().__init__(folder, broker, **{"fetch": QUICK, **settings})
        self.archive, self.since = archive, since

    def command(self):
        source = "--archive", self.archive.url, "--since", str(self.since)
        return "fetch", "--follow", *source, "--out", self.state

    def rounds(self, count=2):
        """Wait until it has looked at the archive as that is now."""
        goal = self.metric("pjoint_fetch_rounds_total") + count
        self.until(lambda: self.metric("pjoint_fetch_rounds_total") >= goal, "another round")
