"""Requests to an archive with HEASARC's layout: a few at a time, with time-outs and back-off.

HEASARC has been overloaded at times and publishes no limit, so every request goes through here.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from multiprocessing.pool import ThreadPool
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests
import tenacity
import urllib3
from requests.adapters import HTTPAdapter

from pjoint.errors import Failure, UsageError
from pjoint.settings.file import Fetching

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_PASSING = (408, 429, 500, 502, 503, 504)
_NO_HEAD, _FIRST_BYTE = (405, 501), {"Range": "bytes=0-0"}  # for a mirror that serves only GET
_EXPECTED = {"HEAD": (404, *_NO_HEAD), "GET": (404, 416)}  # errors that their callers handle
_NETWORK_ERRORS = (requests.RequestException, urllib3.exceptions.HTTPError)
_LONGEST_WAIT_S = 300.0
_GIVE_UP_AFTER = 8  # requests in a row that used up their attempts
_HREF = re.compile(r"""href=["']([^"']*)["']""", re.IGNORECASE)
_IS_LISTING = re.compile("Index of|Parent Directory|Directory listing")


class Unavailable(Failure):
    """A fault that may pass: an overloaded server, a time-out, an answer cut short."""

    def __init__(self, cause: str, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


@dataclass(frozen=True, slots=True)
class RemoteFile:
    path: str
    size_bytes: int  # 0 if the archive does not say
    validator: str  # changes with the content; empty if the archive gives none

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class Watcher:
    """Is told what the requests meet, from any thread."""

    def received(self, size_bytes: int) -> None:
        pass

    def retrying(self, problem: str, wait_s: float) -> None:
        pass


class Archive:
    """Its methods raise Failure, once a request has used up its attempts or is refused."""

    def __init__(self, url: str, settings: Fetching, watcher: Watcher) -> None:
        self.url, self.watcher, self._settings = _checked(url), watcher, settings
        self.session = session = requests.Session()
        session.headers["User-Agent"] = f"pjoint/{version('pjoint')}"
        session.headers["Accept-Encoding"] = "identity"
        adapter = _Adapter(self.url, settings)
        session.adapters.update({"http://": adapter, "https://": adapter})

    def listing(self, folder: str, pattern: str) -> list[re.Match[str]]:
        """The names in a folder that fit a pattern as a whole. An absent folder has none."""

        def request() -> list[re.Match[str]]:
            page = self.session.get(f"{self.url}{folder}/")
            if page.status_code == 404:
                return []
            names = sorted({link.removesuffix("/") for link in _HREF.findall(page.text)})
            found = [match for name in names if (match := re.fullmatch(pattern, name, re.ASCII))]
            if not (found or _IS_LISTING.search(page.text)):  # or it would pass for no data
                raise Unavailable("the answer is no listing")
            return found

        return self.retried(folder, request)

    def file(self, path: str) -> RemoteFile | None:
        """None if there is no such file."""

        def request() -> RemoteFile | None:
            answer = self.session.head(self.url + path, allow_redirects=True)
            if answer.status_code in _NO_HEAD:
                answer = self.session.get(self.url + path, headers=_FIRST_BYTE, stream=True)
                answer.close()
            if answer.status_code == 404:
                return None
            size = answer.headers.get("Content-Range", "").rpartition("/")[2]
            size, tag = (
                size or answer.headers.get("Content-Length", ""),
                answer.headers.get("ETag", ""),
            )
            validator = tag if tag.startswith('"') else answer.headers.get("Last-Modified", "")
            return RemoteFile(path, int(size) if size.isdecimal() else 0, validator)

        return self.retried(path, request)

    def rows(self, adql: str) -> list[tuple[Any, ...]] | None:
        """What the TAP service finds, or None if that is more than it will send."""
        from pyvo import dal

        def request() -> list[tuple[Any, ...]] | None:
            service = dal.TAPService(f"{self.url}/xamin/vo/tap", session=self.session)
            try:
                result = service.run_sync(adql)
            except dal.DALAccessError as error:
                cause = getattr(error, "cause", None)
                if isinstance(cause, (Failure, *_NETWORK_ERRORS)):
                    raise cause from cause.__context__
                if isinstance(error, dal.DALFormatError):
                    raise Unavailable("the answer is no table, but perhaps a web page") from None
                raise Unavailable(f"the service answers: {error}") from None
            is_cut = result.status[0].upper() == "OVERFLOW"
            return None if is_cut else list(result.resultstable.array.tolist())

        warnings.filterwarnings("ignore", category=dal.DALOverflowWarning)
        return self.retried("/xamin/vo/tap", request)

    def lacks_tree(self, root: str) -> Failure:
        return Failure(
            f"{self.url} has no folder {root}; --archive needs HEASARC or a mirror with its layout"
        )

    def retried(self, path: str, request: Callable[[], _Result]) -> _Result:
        settings = self._settings
        back_off = tenacity.wait_exponential(settings.back_off_s, _LONGEST_WAIT_S)
        jitter = tenacity.wait_random(0, settings.back_off_s)

        def attempt() -> _Result:
            try:
                result = request()
            except _NETWORK_ERRORS as error:
                raise Unavailable(f"{self.url}{path}: {_cause(error, settings)}") from None
            except Failure as failure:
                failure.args = (f"{self.url}{path}: {failure}",)
                raise
            self.watcher.received(0)
            return result

        def wait_s(state: tenacity.RetryCallState) -> float:
            fault = state.outcome and state.outcome.exception()
            assert isinstance(fault, Unavailable)
            wait_s = max(back_off(state), min(fault.retry_after_s, _LONGEST_WAIT_S)) + jitter(state)
            if state.attempt_number < settings.attempts:
                self.watcher.retrying(str(fault), wait_s)
            return wait_s

        return tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(Unavailable),
            stop=tenacity.stop_after_attempt(settings.attempts),
            wait=wait_s,
            reraise=True,
        )(attempt)

    def each(
        self, job: Callable[[_Item], _Result], items: Sequence[_Item]
    ) -> Iterator[tuple[_Item, _Result | Failure]]:
        """Do a job on each item, a few at a time and in any order. A Failure costs only its item.

        An archive that has stopped answering, or a fault of the disk, ends them all.
        """
        unanswered, ends = list[Failure](), list[Exception]()

        def outcome(item: _Item) -> tuple[_Item, _Result | Failure] | None:
            if ends:
                return None
            try:
                result = job(item)
            except Unavailable as fault:
                unanswered.append(fault)
                if len(unanswered) >= _GIVE_UP_AFTER:
                    ends.append(Failure(f"the archive has stopped answering: {fault}"))
                return item, fault
            except Failure as failure:
                return item, failure
            except OSError as error:
                ends.append(error)
                return None
            unanswered.clear()
            return item, result

        # Unlike an executor's, these threads do not keep an interrupted process from ending.
        with ThreadPool(self._settings.connections) as pool:
            yield from filter(None, pool.imap_unordered(outcome, items))
        if ends:
            raise ends[0]


class _Adapter(HTTPAdapter):
    """What holds for every request, be it ours, pyvo's or a redirect's."""

    def __init__(self, url: str, settings: Fetching) -> None:
        super().__init__(pool_maxsize=settings.connections)
        self._origin, self._timeout_s = _origin(url), settings.timeout_s

    def send(self, request: requests.PreparedRequest, *args: Any, **options: Any) -> Any:
        if _origin(str(request.url)) != self._origin:
            raise Failure(f"it redirects to {request.url}, which is not the archive")
        options["timeout"] = self._timeout_s
        answer = super().send(request, *args, **options)
        if answer.ok or answer.status_code in _EXPECTED.get(str(request.method), ()):
            return answer
        answer.close()
        cause = f"HTTP {answer.status_code} {answer.reason}"
        wait_s = answer.headers.get("Retry-After", "")
        if answer.status_code in _PASSING:
            raise Unavailable(cause, int(wait_s) if wait_s.isdecimal() else 0)
        if request.method == "POST" and answer.status_code in (404, 405):  # only TAP's are posted
            raise Failure(f"there is no TAP service to ask for BAT's observations ({cause})")
        raise Failure(cause)


def _origin(url: str) -> tuple[str, str | None, int]:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or {"http": 80, "https": 443}[parts.scheme]


def _checked(url: str) -> str:
    if "@" in url:  # which every log line would repeat
        raise UsageError("--archive takes no password: put that in ~/.netrc")
    try:
        if not re.fullmatch(r"https?://[^\s?#]+", url) or not _origin(url)[1]:
            raise ValueError(url)
    except ValueError:
        raise UsageError(f"--archive takes http://HOST or https://HOST, not {url!r}") from None
    return url.rstrip("/")


def _cause(error: BaseException, settings: Fetching) -> str:
    """The innermost error, of the several that requests and urllib3 wrap around each other."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    if isinstance(error, TimeoutError):
        return f"no answer for {settings.timeout_s:g} s"
    if isinstance(error, urllib3.exceptions.IncompleteRead):
        return "the answer was cut short"
    return getattr(error, "strerror", None) or str(error)
