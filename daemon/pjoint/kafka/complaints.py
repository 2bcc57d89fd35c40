"""What a Kafka client says is wrong, in words that say what to mend.

librdkafka gives the cause of a failure to a callback, once, and a bare time-out to whoever asked.
What the token server answered is only in its log.
"""

import re
from math import inf
from time import monotonic

from confluent_kafka import KafkaError

from pjoint.logs import log, redact

_REFUSED = "the credentials were refused, or lack a permission"
_EXPIRED = "the token is no longer accepted, and the token server has given no new one yet"
_REFUSALS = (
    KafkaError._AUTHENTICATION,
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
)
_NO_TOKEN = "Failed to acquire SASL OAUTHBEARER token"
_TOKEN_ANSWER = re.compile(
    r'Failed to retrieve .*?token from ".*?": (.*?)(?: \((-?\d+)\))?\Z', re.S
)
_TOKEN_RETRY_S = 75.0  # a token server that keeps failing is complained of again within this


class Complaints:
    """One client's. They come in while it is polled."""

    def __init__(self) -> None:
        self.is_fatal = False  # the client is of no more use
        self.uses_tokens = self.is_verbose = False
        self.has_worked = False
        self._latest: KafkaError | None = None
        self._of_token, self._of_token_at = "", -inf

    @property
    def of_token(self) -> str | None:
        """Why the last request for a token failed, if it did."""
        return self._of_token if monotonic() - self._of_token_at < _TOKEN_RETRY_S else None

    @property
    def cause(self) -> str | None:
        if self.of_token or self._latest is None:
            return self.of_token
        return self.explain(self._latest)

    def explain(self, error: KafkaError) -> str:
        """A login that used to work and fails now is the fault of its token, not of the secret."""
        if self.uses_tokens and self.has_worked and _is_of_login(error):
            return self.of_token or _EXPIRED
        return describe(error)

    def worked(self) -> None:
        """The client has just been served, so what it said before is past."""
        self.has_worked, self._latest, self._of_token_at = True, None, -inf

    def on_error(self, error: KafkaError) -> None:
        self.is_fatal |= error.fatal()
        if error.str().startswith(_NO_TOKEN):
            if not self.of_token:
                self._note_token(f"no token could be had{error.str().removeprefix(_NO_TOKEN)}")
        elif error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._latest = error

    def log(self, _level: int, form: str, *parts: object) -> None:
        """As a `logging.Logger`, which confluent-kafka takes this for."""
        text = form % parts
        if self.is_verbose:
            log.info("librdkafka", text=text)
        if answer := _TOKEN_ANSWER.search(text):
            self._note_token(_token_failure(redact(answer[1]), int(answer[2] or 0)))

    def _note_token(self, cause: str) -> None:
        self._of_token, self._of_token_at = " ".join(redact(cause).split())[:300], monotonic()


def describe(error: KafkaError) -> str:
    text = redact(error.str())
    return f"{_REFUSED}: {text}" if error.code() in _REFUSALS or _is_of_login(error) else text


def gist(problem: str) -> str:
    """Without what is in brackets: durations and counts, which differ at each repeat."""
    return re.sub(r" \(.*?(\)(?=;|$)|$)", "", problem)


def _is_of_login(error: KafkaError) -> bool:
    return error.code() == KafkaError._AUTHENTICATION or "SASL authentication" in error.str()


def _token_failure(answer: str, status: int) -> str:
    if status in (400, 401, 403):
        return f"the credentials were refused by the token server, with status {status} ({answer})"
    if status > 0:
        return f"the token server failed with status {status} ({answer})"
    if status < 0:
        return f"the token server gives no answer ({answer})"
    return f"the token server sent a page, and no token ({answer})"  # too long to keep its status
