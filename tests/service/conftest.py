import pytest

from tests.support.daemon import Daemon
from tests.support.kafka import Broker
from tests.support.sky import Sky, outcome

# With these, no record depends on when its data came, so runs can be compared byte for byte. A
# counted rate does depend on that: `test_simulated_faults.py` puts those through the faults.
_TIMELESS = {"settle_s": 600, "alerts": {"model_only": True}}


@pytest.fixture(scope="session")
def sky():
    return Sky(hours=20, seeds=200)


@pytest.fixture(scope="session")
def undisturbed(sky, kafka, tmp_path_factory):
    """The outcome of timely arrival: an hour of both topics at a time, each read as it comes."""
    with Daemon(tmp_path_factory.mktemp("undisturbed"), kafka, **_TIMELESS) as daemon:
        for hour in range(20):
            sky.send(daemon, 3600 * hour, 3600 * (hour + 1))
        return outcome(daemon)


@pytest.fixture
def new_daemon(kafka, tmp_path):
    """Makes daemons, not yet started, whose input topics exist and that wait for whole windows."""
    made = []

    def make(broker=kafka, partitions=1, folder=tmp_path, **settings):
        made.append(daemon := Daemon(folder, broker, **_TIMELESS | settings))
        if partitions:
            inputs = daemon.topics["triggers"], daemon.topics["rates"]
            broker.create_topics(*inputs, partitions=partitions)
        return daemon

    yield make
    for daemon in made:
        daemon.kill()


@pytest.fixture(scope="session")
def second_broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("second"), secure=True) as broker:
        yield broker


@pytest.fixture
def other(second_broker):
    """A second cluster, with a SASL and TLS listener. A test may kill it."""
    yield second_broker
    if not second_broker._server:
        second_broker.start()
