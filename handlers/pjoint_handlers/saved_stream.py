"""A file of notices or of pjoint's messages: one, or many as they were saved from topics."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pjoint_handlers import wire
from pjoint_handlers.errors import BadMessage, InputError
from pjoint_handlers.formats.documents import documents
from pjoint_handlers.kinds import Kind, kind_of

_FOREIGN: dict[Kind, str] = {
    "alert": "pjoint's own alerts",
    "other JSON": "JSON, but neither a notice nor a message",
    "other XML": "XML, but no VOEvent",
    "broken": "broken JSON",
}
# What does not parse can only be told by its words.
_GCN_WORDS = re.compile(rb'gcn\.nasa\.gov|"BAT-GUANO"|"WXT"|"superevent_id"')
_OWN_WORDS = re.compile(rb'"(counts|bin_width_s|rate_duration|rate_snr)"\s*:')


@dataclass(slots=True)
class SavedStream:
    path: Path
    counts: Counter[Kind] = field(default_factory=Counter)
    left_out: Counter[str] = field(default_factory=Counter)  # by the reason

    @property
    def has_messages(self) -> bool:
        return bool(self.counts["trigger"] or self.counts["rates"] or self.counts["track"])

    def of_kind(self, wanted: Kind) -> Iterator[tuple[int, bytes]]:
        """The documents of one kind, each with its line."""
        if self.counts[wanted]:
            is_pure = self.counts[wanted] == self.counts.total()
            for line, value in documents(self.path):
                if is_pure or _kind(value) == wanted:
                    yield line, value


def scan(path: Path) -> SavedStream:
    """Count a file's documents by kind.

    Damage among pjoint's own messages is an InputError. Elsewhere it is a reason to leave out.
    """
    saved, first_fault = SavedStream(path), ""
    try:
        for line, value in documents(path):
            saved.counts[kind := _kind(value)] += 1
            if kind in _FOREIGN:
                fault = _fault(value) if kind in ("broken", "other JSON") else ""
                first_fault = first_fault or (fault and f"{path}:{line}: {fault}")
                is_near = fault and b'"trigger_time"' in value and len(saved.left_out) < 10
                saved.left_out[_FOREIGN[kind] + (f" ({fault})" if is_near else "")] += 1
    except InputError as error:
        if saved.has_messages:
            raise
        cause = re.sub(r"^:\d*:? ", "", str(error).removeprefix(str(path)))
        return SavedStream(path, left_out=Counter([cause]))
    if first_fault and saved.has_messages:
        raise InputError(first_fault)
    return saved


def _kind(value: bytes) -> Kind:
    if (kind := kind_of(value)) != "broken":
        return kind
    if _GCN_WORDS.search(value):
        return "notice"
    if b'"quaternions"' in value:
        return "track"
    if _OWN_WORDS.search(value):
        return "rates" if b'"counts"' in value else "trigger"
    return kind


def _fault(value: bytes) -> str:
    """Why this is no message."""
    try:
        wire.decode_trigger(value)
    except BadMessage as error:
        return str(error)
    return ""
