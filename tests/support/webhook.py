"""A web server on loopback that keeps the JSON posted to it, and fails on demand."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Webhook:
    """Give `address` to `--notify`, or `url` to anything that posts.

    It answers with `status`, which may be a function of what was posted. That goes to `received`
    if the status is 200, and else to `refused`. Apprise posts `title`, `message` and `type`.
    While `answering` is clear, requests are kept but get no answer.
    """

    def __init__(self, status=200):
        self.status, self.received, self.refused = status, [], []
        self.answering = threading.Event()
        self.answering.set()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.webhook = self
        self._server.handle_error = lambda *_: None  # of a client that was killed
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.url, self.address = f"http://{self.host}/hook", f"json://{self.host}/hook"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def titles(self):
        return [posted["title"] for posted in self.received]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        webhook = self.server.webhook
        posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = webhook.status(posted) if callable(webhook.status) else webhook.status
        (webhook.received if status == 200 else webhook.refused).append(posted)
        webhook.answering.wait()
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass
