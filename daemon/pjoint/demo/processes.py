"""What the demo runs on: librdkafka's built-in broker, and real pjoint processes."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from pjoint import settings
from pjoint.errors import Failure, UsageError
from pjoint.kafka.clusters import clusters
from pjoint.kafka.connection import Connection
from pjoint.kafka.embedded import embedded_broker
from pjoint.settings import Topics
from pjoint.state.journal import FILE, Journal

TOPICS = Topics()
_SETTINGS = "settle_s = {settle_s}\ntopics.notices = []\n"
_STOP_S = 15.0


@dataclass(frozen=True, slots=True)
class Service:
    broker: Connection
    daemon: subprocess.Popen[bytes]
    state: Path
    log: Path

    def require_daemon(self) -> None:
        """Raises the daemon's last words if it has stopped."""
        if (status := self.daemon.poll()) is None:
            return
        last = self.log.read_text("utf-8", "replace").rstrip().rpartition("\n")[2]
        cause = last.removeprefix("pjoint: ") if status > 0 else f"status {status}"
        raise UsageError(cause) if status == 2 else Failure(f"the daemon stopped: {cause}")

    def seeds_done(self, messages: int) -> int:
        """How many seeds need no more work; 0 until the daemon has read so many messages."""
        self.require_daemon()
        if b'"started"' not in self.log.read_bytes() or not (self.state / FILE).exists():
            return 0
        with closing(Journal.read(self.state)) as journal:
            inputs = TOPICS.triggers, TOPICS.rates
            read = sum(
                at.next for (topic, _), at in journal.offsets.all().items() if topic in inputs
            )
            return journal.store().seeds_done() if read >= messages else 0


@contextmanager
def service(http: str | None, settle_s: float) -> Iterator[Service]:
    with (
        TemporaryDirectory(prefix="pjoint-demo-") as name,
        embedded_broker(TOPICS.triggers, TOPICS.rates, TOPICS.alerts) as address,
    ):
        config, state, log = (Path(name, each) for each in ("pjoint.toml", "state", "log"))
        config.write_text(_SETTINGS.format(settle_s=settle_s))
        arguments = [f"--config={config}", f"--state={state}", f"--bootstrap={address}"]
        arguments += [f"--http={http}"] if http else []
        with log.open("wb") as stderr, child("run", *arguments, stderr=stderr) as daemon:
            yield Service(clusters(settings.load(), address, env={}).input, daemon, state, log)


@contextmanager
def pages(state: Path) -> Iterator[str]:
    """Gives their URL, on a port of loopback that was free."""
    state.mkdir(exist_ok=True)
    with child("serve", f"--state={state}", "--http=:0", stdout=subprocess.PIPE) as server:
        assert server.stdout
        if not (said := server.stdout.readline().split()):
            raise Failure("the pages could not be served")
        yield said[-1].decode()


@contextmanager
def child(
    *arguments: str, stdout: int | None = None, stderr: IO[bytes] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A pjoint command that knows none of the user's settings, and does not outlive this one."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "pjoint.cli.child", *arguments],
        env={k: v for k, v in os.environ.items() if not k.startswith(("KAFKA_", "PJOINT_"))},
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        start_new_session=True,  # Ctrl-C is for the demo, which then stops its parts in order
    )
    try:
        yield process
    finally:
        try:
            process.communicate(timeout=_STOP_S)
        finally:
            process.kill()
            process.wait()
