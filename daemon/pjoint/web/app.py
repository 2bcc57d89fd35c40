"""The routes: two pages, the same as JSON, and sky maps."""

import re
from base64 import b64decode
from collections.abc import Callable
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from typing import Any
from urllib.parse import quote

import msgspec
from flask import Flask, Response, request, send_file, url_for
from werkzeug.exceptions import HTTPException, NotFound
from werkzeug.routing import BaseConverter

from pjoint.errors import Failure, UsageError
from pjoint.logs import log
from pjoint.state.table import StorageError
from pjoint.values.stages import stage_of
from pjoint.values.triggers import StoredTrigger
from pjoint.views import display, seen
from pjoint.views.circular import draft
from pjoint.views.report import words
from pjoint.views.report.templating import templates
from pjoint.web import wording
from pjoint.web.folder import Dossier, FolderState, ListedSeed, ListedSeeds, ServedFolder
from pjoint.web.search import BadSearch, ListRequest, bookmark_text, read_search
from pjoint_handlers.sky_maps import to_base64
from pjoint_handlers.timescale import to_iso

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


class _AnyText(BaseConverter):
    """An id ends its address, and may hold anything. In a link it is one segment.

    So a browser finds no `/../` in it to resolve.
    """

    regex, part_isolating = r"[\s\S]+", False

    def to_url(self, value: str) -> str:
        return quote(value, safe=":")


class Site:
    def __init__(self, folder: Path) -> None:
        self._folder, self._templates = ServedFolder(folder), templates("pjoint.web")
        self._templates.globals.update(
            url_for=url_for,
            wording=wording,
            seen=seen,
            words=words,
            display=display,
            stage_of=stage_of,
            to_iso=to_iso,
            zip=zip,
            folder_name=folder.resolve().name,
            version=version("pjoint"),
        )
        self.app = app = Flask(__package__)
        app.url_map.converters["id"], app.url_map.merge_slashes = _AnyText, False
        routes: dict[str, Callable[..., Response]] = {
            "/": self.list_page,
            "/results/<id:result_id>": self.result_page,
            "/maps/<id:result_id>": self.sky_map,
            "/rate-maps/<id:result_id>": self.rate_map,
            "/api/results": self.list_json,
            "/api/results/<id:result_id>": self.result_json,
            "/style.css": self.style,
            "/healthz": self.health,
        }
        for rule, view in routes.items():
            app.add_url_rule(rule, view_func=view)
        app.register_error_handler(Exception, self._problem)
        app.after_request(_finished)

    def require_readable(self) -> None:
        """Lets the command refuse a damaged or newer journal at once."""
        self._folder.entries(read_search({"limit": "1"}))

    def list_page(self) -> Response:
        found = self._folder.entries(search := read_search(request.args))
        links = {"chosen": _chosen(search), "older": _older(found, search)}
        return self._page("list.html", found.state, found=found, search=search, **links)

    def list_json(self) -> Response:
        found = self._folder.entries(search := read_search(request.args))
        fields: dict[str, object] = {"results": [*map(_record, found.entries)]}
        if older := _older(found, search):
            fields["next"] = older
        return _json(fields)

    def result_page(self, result_id: str) -> Response:
        dossier = self._dossier(result_id)
        if (card := self._folder.card(dossier)) is None:
            raise _unknown(result_id)
        shown = {"dossier": dossier, "card": card, "draft": draft(dossier.answer)}
        return self._page("result.html", dossier.state, **shown)

    def result_json(self, result_id: str) -> Response:
        dossier = self._dossier(result_id)
        fields = _record(dossier.entry) | {"history": dossier.history}
        if dossier.alert:  # its map has an address of its own
            fields["alert"] = msgspec.structs.replace(dossier.alert, healpix_file=None)
        if dossier.has_map:
            fields["sky_map_url"] = url_for("sky_map", result_id=result_id)
        if dossier.answer.own_map:
            fields["rate_map_url"] = url_for("rate_map", result_id=result_id)
        return _json(fields | {"circular": draft(dossier.answer)})

    def sky_map(self, result_id: str) -> Response:
        if not (dossier := self._dossier(result_id)).has_map:
            raise NotFound("This result has no sky map.")
        return _fits(dossier.sky_map(), dossier.entry.seed)

    def rate_map(self, result_id: str) -> Response:
        if (own := (dossier := self._dossier(result_id)).answer.own_map) is None:
            raise NotFound("The rates give this result no position of their own.")
        return _fits(b64decode(to_base64(own)), dossier.entry.seed, " rates")

    def style(self) -> Response:
        """The report's, and then what the pages add."""
        return Response(self._templates.get_template("style.css").render(), mimetype="text/css")

    def health(self) -> Response:
        """Of this server alone: restarting it would not mend a journal."""
        return Response("ok\n", mimetype="text/plain")

    def _dossier(self, result_id: str) -> Dossier:
        if (dossier := self._folder.dossier(result_id)) is None:
            raise _unknown(result_id)
        return dossier

    def _page(self, template: str, state: FolderState, **values: object) -> Response:
        return Response(self._templates.get_template(template).render(state=state, **values))

    def _problem(self, error: Exception) -> Response:
        if isinstance(error, HTTPException):
            status, title, cause = error.code or 500, error.name, error.description
        elif isinstance(error, BadSearch):
            status, title, cause = 400, "Bad Request", f"In the address, {error}."
        elif isinstance(error, UsageError | Failure | StorageError | OSError):
            status, title, cause = 503, "The journal cannot be read", str(error)
            log.warning("cannot_read", problem=cause)
        else:
            status, title, cause = 500, "pjoint has a fault", "The server's log has its cause."
            log.error("fault", path=request.path, exc_info=error)
        if request.path.startswith("/api/"):
            response = _json({"error": cause})
        else:
            response = self._page("problem.html", FolderState(), title=title, cause=cause)
        response.status_code = status
        return response


def _unknown(result_id: str) -> NotFound:
    return NotFound(
        f"No result has the id {result_id}. Its seed has not arrived here, or was forgotten "
        "without ever being measured."
    )


def _chosen(search: ListRequest) -> dict[str, Any]:
    """The parameters that links keep."""
    sieve = search.sieve
    given = {"q": search.text, "stage": sieve.stage, "stream": sieve.stream, "world": sieve.world}
    given["limit"] = request.args.get("limit")
    return {name: value for name, value in given.items() if value}


def _older(found: ListedSeeds, search: ListRequest) -> str | None:
    if found.older is None:
        return None
    return url_for(request.endpoint or "", **_chosen(search), before=bookmark_text(found.older))


def _record(entry: ListedSeed) -> dict[str, Any]:
    page = url_for("result_page", result_id=entry.result.id)
    return {**msgspec.to_builtins(entry.result), "stage": entry.stage, "url": page}


def _fits(content: bytes, seed: StoredTrigger, ending: str = "") -> Response:
    name = f"{display.label(seed.world)}{seed.trigger.stream} {seed.trigger.id}"[:100] + ending
    name = re.sub(r"[^A-Za-z0-9-]+", "_", name) + ".multiorder.fits"
    return send_file(BytesIO(content), "application/fits", as_attachment=True, download_name=name)


def _json(value: object) -> Response:
    return Response(msgspec.json.encode(value), mimetype="application/json")


def _finished(response: Response) -> Response:
    """With a tag, so that a page which asks again is told in a few bytes that nothing is new."""
    response.headers.update(_HEADERS)
    if response.status_code == 200 and not response.direct_passthrough:
        response.add_etag()
        response.make_conditional(request)
    return response
