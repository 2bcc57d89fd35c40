"""An OIDC token server on loopback, whose unsigned tokens a secure `Broker` accepts."""

import json
import time
from base64 import b64decode, urlsafe_b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

SECRET = "hush-hush"


class TokenServer(ThreadingHTTPServer):
    """`state` is "working", "revoked", "failing", "hanging", or a page for status 403."""

    def __init__(self, lifetime_s):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.lifetime_s, self.state, self.requests, self.issued = lifetime_s, "working", 0, []
        self.url = f"http://127.0.0.1:{self.server_port}/token"

    def __enter__(self):
        Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.state = "revoked"
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        pass  # a client that gave up

    def login(self, bootstrap, user="alice"):
        """A cluster's settings, in the form of GCN credentials with both addresses replaced."""
        kafka = {
            "security.protocol": "sasl_plaintext",
            "sasl.oauthbearer.token.endpoint.url": self.url,
        }
        return {"bootstrap": bootstrap, "client_id": user, "client_secret": SECRET, "kafka": kafka}

    def issue(self, user):
        now_s = time.time()
        claims = {"sub": user, "iat": int(now_s) - 1, "exp": round(now_s + self.lifetime_s)}
        parts = (urlsafe_b64encode(json.dumps(part).encode()) for part in ({"alg": "none"}, claims))
        self.issued.append(token := "".join(f"{part.decode().rstrip('=')}." for part in parts))
        return token


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.requests += 1
        self.rfile.read(int(self.headers["Content-Length"]))
        user, secret = b64decode(self.headers["Authorization"].split()[1]).decode().split(":")
        if server.state == "hanging":
            self.rfile.read()  # until the client hangs up
        elif isinstance(server.state, bytes):
            self._answer(403, server.state)
        elif server.state == "failing":
            self._answer(503, {"message": "try again later"})
        elif server.state == "revoked" or secret != SECRET:
            self._answer(400, {"error": "invalid_client"})  # as RFC 6749 has it
        else:
            self._answer(200, {"access_token": server.issue(user), "token_type": "Bearer"})

    def _answer(self, status, content):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def oidc(url):
    """A login as variables, in librdkafka's own terms."""
    return {
        "KAFKA_SASL_MECHANISMS": "OAUTHBEARER",
        "KAFKA_SASL_OAUTHBEARER_METHOD": "oidc",
        "KAFKA_SASL_OAUTHBEARER_CLIENT_ID": "alice",
        "KAFKA_SASL_OAUTHBEARER_CLIENT_SECRET": SECRET,
        "KAFKA_SASL_OAUTHBEARER_TOKEN_ENDPOINT_URL": url,
    }
