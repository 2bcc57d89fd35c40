"""What a run over files has to tell their owner: all that was left out, replaced or doubtful."""

from collections import Counter, defaultdict
from pathlib import Path

from pjoint.terminal import counted, printable


class Remarks:
    """Each thing is said once, with the first file that it concerns."""

    def __init__(self) -> None:
        self._skipped: defaultdict[tuple[str, str], Counter[Path]] = defaultdict(Counter)
        self._warnings: defaultdict[str, Counter[Path]] = defaultdict(Counter)

    def skip(self, path: Path, reason: str, noun: str = "file", count: int = 1) -> None:
        self._skipped[noun, reason][path] += count

    def warn(self, path: Path, text: str, triggers: int = 0) -> None:
        self._warnings[text][path] += triggers

    def unused(self, path: Path, columns: tuple[str, ...]) -> None:
        if columns:
            self.warn(path, f"columns not used: {', '.join(columns)}")

    def lines(self) -> list[str]:
        lines = []
        for (noun, reason), paths in self._skipped.items():
            names = next(iter(paths)).name + ", ..." * (len(paths) > 1)
            lines.append(f"Skipped {counted(paths.total(), noun)} ({names}): {reason}")
        for text, paths in self._warnings.items():
            others = f" and {counted(len(paths) - 1, 'other file')}" * (len(paths) > 1)
            count = f" ({counted(paths.total(), 'trigger')})" * (paths.total() > 0)
            lines.append(f"{next(iter(paths))}{others}: {text}{count}")
        return list(map(printable, lines))
