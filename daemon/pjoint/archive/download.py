"""One file, from the archive to its place. It has its name only once it is whole and readable."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import BinaryIO, NamedTuple

from pjoint.archive.client import Archive, RemoteFile, Unavailable
from pjoint.archive.gbm import TRACK_PREFIX
from pjoint.archive.part import claimed
from pjoint.errors import Failure
from pjoint.rates.sources import conformed
from pjoint.settings.rules import Rules
from pjoint_handlers import files
from pjoint_handlers.errors import BadMessage, InputError
from pjoint_handlers.formats import fits, source
from pjoint_handlers.messages import RateBlock, TrackBlock
from pjoint_models import atomic

_PARTS = ".parts"  # `replay` and `feed` pass over a hidden folder
_CHUNK_BYTES = 1 << 18


class Unreadable(Failure):
    """The archive's own copy is damaged, or still being written."""


class Content(NamedTuple):
    rates: list[RateBlock]
    track: list[TrackBlock]


class Downloads:
    """Into `folder`, which other processes may be fetching into as well."""

    def __init__(self, archive: Archive, rules: Rules, folder: Path) -> None:
        self._archive, self._rules, self._parts = archive, rules, folder / _PARTS
        # Reading takes many times a file's size, which each thread that did it would keep.
        self._reader = ThreadPoolExecutor(1)

    def remaining_bytes(self, file: RemoteFile) -> int:
        try:
            return max(0, file.size_bytes - self._part(file).stat().st_size)
        except FileNotFoundError:
            return file.size_bytes

    def download(self, file: RemoteFile, to: Path) -> Content | None:
        """Resumes what an earlier attempt or process left.

        Gives the file's content, or None if another process has fetched it meanwhile.
        """
        part = self._part(file)
        try:
            with claimed(part) as sink:
                if to.exists():
                    part.unlink()
                    return None
                for other in self._parts.glob(f"{file.name}.*.part"):
                    if other != part:
                        other.unlink(missing_ok=True)
                self._complete(file, sink)
                content = self._checked(file, part)
                to.parent.mkdir(parents=True, exist_ok=True)
                part.rename(to)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(to)) from None
        atomic.sync_folder(to.parent)
        return content

    def tidy(self) -> None:
        """Remove the folder of parts, if it is empty."""
        with suppress(OSError):
            self._parts.rmdir()

    def read(self, path: Path) -> Content:
        def job() -> Content:
            if path.name.startswith(TRACK_PREFIX):
                return Content([], files.read_track(path))
            return Content([conformed(block, self._rules) for block in files.read_rates(path)], [])

        return self._reader.submit(job).result()

    def _part(self, file: RemoteFile) -> Path:
        """Named after the content, so that the halves of two different files are never joined."""
        content = sha256(f"{file.size_bytes} {file.validator}".encode()).hexdigest()[:12]
        return self._parts / f"{file.name}.{content}.part"

    def _checked(self, file: RemoteFile, part: Path) -> Content:
        """It is read in full, since one damaged file would stop a replay of thousands."""
        try:
            if source.first_bytes(part, len(fits.MAGIC)) != fits.MAGIC:
                raise InputError("it is no FITS file")
            return self.read(part)
        except (InputError, BadMessage) as error:
            part.unlink(missing_ok=True)
            cause = str(error).removeprefix(f"{part}: ")
            raise Unreadable(f"{self._archive.url}{file.path}: {cause}") from None

    def _complete(self, file: RemoteFile, sink: BinaryIO) -> None:
        """Attempts start anew for as long as they get further: a poor line is no dead server."""
        while True:
            had_bytes = sink.tell()
            try:
                self._archive.retried(file.path, lambda: self._append(file, sink))
                break
            except Unavailable:
                if sink.tell() <= had_bytes:
                    raise
        sink.flush()
        os.fsync(sink.fileno())

    def _append(self, file: RemoteFile, sink: BinaryIO) -> None:
        at = sink.tell() if file.validator else 0
        if at and at == file.size_bytes:
            return
        rest = {"Range": f"bytes={at}-", "If-Range": file.validator} if at else {}
        url = self._archive.url + file.path
        with self._archive.session.get(url, headers=rest, stream=True) as answer:
            if answer.status_code == 404:
                raise Failure("it is no longer in the archive")
            if not re.match(f"bytes {at}-", answer.headers.get("Content-Range", "")):
                sink.truncate(0)
                sink.seek(0)
                if answer.status_code != 200:
                    raise Unavailable("the download cannot be resumed")
            # Not decoded: Apache may call a .gz file's compression its Content-Encoding.
            while chunk := answer.raw.read1(_CHUNK_BYTES, decode_content=False):
                sink.write(chunk)
                sink.flush()
                self._archive.watcher.received(len(chunk))
            if "Content-Length" not in answer.headers and sink.tell() < file.size_bytes:
                raise Unavailable("the answer was cut short")
