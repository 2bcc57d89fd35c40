"""Three Kafka nodes, each a broker and a controller, with every topic replicated on all."""

from pathlib import Path
from typing import Self

from confluent_kafka.admin import AdminClient

from tests.support.kafka import Broker, free_addresses
from tests.support.kafka_client import Client

_IDS = (1, 2, 3)


class ThreeNodes(Client):
    def __init__(self, folder: Path) -> None:
        self.folder, addresses = folder, free_addresses(2 * len(_IDS))
        controllers = dict(zip(_IDS, addresses[::2], strict=True))
        brokers = dict(zip(_IDS, addresses[1::2], strict=True))
        self.bootstrap, self.nodes = ",".join(brokers.values()), {}
        for id in _IDS:
            self.nodes[id] = Broker(
                folder / f"node-{id}",
                node_id=id,
                controller_quorum_voters=",".join(f"{n}@{at}" for n, at in controllers.items()),
                listeners=f"CONTROLLER://{controllers[id]},PLAINTEXT://{brokers[id]}",
                advertised_listeners=f"PLAINTEXT://{brokers[id]}",
                default_replication_factor=len(_IDS),
                offsets_topic_replication_factor=len(_IDS),
                min_insync_replicas=2,
                broker_heartbeat_interval_ms=1000,
                broker_session_timeout_ms=5000,
            )
            self.nodes[id].bootstrap = brokers[id]

    def __enter__(self) -> Self:
        self._admin = AdminClient(self._client())
        self.revive()
        return self

    def __exit__(self, *_: object) -> None:
        for node in self.nodes.values():
            node.kill()

    def leader(self, topic: str) -> Broker:
        """Of its first partition."""
        return self.nodes[self._topics()[topic].partitions[0].leader]

    def revive(self) -> None:
        """Start the nodes that are down, and wait for every replica to be in sync."""
        for node in self.nodes.values():
            if not node._server:
                node.launch()

        def are_in_sync():
            found = self._admin.list_topics(timeout=2)
            partitions = [p for topic in found.topics.values() for p in topic.partitions.values()]
            is_whole = len(found.brokers) == len(_IDS)
            return is_whole and all(len(p.isrs) == len(p.replicas) for p in partitions)

        self._wait_until(are_in_sync, "bring every replica in sync")

    def _require_life(self) -> None:
        for node in self.nodes.values():
            if node._server:
                node._require_life()
