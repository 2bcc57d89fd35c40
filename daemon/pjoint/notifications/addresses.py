"""The addresses that get messages, and all use of Apprise.

An address is a secret, and so is any part of it, in any encoding. Blanking could miss one. So no
text from Apprise or the libraries under it is passed on, and an address goes by its number.
"""

import hashlib
import logging
import re
from collections.abc import Iterable
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path

import apprise

from pjoint.errors import UsageError
from pjoint.notifications.letters import Letter

_COMMENT = re.compile(r"(^|\s)#.*")
_BETWEEN = re.compile(r"[\s,]+(?=[A-Za-z0-9]+://)")  # a comma or space may also be inside one
_HTTP_STATUS = re.compile(r"error=([1-5]\d\d)\b")  # as nearly all of Apprise's plugins put it
_UNREACHABLE = re.compile(r"connection error|socket", re.IGNORECASE)

_complaints: ContextVar[list[str]] = ContextVar("complaints")  # Apprise's, of the current send


class Receiver:
    """One address. `name` is safe to show."""

    def __init__(self, url: str, number: int) -> None:
        _keep_libraries_quiet()
        asset = apprise.AppriseAsset(async_mode=False)
        asset.app_id = asset.app_desc = "pjoint"  # the sender that people see
        try:
            service = apprise.Apprise.instantiate(url, asset=asset)
        except Exception:  # from a plugin's parser, whose text may quote the address
            service = None
        if service is None:
            raise UsageError(
                f"address {number} is not one that Apprise can use; check it with"
                " `apprise --dry-run -vv ADDRESS`. A webhook is written json://HOST/PATH"
            )
        self.name = f"address {number} ({service.service_name})"
        if len(service) > 1:
            raise UsageError(
                f"{self.name} has several recipients: give each an address of its own,"
                " or every retry for one would reach the others again"
            )
        if "overflow=" not in url:  # by default, Apprise sends a long message to be refused
            service.overflow_mode = apprise.OverflowMode.SPLIT
        self._format = _format_for(service)
        self._url, self._apprise = url, apprise.Apprise(asset=asset)
        self._apprise.add(service)

    def fingerprint(self, salt: bytes) -> str:
        """Tells it from others in a stored file. The hash is slow, as a password may be weak."""
        return hashlib.pbkdf2_hmac(
            "sha256", self._url.encode(errors="replace"), salt, 100_000
        ).hex()

    def send(self, letter: Letter) -> str | None:
        """Blocks. Returns why it failed, or None if the service took the message."""
        complaints: list[str] = []
        _complaints.set(complaints)
        try:
            if self._apprise.notify(letter.body, letter.title, letter.tone, self._format):
                return None
        except Exception as error:
            return type(error).__name__
        said = " ".join(complaints)
        if status := _HTTP_STATUS.search(said):
            return f"HTTP status {status[1]}"
        return "no connection, or no answer" if _UNREACHABLE.search(said) else "it was refused"


def _format_for(service: apprise.NotifyBase) -> apprise.NotifyFormat:
    """What we declare our text to be. Having no markup, it is both plain text and Markdown.

    Apprise 2 would turn plain text into Markdown with a backslash before each dot of the link,
    which then leads nowhere. Apprise 1 has no `resolve_format`, and adds none.
    """
    plain, markdown = apprise.NotifyFormat.TEXT, apprise.NotifyFormat.MARKDOWN
    takes_markdown = (
        hasattr(service, "resolve_format") and service.resolve_format(plain) == markdown
    )
    return markdown if takes_markdown else plain


def receivers(texts: Iterable[str], file: str | None) -> list[Receiver]:
    """Those in the texts, and then those in the file. One that is given twice counts once."""
    urls = [url for text in texts for url in _split(text)]
    if file is not None:
        urls += _read(file)
    if not urls:
        raise UsageError("--notify needs an address")
    return [Receiver(url, number) for number, url in enumerate(dict.fromkeys(urls), start=1)]


def _read(file: str) -> list[str]:
    """Its name stays out of errors, since an address may have been given in its place."""
    try:
        content = Path(file).read_bytes()
        is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))  # as PowerShell writes
        urls = _split(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it is not UTF-8"
        raise UsageError(f"cannot read the file given as --notify-file: {cause}") from None
    if not urls:
        raise UsageError("the file given as --notify-file holds no address")
    return urls


def _split(text: str) -> list[str]:
    lines = (_COMMENT.sub("", line).strip() for line in text.splitlines())
    return [url for line in lines if line for url in _BETWEEN.split(line)]


class _Collector(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(TypeError, ValueError):  # a plugin's faulty format must not fail its send
            _complaints.get([]).append(record.getMessage())


_COLLECTOR = _Collector(logging.WARNING)
_NOWHERE = logging.NullHandler()


def _keep_libraries_quiet() -> None:
    """pjoint's own log does not go through `logging`, and is not affected."""
    for name, handler in (("apprise", _COLLECTOR), ("urllib3", _NOWHERE)):
        logging.getLogger(name).addHandler(handler)
        logging.getLogger(name).propagate = False
    logging.getLogger().addHandler(_NOWHERE)  # or Python prints any other library's warnings
    logging.captureWarnings(True)  # urllib3's name the host
