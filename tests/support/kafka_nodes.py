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
                min_insync_replicas=2,
                broker_session_timeout_ms=4000,
            )
            self.nodes[id].bootstrap = brokers[id]

    def __enter__(self) -> Self:
        for node in self.nodes.values():
            node.launch()
        self._admin = AdminClient(self._client())
        self.wait_until_in_sync()
        return self

    def __exit__(self, *_: object) -> None:
        for node in self.nodes.values():
            node.kill()

    def leaders(self, topic: str) -> list[Broker]:
        """By partition."""
        partitions = self._topics()[topic].partitions
        return [self.nodes[partitions[number].leader] for number in sorted(partitions)]

    def wait_until_in_sync(self) -> None:
        def are_in_sync():
            found = self._admin.list_topics(timeout=2)
            partitions = [p for topic in found.topics.values() for p in topic.partitions.values()]
            return all(
                len(nodes) == len(_IDS) for nodes in [found.brokers, *(p.isrs for p in partitions)]
            )

        self._wait_until(are_in_sync, "bring every replica in sync")

    def _require_life(self) -> None:
        for node in self.nodes.values():
            node._require_life()
