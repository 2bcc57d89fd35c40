"""The OIDC token flow of GCN, with a broker and a token server on loopback."""

import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.daemon import PYTHON, Daemon, environment, until
from tests.support.sky import catch_up, coincidence, seed_ids
from tests.support.tokens import SECRET, TokenServer, oidc

LIFETIME_S = 10
CAUSES = {
    "revoked": "the credentials were refused by the token server, with status 400",
    "failing": "the token server failed with status 503",
    "hanging": "the token server gives no answer",
}
# A strict broker ends a connection with its token. On a lenient one only new connections fail.
TRIALS = ["revoked strict", "hanging strict", "failing lenient"]
ADDRESSES = """
import pathlib, sys
from pjoint import settings
from pjoint.kafka.clusters import clusters
found = clusters(settings.load(pathlib.Path(sys.argv[1])))
print(found.input.address, found.output.address, found.gcn)
"""


def outage(folder, broker, state, bootstrap):
    with TokenServer(LIFETIME_S) as server:
        daemon = Daemon(folder, broker, input=server.login(bootstrap), heartbeat_s=1)
        broker.create_topics(daemon.topics["triggers"], daemon.topics["rates"])
        with daemon:
            daemon.send("triggers", coincidence("before", 1))
            daemon.wait_for(1)

            server.state = state
            daemon.until_unready(f"input: cannot use {bootstrap}: {CAUSES[state]}", timeout_s=150)
            daemon.send("triggers", coincidence("during", 2))
            daemon.until_unready(f"output: cannot use {bootstrap}: {CAUSES[state]}")
            assert daemon.metric("pjoint_broker_up") == daemon.metric("pjoint_ready") == 0
            assert ("credentials were refused" in daemon.log_text) == (state == "revoked")
            assert len(daemon.events("ready")) == 1

            server.state = "working"
            daemon.until_ready()
            daemon.send("triggers", coincidence("after", 3))
            catch_up(daemon)
            assert not any(secret in daemon.log_text for secret in (SECRET, *server.issued))
            return seed_ids(daemon.read())


@pytest.fixture(scope="module")
def outages(second_broker, tmp_path_factory):
    """They run side by side, since librdkafka takes up to 50 s to give up on a token server."""
    with ThreadPoolExecutor(len(TRIALS)) as pool:
        started = {}
        for trial in TRIALS:
            state, kind = trial.split()
            arguments = second_broker, state, getattr(second_broker, f"{kind}_bootstrap")
            started[trial] = pool.submit(outage, tmp_path_factory.mktemp(state), *arguments)
        yield started


@pytest.fixture
def server():
    with TokenServer(LIFETIME_S) as started:
        yield started


@pytest.mark.usefixtures("outages")
def test_tokens_are_renewed_as_they_expire_without_a_break(new_daemon, other, server):
    daemon = new_daemon(other, input=server.login(other.strict_bootstrap)).start()
    clients = server.requests
    for hour in (1, 2):
        time.sleep(LIFETIME_S + 1)
        daemon.send("triggers", coincidence(f"t{hour}", hour))
        daemon.wait_for(hour)
    assert server.requests >= 3 * clients
    assert daemon.events("not_ready") == daemon.events("reconnecting") == []


def test_a_refused_alert_is_retried_without_new_tokens(new_daemon, other, server):
    server.lifetime_s = 3600
    daemon = new_daemon(other, input=server.login(other.strict_bootstrap, "bob")).start()
    other.deny("bob", "WRITE", daemon.topics["alerts"])
    daemon.send("triggers", coincidence("a", 1))
    daemon.until(lambda: daemon.events("delivery_failed"), "the refusal")
    before = server.requests
    time.sleep(8)
    assert server.requests - before <= 1  # for the consumer that reads the topic back

    other.allow(daemon.topics["alerts"])
    catch_up(daemon)
    assert seed_ids(daemon.read()) == ["a"]


def test_listen_names_a_revoked_secret_and_misses_nothing(new_daemon, other, server):
    daemon = new_daemon(other).start()
    daemon.configure(input=server.login(other.strict_bootstrap))  # for `listen` alone
    daemon.send("triggers", coincidence("a", 1))
    with daemon.listening() as (listen, said, complained):
        until(said.read_text, "the first alert")
        server.state = "revoked"
        until(lambda: CAUSES["revoked"] in complained.read_text(), "the cause")
        daemon.send("triggers", coincidence("b", 2))
        server.state = "working"
        until(lambda: said.read_text().count("\n") == 2, "the second alert")
        until(lambda: complained.read_text().endswith("pjoint: listening again\n"), "the all-clear")
        listen.send_signal(signal.SIGINT)
        assert listen.wait(60) == 0


def test_ones_own_provider_and_one_bootstrap_serve_both_sides(new_daemon, other, server):
    ours = other.strict_bootstrap
    env = oidc(server.url) | {"KAFKA_SECURITY_PROTOCOL": "sasl_plaintext"}
    daemon = new_daemon(other, input={"bootstrap": ours})
    asked = [PYTHON, "-c", ADDRESSES, daemon.config]
    found = subprocess.check_output(asked, env=environment(env), text=True)
    assert found == f"{ours} {ours} None\n"  # before any client is made, or it could dial NASA

    daemon.start(env=env).send("triggers", coincidence("a", 1))
    assert seed_ids(daemon.wait_for(1)) == ["a"]


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        ("Accès refusé".encode("latin-1"), "refused by the token server, with status 403"),
        (b"<html>" + b"x" * 5000, "the token server sent a page, and no token"),
    ],
    ids=["not UTF-8", "long"],
)
def test_any_page_in_place_of_a_token_is_survived(new_daemon, other, server, page, cause):
    server.state = page
    daemon = new_daemon(other, input=server.login(other.strict_bootstrap)).start(ready=False)
    assert len(daemon.until_unready(cause)) < 1000
    assert daemon.stop() == 0


def test_a_start_and_a_stop_while_the_token_server_hangs(new_daemon, other, server):
    server.state = "hanging"
    daemon = new_daemon(other, input=server.login(other.strict_bootstrap)).start(ready=False)
    daemon.until_unready("neither the token server nor the broker has answered yet")
    assert daemon.stop() == 0


@pytest.mark.parametrize("trial", TRIALS)
def test_a_token_outage_is_named_truly_and_loses_nothing(outages, trial):
    assert outages[trial].result() == ["before", "during", "after"]
