"""The daemon's health, and the HTTP server that tells it."""

import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from time import monotonic

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest

from pjoint.errors import Failure, UsageError
from pjoint.kafka.complaints import gist
from pjoint.kafka.probe import STARTING
from pjoint.logs import log

STUCK_AFTER_S = 60.0


class Health:
    def __init__(self, longest_wait_s: float = 0.0) -> None:
        self._longest_wait_s = longest_wait_s  # for which the loop may rightly block
        self.problems: dict[str, str] = {"daemon": STARTING}
        self._turned_at = monotonic()

    def tick(self) -> None:
        self._turned_at = monotonic()

    def report(self, parts: Mapping[str, str | None]) -> None:
        """Each part's problem, if it has one. Only changes are logged."""
        problems = {part: problem for part, problem in parts.items() if problem}
        for part, problem in problems.items():
            if problem != STARTING and gist(problem) != gist(self.problems.get(part, "")):
                log.error("not_ready", part=part, problem=problem)
        if self.problems and not problems:
            log.info("ready")
        self.problems = problems

    def liveness(self) -> tuple[int, str]:
        if (idle_s := monotonic() - self._turned_at) > STUCK_AFTER_S + self._longest_wait_s:
            return 503, f"the loop has not turned for {idle_s:.0f} s"
        return 200, "ok"

    def readiness(self) -> tuple[int, str]:
        if problems := self.problems:
            return 503, "\n".join(f"{part}: {problem}" for part, problem in problems.items())
        return self.liveness()


@contextmanager
def serving(address: str, health: Health, registry: CollectorRegistry) -> Iterator[None]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            kind, path = "text/plain; charset=utf-8", self.path.partition("?")[0]
            if path == "/metrics":
                status, body, kind = 200, generate_latest(registry), CONTENT_TYPE_PLAIN_0_0_4
            else:
                check = {"/healthz": health.liveness, "/readyz": health.readiness}.get(path)
                status, text = check() if check else (404, "try /metrics, /healthz or /readyz")
                body = f"{text}\n".encode()
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and int(port) < 65536 and ":" in address):
        raise UsageError(f"--http takes HOST:PORT, not {address!r}")

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: object) -> None:
            pass  # a client that hung up

    try:
        server = Server((host.strip("[]"), int(port)), Handler)
    except OSError as error:
        raise Failure(f"cannot serve on {address}: {error.strerror}") from error
    with server:
        Thread(target=server.serve_forever, args=(0.1,), name="http", daemon=True).start()
        log.info("serving", host=host, port=server.server_port)
        try:
            yield
        finally:
            server.shutdown()
