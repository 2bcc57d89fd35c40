"""Sky map files, each as a revision of the trigger that it belongs to."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec import structs

from pjoint.analysis.remarks import Remarks
from pjoint.values.triggers import world_of
from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import Trigger
from pjoint_handlers.notices import rank
from pjoint_handlers.sky_maps.file import MapFile

_JUST_AFTER_S = 1e-3

_Key = tuple[str, str, str]


class MapFiles:
    def __init__(self, files: Sequence[MapFile], remarks: Remarks) -> None:
        self._files, self._remarks = files, remarks
        self._newest: dict[_Key, Trigger] = {}

    def note(self, report: Trigger) -> None:
        if self._files:
            key = report.stream, report.id, world_of(report.tense)
            report = structs.replace(report, position=None, unread=None)
            self._newest[key] = max(report, self._newest.get(key, report), key=rank)

    def revisions(self) -> Iterator[tuple[str, Trigger]]:
        """Each outranks the reports noted so far, and yields to any that is issued later."""
        for key, files in self._by_trigger().items():
            report, position = self._newest[key], None
            for file in sorted(files, key=lambda file: file.made, reverse=True):
                if position:
                    self._remarks.skip(file.path, "a newer sky map of its trigger is read instead")
                    continue
                try:
                    position, remark = file.read()
                except InputError as error:
                    cause = str(error).removeprefix(f"{file.path}: ")
                    self._remarks.warn(file.path, f"the sky map is not used: {cause}")
                    continue
                if remark:
                    self._remarks.warn(file.path, remark)
                issued_s = round((report.issued_s or report.time_s) + _JUST_AFTER_S, 6)
                yield str(file.path), structs.replace(report, position=position, issued_s=issued_s)

    def _by_trigger(self) -> dict[_Key, list[MapFile]]:
        found = defaultdict(list)
        for file in self._files:
            named = [key for key, report in self._newest.items() if file.names(report)]
            timed = [key for key, report in self._newest.items() if file.is_timed_as(report)]
            keys = [key for key in named if key in timed] or named or timed
            if len(keys) == 1:
                found[keys[0]].append(file)
            else:
                whose = "more than one trigger" if keys else "none of these triggers"
                advice = "begin its name with its trigger's id"
                self._remarks.skip(file.path, f"a sky map of {whose}; {advice}")
        return found
