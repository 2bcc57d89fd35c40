"""Which days a follower has searched, and which triggers it has published of them.

A trigger is entered before it is sent, and stays `unsent` until the broker has it.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from pjoint.blind.grouping import QUIET_S
from pjoint.blind.triggers import BlindTrigger
from pjoint.errors import UsageError
from pjoint_models import atomic

FILE = ".searched.json"
FORMAT = 1


class SearchedDay(Struct, frozen=True):
    files: tuple[str, ...]  # the names of those that were searched last
    spans_s: tuple[tuple[float, float], ...]  # of its triggers, from all of its searches


class TriggerLedger(Struct, frozen=True):
    days: dict[date, SearchedDay] = {}
    unsent: tuple[BlindTrigger, ...] = ()
    format: int = FORMAT

    @classmethod
    def load(cls, folder: Path) -> "TriggerLedger":
        try:
            stored = msgspec.json.decode((folder / FILE).read_bytes(), type=dict)
            if (found := stored.get("format")) != FORMAT:
                raise UsageError(f"{folder / FILE} has format {found}, and needs another pjoint")
            return msgspec.convert(stored, cls, str_keys=True)
        except FileNotFoundError:
            return cls()
        except msgspec.MsgspecError as error:
            raise UsageError(f"{folder / FILE} is damaged ({error}): delete it") from None

    def save(self, folder: Path) -> None:
        atomic.write(folder / FILE, msgspec.json.encode(self))

    def has_searched(self, day: date, files: Sequence[str]) -> bool:
        return day in self.days and self.days[day].files == tuple(files)

    def with_day(
        self, day: date, files: Sequence[str], found: Iterable[BlindTrigger]
    ) -> "TriggerLedger":
        """With those of its triggers that are new, which are then `unsent`.

        In reprocessed counts a burst may peak at another time, and so under another id. So a
        trigger is not new if it lies as close to a published one as a further pulse would.
        """
        known_s = [span_s for each in self.days.values() for span_s in each.spans_s]
        new = [each for each in found if not any(_are_near(each.span_s, s) for s in known_s)]
        earlier_s = self.days[day].spans_s if day in self.days else ()
        searched = SearchedDay(tuple(files), (*earlier_s, *(each.span_s for each in new)))
        return replace(self, days=self.days | {day: searched}, unsent=(*self.unsent, *new))

    def since(self, first: date) -> "TriggerLedger":
        return replace(self, days={day: each for day, each in self.days.items() if day >= first})


def _are_near(one_s: tuple[float, float], other_s: tuple[float, float]) -> bool:
    return one_s[0] - QUIET_S <= other_s[1] and other_s[0] <= one_s[1] + QUIET_S
