"""Where a follower learns which photons are wanted: the daemon's results."""

from pjoint.archive.published import Published
from pjoint.archive.spans import Spans
from pjoint.archive.waiting import WaitingSeeds
from pjoint.errors import UsageError
from pjoint.kafka.catch_up import CatchUp
from pjoint.kafka.connection import Connection
from pjoint.logs import log
from pjoint.service.follower_status import FollowerStatus
from pjoint.settings import Settings
from pjoint_handlers.light_curves.gbm.photons import WIDTH_US
from pjoint_handlers.result import decode_result


class SeedWatch:
    """It stores nothing: after a restart, it reads the topic from its start again."""

    def __init__(
        self, settings: Settings, rates: str, output: Connection, status: FollowerStatus
    ) -> None:
        if not settings.rates[rates].width_like(width_s := WIDTH_US / 1e6):
            raise UsageError(f"`fetch.photons` needs {width_s:g} in `rates.{rates}.bin_widths_s`")
        self._seeds, self._status = WaitingSeeds(settings.rules, rates), status
        self._results = CatchUp(output, topic) if (topic := settings.results_topic) else None

    def wanted(self, published: Published) -> Spans:
        """The times that seeds need. Whatever keeps results from being read is only reported."""
        problem = self._catch_up(self._results) if self._results else "results are turned off"
        stretches = self._seeds.stretches(published.awaits_counts)
        self._status.seeds_read(len(self._seeds), problem)
        return stretches

    def _catch_up(self, results: CatchUp) -> str | None:
        unreadable = 0
        for value in results.read():
            self._status.health.tick()
            try:
                self._seeds.note(decode_result(value))
            except (ValueError, RecursionError):
                unreadable += 1
        if unreadable:
            log.warning("results_unreadable", records=unreadable)
        return results.problem
