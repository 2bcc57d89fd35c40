"""Whether a cluster can be used, and what it holds, by a client of its own in a thread."""

from collections.abc import Collection
from threading import Event, Thread
from time import monotonic

from confluent_kafka import KafkaException

from pjoint.kafka.complaints import Complaints, describe
from pjoint.kafka.connection import Connection
from pjoint.kafka.survey import FORBIDDEN, Survey, View
from pjoint.logs import redact

STARTING = "not connected yet"
STALE_AFTER_S = 60.0
_PATIENCE_S = 2.0  # with a fault that may pass, as while a topic is being made
_NEW_CLIENT_AFTER_S = 120.0  # of failures: one can be stuck on a token that expired


class Probe:
    _survey: Survey
    _has_logged_in: bool

    def __init__(
        self, connection: Connection, topics: Collection[str], needed: Collection[str] = ()
    ) -> None:
        self._connection, self._topics, self._needed = connection, topics, needed
        self._view, self._viewed_at = View(STARTING), monotonic()
        self._complaints = Complaints()
        self._connect()
        self._stop = Event()
        self._thread = Thread(target=self._keep_looking, name="probe", daemon=True)

    @property
    def view(self) -> View:
        if not self._view.problem and monotonic() - self._viewed_at > STALE_AFTER_S:
            return self._failed(f"no answer for over {STALE_AFTER_S:.0f} s")
        return self._view

    def start(self) -> "Probe":
        """Keep `view` fresh from now on."""
        self._thread.start()
        return self

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(4)

    def look(self) -> View:
        """Blocks for some seconds if the cluster does not answer."""
        complaints = self._complaints
        try:
            view = self._settled_view()
        except KafkaException as error:
            self._survey.gather_complaints()
            silence = describe(error.args[0])
            if complaints.uses_tokens and not self._has_logged_in:
                silence = "neither the token server nor the broker has answered yet"
            return self._failed(complaints.cause or silence)
        self._survey.gather_complaints()
        if self._has_logged_in and (cause := complaints.of_token):
            # An old token may still serve. Only a new client shows when there are new ones again.
            self._publish(failed := self._failed(cause))
            self._connect()
            return failed
        self._has_logged_in = True
        complaints.worked()
        return view

    def _connect(self) -> None:
        self._has_logged_in, self._replace_at = False, monotonic() + _NEW_CLIENT_AFTER_S
        self._survey = Survey(self._connection, self._complaints, self._topics, self._needed)

    def _settled_view(self) -> View:
        known, deadline = self._view.faults, monotonic() + _PATIENCE_S
        while True:
            view = self._survey.take()
            is_old = (cause in (FORBIDDEN, known.get(t)) for t, cause in view.faults.items())
            if all(is_old) or monotonic() > deadline or self._stop.wait(0.1):
                return view

    def _failed(self, cause: str) -> View:
        return View(f"cannot use {self._connection.address}: {cause}")

    def _publish(self, view: View) -> None:
        self._viewed_at, self._view = monotonic(), view

    def _keep_looking(self) -> None:
        while not self._stop.is_set():
            try:
                if monotonic() > self._replace_at:
                    self._connect()
                self._publish(self.look())
            except Exception as error:  # if this thread died, nothing would be read again
                self._publish(self._failed(redact(repr(error))))
            if not self._view.problem or self._complaints.of_token:  # so it is not stuck
                self._replace_at = monotonic() + _NEW_CLIENT_AFTER_S
            self._stop.wait(15 if self._connection.is_gcn else 0.5)
        del self._survey  # here, since that can wait for a token server
