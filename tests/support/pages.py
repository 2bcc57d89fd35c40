"""A state folder that a test writes as a daemon would, and `pjoint serve` as a real process."""

import subprocess
import sys
from contextlib import contextmanager

from msgspec import structs

from pjoint import settings
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.state.journal import Journal
from pjoint_handlers.messages import Position, Retraction
from pjoint_handlers.result import Limit
from tests.support.daemon import environment
from tests.support.rig import NOW, light_curve, trigger
from tests.support.sky_maps import blob, from_flat

HOSTILE = "/../<img src=x onerror=alert(1)>\"'&?q=#%2F//{{7*7}}\\\n\u202e光/"
LIMITS = [
    Limit(duration_s=duration_s, spectrum=name, energy_flux=flux, luminosity=flux * 2e53)
    for duration_s, normal in ((0.128, 4.5e-7), (1.024, 1.41e-7), (8.192, 5e-8))
    for name, flux in (("soft", 0.7 * normal), ("normal", normal), ("hard", 2 * normal))
]


class Writer:
    """Unless it `publishes`, it is a daemon without a results topic."""

    def __init__(self, folder, *, publishes=True, **overrides):
        self.folder, self.publishes, self.published = folder, publishes, []
        rules = settings.load(**{"shifts": 24, **overrides}).rules
        self.journal, models = Journal.open(folder), configured_models(rules)
        self.engine = Engine(rules, models, self.journal.store())
        self.store = self.engine.store
        self.journal.save_setup(rules, models)
        self.journal.commit()

    def add(self, *messages):
        for message in messages:
            self.engine.add(message, NOW)
        self.engine.settle()
        self.engine.publish(NOW)
        if self.publishes:
            self.published += self.engine.publish_results(NOW, 10_000)
        self.engine.flush()
        self.journal.commit()

    def amend(self, seed_id, partner, **fields):
        """Publish a record in which one partner has these made-up fields."""
        (seed,) = self.store.triggers.with_id(seed_id)
        last = self.store.results.last(seed.serial)
        partners = [
            structs.replace(each, **fields) if each.partner == partner else each
            for each in last.partners
        ]
        record = structs.replace(last, partners=partners, record_number=last.record_number + 1)
        self.store.results.mark_done(seed.serial, record)
        self.journal.commit()

    def close(self):
        self.journal.close()


def a_shift(writer):
    """Seeds of most kinds, whose rates come after them. `loud` and `merger` have maps."""
    where = from_flat(blob(5, 197, -23, 8) + blob(5, 60, 30, 5))
    writer.add(
        trigger(2000, "loud", position=where, classification="GRB1"),
        trigger(1000, "quiet", snr=5.5, position=Position(10, 20, 5)),
        trigger(1500, "withdrawn"),
        trigger(2500, "flare", classification="SFLARE"),
        trigger(3000, "merger", stream="lvk", snr=None, position=where, name="GW200301"),
        trigger(90_000, "late", stream="icecube", snr=None, position=Position(77.4, 5.7, 0.5)),
        trigger(91_000, "mock", stream="lvk", snr=None, tense="test"),
        trigger(92_000, HOSTILE, name=HOSTILE, classification=HOSTILE),
        *(trigger(-1000 * n, f"old-{n}", tense="injection") for n in range(1, 61)),
    )
    writer.add(light_curve(4000, [(2000, 2, 200)]), Retraction(stream="gbm", id="withdrawn"))


@contextmanager
def serving(folder):
    """Gives the process, and the pages' URL without its last slash."""
    command = sys.executable, "-m", "pjoint", "serve", "--state", folder, "--http", ":0"
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().split()[-1].removesuffix("/")
        finally:
            process.terminate()
