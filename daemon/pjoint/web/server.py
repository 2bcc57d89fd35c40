"""Serves the pages, with little of the machine."""

import logging
import os
import socket
from collections.abc import Callable
from pathlib import Path

import waitress

from pjoint.errors import Failure, UsageError
from pjoint.web.app import Site

NICENESS = 10  # on a busy core, it then gets a tenth of the daemon's share

_LOOPBACK = "127.0.0.1"


def serve(folder: Path, address: str, on_start: Callable[[str], None]) -> None:
    """Until Ctrl-C. `on_start` is given the pages' URL, once they can be asked for."""
    host, colon, port = address.rpartition(":")
    if not (colon and port.isdecimal() and int(port) < 65536):
        raise UsageError(f"--http takes HOST:PORT, not {address!r}")
    host, site = host or _LOOPBACK, Site(folder)
    site.require_readable()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host.strip("[]"), int(port)), family=family)
    except OSError as error:
        raise Failure(f"cannot serve on {address}: {error.strerror}") from error
    os.nice(NICENESS)  # before there are threads, since on Linux each has its own
    logging.getLogger("waitress").setLevel(logging.ERROR)  # it warns of each request that waits
    server = waitress.create_server(
        site.app,
        sockets=[listener],
        ident="pjoint",
        max_request_header_size=32_768,
        max_request_body_size=1024,  # no route reads one
        connection_limit=200,
        channel_timeout=30,
    )
    on_start(f"http://{host}:{listener.getsockname()[1]}/")
    server.run()
