import io

import pytest
import structlog

from pjoint import logs
from pjoint.notifications.addresses import receivers
from pjoint.notifications.notifier import Notifier, Wishes
from tests.support.rig import NOW
from tests.support.webhook import Webhook


class Listener:
    """A notifier as its loop drives it, on a clock of our own."""

    def __init__(self, folder, addresses, past=(), **wishes):
        self.folder, self.addresses, self.now_s = folder, addresses, NOW
        self.wishes = {"base": "https://pjoint.example.org", **wishes}
        self.start(past)

    def start(self, past=(), **wishes):
        """Whatever the last notifier had not saved is lost, as by kill -9."""
        self.wishes |= wishes
        chosen = Wishes(**self.wishes)
        self.notifier = Notifier(self.folder, receivers(self.addresses, None), chosen)
        self.read(*past)
        self.notifier.set_past_aside(self.now_s - 3600)

    def read(self, *records):
        for record in records:
            self.notifier.take(record)
        self.notifier.save_at({})

    def hear(self, *records):
        """Each by itself, with time to send its message."""
        for record in records:
            self.read(record)
            self.run()

    def run(self, seconds=3, step_s=1):
        for _ in range(seconds // step_s):
            self.notifier.dispatch(self.now_s)
            self.notifier.collect(self.now_s, wait_s=60)
            self.now_s += step_s


@pytest.fixture(autouse=True)
def log(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    logs.configure(stream := io.StringIO())
    yield stream
    structlog.reset_defaults()


@pytest.fixture
def hook():
    with Webhook() as webhook:
        yield webhook


@pytest.fixture
def listen(tmp_path, hook):
    return lambda *addresses, **options: Listener(tmp_path, addresses or [hook.address], **options)
