"""The shape of the settings file: the engine's rules, and what the daemon adds to them."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from pjoint.settings.rules import Pairing, Positive, Rules, Section, Topic
from pjoint_handlers import notices

PAPER = "paper"  # the name of the shipped model
_RESULTS = "pjoint.results"


class Cluster(Section, frozen=True, kw_only=True):
    """A broker, or GCN credentials. `kafka` goes to librdkafka as it is."""

    bootstrap: str | None = None
    client_id: str | None = None
    client_secret: str | None = None
    client_secret_file: str | None = None
    domain: Literal["gcn.nasa.gov", "test.gcn.nasa.gov", "dev.gcn.nasa.gov"] | None = None
    kafka: dict[str, Any] = msgspec.field(default_factory=dict)


class Topics(Section, frozen=True, kw_only=True):
    triggers: Topic = "pjoint.triggers"
    rates: Topic = "pjoint.rates"
    alerts: Topic = "pjoint.alerts"
    rejected: Topic = "pjoint.rejected"
    heartbeat: Topic = "pjoint.heartbeat"
    notices: tuple[Topic, ...] = notices.TOPICS
    results: Topic | Literal[False] = _RESULTS


class Fetching(Section, frozen=True, kw_only=True):
    """How `pjoint fetch` treats an archive."""

    connections: Annotated[int, Meta(ge=1, le=16)] = 4
    timeout_s: Annotated[float, Meta(ge=0.1, le=3600)] = 60.0
    attempts: Annotated[int, Meta(ge=1, le=100)] = 6
    back_off_s: Annotated[float, Meta(ge=0.01, le=300)] = 1.0
    poll_s: Annotated[float, Meta(ge=0.1, le=86400)] = 900.0
    gather_s: Annotated[float, Meta(ge=0, le=1e6)] = 3600.0
    cache_mb: Annotated[float, Meta(ge=0, le=1e9)] = 500.0
    photons: bool = False
    triggers: bool = False


class Settings(Rules, frozen=True, kw_only=True):
    more_pairings: tuple[Pairing, ...] = ()  # `load` works them into `pairings`
    input: Cluster = Cluster()
    output: Cluster = Cluster()
    gcn: Cluster = Cluster()
    topics: Topics = Topics()
    fetch: Fetching = Fetching()
    retention_days: Positive = 30.0
    max_rates_mb: Annotated[float, Meta(ge=0.1, le=1e9)] = 2000.0
    max_waiting_seeds: Annotated[int, Meta(ge=1)] = 200_000
    heartbeat_s: Annotated[float, Meta(ge=0.1, le=86400)] = 10.0
    deaf_after_s: Annotated[float, Meta(ge=1, le=86400)] = 60.0

    @property
    def results_topic(self) -> str | None:
        """None if results are turned off, or if earlier settings use that name for another job."""
        topics = self.topics
        taken = {topics.triggers, topics.rates, topics.alerts, topics.rejected, topics.heartbeat}
        taken |= {*topics.notices, *(each.topic for each in self.unified_topics)}
        return None if topics.results == _RESULTS and _RESULTS in taken else topics.results or None

    @property
    def rules(self) -> Rules:
        """The part that decides results. It holds no secret."""
        return Rules(**{name: getattr(self, name) for name in Rules.__struct_fields__})
