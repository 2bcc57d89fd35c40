"""A web server on loopback with HEASARC's layout: Apache's listings, ranges, and a TAP service.

The TAP service runs each query, in SQLite, on a `swiftmastr` made from the files that it is given.
"""

import html
import io
import re
import shutil
import sqlite3
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import numpy as np
from astropy.io import fits, votable
from astropy.io.votable import tree
from astropy.time import Time

from pjoint_handlers.timescale import to_iso

TAP = "/xamin/vo/tap/sync"
_COLUMNS = {"obsid": "char", "name": "char", "start_time": "double", "stop_time": "double"}


def bat_file(folder, obsid, start_s, seconds, product="brtms", burst_s=None):
    """A simulated rate file of BAT's."""
    width_s = {"brtms": 0.064, "brt1s": 1.0}[product]
    start = (Time(to_iso(start_s)[:-1]).mjd - 51910) * 86400 + 20
    times = round(start, 3) + width_s * np.arange(round(seconds / width_s))
    counts = np.random.default_rng(obsid).poisson(5400 * width_s, len(times))
    if burst_s:
        counts[np.abs(times - start - (burst_s - start_s)) < 0.5] *= 2
    columns = [fits.Column("TIME", "D", array=times), fits.Column("COUNTS", "J", array=counts)]
    units = fits.HDUList([fits.PrimaryHDU(), fits.BinTableHDU.from_columns(columns, name="RATE")])
    for unit in units:
        unit.header.update(TELESCOP="SWIFT", INSTRUME="BAT", OBS_ID=f"{obsid:011}", TIMESYS="TT")
        unit.header.update(MJDREF=51910.0, UTCFINIT=-20.0, TIMEDEL=width_s, TIMEPIXR=0.0)
        unit.header.update(TSTART=times[0], TSTOP=times[-1] + width_s)
    units.writeto(path := Path(folder, f"sw{obsid:011}{product}.lc.gz"), overwrite=True)
    return path


class Request(NamedTuple):
    method: str
    path: str
    status: int | str  # or the fault that it met
    sent_bytes: int


@dataclass
class Fault:
    kind: int | str
    pattern: str
    method: str
    left: float


