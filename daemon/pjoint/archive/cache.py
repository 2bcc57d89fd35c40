"""A follower's files, between their download and their delivery."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from pjoint.archive.client import Archive, RemoteFile
from pjoint.archive.download import Content, Downloads, Unreadable
from pjoint.archive.gbm import DailyFile
from pjoint.errors import Failure
from pjoint.settings import Settings

_FILES = ".cache"


class Cache:
    """It has a hidden folder of its own in `folder`, and deletes nothing outside that."""

    def __init__(
        self,
        archive: Archive,
        settings: Settings,
        folder: Path,
        on_unreadable: Callable[[Unreadable], None],
    ) -> None:
        self._archive, self._files = archive, folder / _FILES
        self._downloads = Downloads(archive, settings, self._files)
        self._limit_bytes, self._on_unreadable = 1e6 * settings.fetch.cache_mb, on_unreadable
        self._unreadable: set[RemoteFile] = set()  # not fetched again until they change
        self._contents: dict[str, Content] = {}  # of the files read since the last `fill`

    def path(self, file: DailyFile) -> Path:
        return self._files / file.name

    def holds(self, file: DailyFile) -> bool:
        return self.path(file).exists()

    def read(self, file: DailyFile) -> Content:
        if file.name not in self._contents:
            self._contents[file.name] = self._downloads.read(self.path(file))
        return self._contents[file.name]

    def delete(self, file: DailyFile) -> None:
        self._contents.pop(file.name, None)
        self.path(file).unlink()

    def fill(self, files: Sequence[DailyFile]) -> list[Failure]:
        """Download those that it lacks. Others make room; these may exceed the limit."""
        self._contents.clear()
        failures, remotes = list[Failure](), list[RemoteFile]()
        lacking = [file for file in files if not self.holds(file)]
        for _, found in self._archive.each(lambda file: file.remote(self._archive), lacking):
            if isinstance(found, Failure):
                failures.append(found)
            elif found not in self._unreadable:
                remotes.append(found)
        self.shrink(self._limit_bytes - sum(map(self._downloads.remaining_bytes, remotes)), files)
        for remote, failure in self._archive.each(self._download, remotes):
            if isinstance(failure, Unreadable):
                self._unreadable.add(remote)
                self._on_unreadable(failure)
            elif failure:
                failures.append(failure)
        return failures

    def size_bytes(self) -> int:
        return sum(path.stat().st_size for path in self._paths())

    def shrink(self, size_bytes: float, spared: Collection[DailyFile]) -> None:
        """Delete files and parts, the oldest first, until no more than this much is left."""
        names, excess_bytes = tuple(file.name for file in spared), self.size_bytes() - size_bytes
        for path in sorted(self._paths(), key=lambda path: path.stat().st_mtime):
            if excess_bytes > 0 and not path.name.startswith(names):
                excess_bytes -= path.stat().st_size
                path.unlink()

    def _download(self, remote: RemoteFile) -> None:
        if content := self._downloads.download(remote, self._files / remote.name):
            self._contents[remote.name] = content

    def _paths(self) -> list[Path]:
        return list(self._files.rglob("glg_*"))