class Archive:
    """`requests` has all that were answered. `links` are added to every listing."""

    def __init__(self, folder):
        self.root = Path(folder)
        (self.root / "FTP/fermi/data/gbm/daily/2008/08/11/current").mkdir(parents=True)
        (self.root / "FTP/swift/data/obs").mkdir(parents=True)
        self.requests, self.observations, self.links = [], [], []
        self.max_rows, self.delay_s, self.most_at_once = 100_000, 0.0, 0
        self.redirect_to = None
        self._faults, self._at_once = [], 0
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.archive = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def add_bat(self, path):
        """A rate file, and its observation."""
        header = fits.getheader(path)
        start, stop = (
            51910 + (header[key] + header["UTCFINIT"]) / 86400 for key in ("TSTART", "TSTOP")
        )
        obsid, month = header["OBS_ID"], Time(start, format="mjd").strftime("%Y_%m")
        if not any(row[0] == obsid.lstrip("0") for row in self.observations):
            self.observations.append((obsid.lstrip("0"), header.get("OBJECT", ""), start, stop))
        return self.put(
            path, self.root / f"FTP/swift/data/obs/{month}/{obsid}/bat/rate" / path.name
        )

    def add_gbm(self, path, name=None):
        """A daily or hourly file. A trigger's file is renamed to stand for its day's."""
        name = name or re.sub(r"_bn(\d{6})\d{3}_", r"_\1_", path.name)
        day = date.fromisoformat("20" + re.search(r"_(\d{6})_", name)[1])
        return self.put(path, self.day(day) / name)

    def day(self, day):
        return self.root / f"FTP/fermi/data/gbm/daily/{day:%Y/%m/%d}/current"

    def put(self, path, to):
        to.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, draft := self.root / "draft")
        return draft.replace(to)

    def fail(self, kind, pattern="", times=1, method=""):
        """Meet the next requests for matching paths with a fault, until `mend`.

        `kind` is an HTTP status, "hang" before any answer, "cut" or "stall" half-way through one,
        "page" for a web page in its place, or "whole" to ignore a range.
        """
        self._faults.append(Fault(kind, pattern, method, times))

    def mend(self, kind=None):
        self._faults = [fault for fault in self._faults if kind not in (None, fault.kind)]

    def downloads(self):
        """The bytes sent of each file, by its name."""
        sent = Counter()
        for method, path, _, size in list(self.requests):
            if method == "GET" and not path.endswith("/") and size:
                sent[path.rpartition("/")[2]] += size
        return sent

    def met(self, status):
        return sum(request.status == status for request in list(self.requests))

    def _fault(self, method, path):
        with self._lock:
            for fault in self._faults:
                if fault.left and re.search(fault.pattern, path) and fault.method in ("", method):
                    fault.left -= 1
                    return fault.kind
        return None

    def _pause(self):
        """Requests that overlap here are open at once."""
        with self._lock:
            self._at_once += 1
            self.most_at_once = max(self.most_at_once, self._at_once)
        time.sleep(self.delay_s)
        with self._lock:
            self._at_once -= 1


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_):
        pass

    def do_GET(self):
        archive, (_, _, path, query, _) = self.server.archive, urlsplit(self.path)
        query += self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        archive._pause()
        fault = archive._fault(self.command, path)
        if fault == "hang":
            archive.requests.append(Request(self.command, path, fault, 0))
            archive._closing.wait(600)
            self.close_connection = True
            return
        if archive.redirect_to:
            status, headers, body = 302, {"Location": archive.redirect_to + self.path}, b""
        elif isinstance(fault, int):
            status, headers, body = fault, {"Retry-After": "1"} if fault == 429 else {}, b""
        elif fault == "page":
            status, headers, body = 200, {}, b"<html><body>Down for maintenance</body></html>"
        elif path == TAP:
            status, headers, body = _tap(archive, {k.upper(): v for k, v in parse_qsl(query)})
        else:
            status, headers, body = self._static(archive, unquote(path), fault != "whole")

        sent = body[: len(body) // 2] if fault in ("cut", "stall") else body
        sent = b"" if self.command == "HEAD" else sent
        archive.requests.append(Request(self.command, path, fault or status, len(sent)))
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(sent)
        if fault == "stall":
            archive._closing.wait(600)
        self.close_connection |= fault in ("cut", "stall")

    do_HEAD = do_POST = do_GET  # noqa: N815

    def _static(self, archive, path, with_ranges):
        file = (archive.root / path.lstrip("/")).resolve()
        if not (file.is_relative_to(archive.root.resolve()) and file.exists()):
            return 404, {}, b""
        if file.is_dir():
            if not path.endswith("/"):
                return 301, {"Location": f"{archive.url}{path}/"}, b""
            return 200, {"Content-Type": "text/html;charset=UTF-8"}, _index(archive, file, path)
        body, stat = file.read_bytes(), file.stat()
        tag = f'"{stat.st_size:x}-{stat.st_mtime_ns:x}"'
        headers = {"ETag": tag, "Last-Modified": formatdate(stat.st_mtime, usegmt=True)}
        if file.suffix == ".gz":  # as Apache's AddEncoding does
            headers["Content-Encoding"] = "x-gzip"
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if not (asked and with_ranges and self.headers.get("If-Range", tag) == tag):
            return 200, headers, body
        first, last = int(asked[1]), min(int(asked[2] or len(body)), len(body) - 1)
        if first > last:
            return 416, {"Content-Range": f"bytes */{len(body)}"}, b""
        headers["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
        return 206, headers, body[first : last + 1]


def _index(archive, folder, path):
    """Apache's fancy index, which shortens long names in all but the link."""
    names = [entry.name + "/" * entry.is_dir() for entry in sorted(folder.iterdir())]
    rows = [
        f'<img src="/icons/unknown.gif"> <a href="{link}">{html.escape(link[:20])}..&gt;</a>'
        for link in [*map(quote, names), *archive.links]
    ]
    head = [
        f"<html><head><title>Index of {path[:-1]}</title></head><body>",
        '<pre><a href="?C=N;O=D">Name</a> <a href="?C=M;O=A">Last modified</a><hr>',
        f'<img src="/icons/back.gif"> <a href="{Path(path).parent}/">Parent Directory</a>',
    ]
    return "\n".join([*head, *rows, "<hr></pre></body></html>"]).encode()


def _tap(archive, form):
    """ADQL without geometry is SQL, but for TOP."""
    document, resource = tree.VOTableFile(), tree.Resource(type="results")
    document.resources.append(resource)
    limit = min(archive.max_rows, int(form.get("MAXREC", archive.max_rows)))
    sql = re.sub(r"(?is)^\s*select\s+top\s+(\d+)(.*)", r"SELECT \2 LIMIT \1", form.get("QUERY", ""))
    try:
        if (form.get("REQUEST"), form.get("LANG")) != ("doQuery", "ADQL"):
            raise sqlite3.Error("REQUEST must be doQuery, and LANG must be ADQL")
        with closing(sqlite3.connect(":memory:")) as db:
            db.execute(f"CREATE TABLE swiftmastr ({', '.join(_COLUMNS)})")
            db.executemany("INSERT INTO swiftmastr VALUES (?, ?, ?, ?)", archive.observations)
            cursor = db.execute(f"SELECT * FROM ({sql})")
            rows, names = cursor.fetchall(), [column[0] for column in cursor.description]
    except sqlite3.Error as error:
        resource.infos.append(tree.Info(name="QUERY_STATUS", value="ERROR"))
        resource.infos[0].content = str(error)
    else:
        status = "OVERFLOW" if len(rows) > limit else "OK"
        resource.infos.append(tree.Info(name="QUERY_STATUS", value=status))
        resource.tables.append(table := tree.TableElement(document))
        for name in names:
            kind, known_as = _COLUMNS.get(name, "double"), {"obsid": "DataLinkID"}.get(name)
            size = "*" if kind == "char" else None
            table.fields.append(tree.Field(document, known_as, name, kind, size))
        table.create_arrays(len(rows[:limit]))
        for at, row in enumerate(rows[:limit]):
            table.array[at] = row
    votable.writeto(document, output := io.BytesIO(), tabledata_format="binary")
    return 200, {"Content-Type": "application/x-votable+xml"}, output.getvalue()
