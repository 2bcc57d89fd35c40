"""Credentials work, are named when refused, and are never shown. Only loopback is dialled."""

from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
from gcn_kafka.core import get_config

from pjoint import logs, settings
from pjoint.errors import UsageError
from pjoint.kafka.clusters import clusters
from pjoint_handlers.notices import HEARTBEAT_TOPIC
from pjoint_handlers.timescale import to_iso
from tests.support.notices import subthreshold, svom
from tests.support.sky import START_S, one_burst, outcome, seed_ids

REFUSED = "the credentials were refused"


def assert_never_shown(daemon, *secrets):
    pages = [daemon.get(path)[1] for path in ("/metrics", "/readyz")]
    assert daemon.stop() == 0
    files = [path.read_bytes().decode("latin-1") for path in daemon.state.glob("journal*")]
    for text in (daemon.log_text, *pages, *files):
        assert text
        assert not any(secret in text for secret in secrets)


@pytest.mark.parametrize("given_in", ["settings", "environment", "a secret file"])
def test_sasl_with_tls(new_daemon, other, tmp_path, given_in):
    login, env = other.credentials() | {"debug": "security,conf"}, {}
    if given_in == "a secret file":
        (tmp_path / "password").write_text(login.pop("sasl.password") + "\n")
        login["sasl.password.file"] = str(tmp_path / "password")
    if given_in != "settings":
        env = {"KAFKA_" + name.upper().replace(".", "_"): value for name, value in login.items()}
    daemon, burst = new_daemon(other, input={} if env else {"kafka": login}), one_burst()
    burst.send(daemon.start(env=env))

    assert seed_ids(outcome(daemon).alerts) == list(burst.bursts)
    assert daemon.events("started")[0]["output"] == other.secure_bootstrap
    assert any("SASL" in event["text"] for event in daemon.events("librdkafka"))
    assert_never_shown(daemon, other.users["alice"])


def test_a_wrong_password_is_named_on_both_sides(new_daemon, other):
    login = other.credentials() | {"sasl.password": "not-the-password"}
    daemon = new_daemon(other, input={"kafka": login}).start(ready=False)
    daemon.until(lambda: daemon.get("/readyz")[1].count(REFUSED) == 2, "both refusals")
    named = {event["part"] for event in daemon.events("not_ready") if REFUSED in event["problem"]}
    assert named == {"input", "output"}
    assert_never_shown(daemon, "not-the-password")


def test_a_refused_token_is_named_and_the_other_input_goes_on(new_daemon, other):
    class Refuse(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_error(401)

    with HTTPServer(("127.0.0.1", 0), Refuse) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        loopback = {
            "bootstrap.servers": other.secure_bootstrap,
            "sasl.oauthbearer.token.endpoint.url": f"http://127.0.0.1:{server.server_port}/token",
            "ssl.ca.location": str(other.ca_file),
        }
        daemon = new_daemon(
            gcn={"client_id": "me", "client_secret": "hush-hush", "kafka": loopback}
        )
        one_burst().send(daemon.start(env={"no_proxy": "*"}, ready=False))
        daemon.until(lambda: REFUSED in daemon.get("/readyz")[1], "the refusal")
        assert daemon.get("/readyz")[1].startswith("gcn: ")
        daemon.wait_for(1)
        assert_never_shown(daemon, "hush-hush")
        server.shutdown()


def test_notices_come_from_a_second_cluster(new_daemon, other):
    gbm, grm = notices = ["notices.gbm", "notices.grm"]
    other.create_topics(*notices, HEARTBEAT_TOPIC)
    other.produce(HEARTBEAT_TOPIC, [b"too old to be read"])
    daemon = new_daemon(gcn={"kafka": other.credentials()}, topics={"notices": notices}).start()
    time = to_iso(START_S)
    other.produce(gbm, [subthreshold(7, time, role="test")])
    other.produce(grm, [svom("grm", "sb24030101", time, role="test")])
    daemon.wait_for(1)
    (burst := one_burst()).send(daemon)

    coincidence, _ = alerts = daemon.wait_for(2)
    assert seed_ids(alerts) == ["7", *burst.bursts]
    assert [member["stream"] for member in coincidence["members"]] == [
        "gbm-subthreshold",
        "svom-grm",
    ]
    assert coincidence["alert_tense"] == "test"
    assert daemon.metric("pjoint_broker_up", cluster="gcn") == 1
    assert daemon.read("rejected") == []


# No client is made below: with these settings it would dial GCN.


def test_gcn_credentials_lead_to_gcn_and_nowhere_else(tmp_path):
    (secret := tmp_path / "secret").write_text("hush-hush\n")
    chosen = settings.load(input={"bootstrap": "ours:9092"}, gcn={"client_id": "me"})
    env = {"PJOINT_GCN_CLIENT_SECRET_FILE": str(secret), "KAFKA_SASL_PASSWORD": "our-password"}
    found = clusters(chosen, env=env)

    assert found.gcn.config == {"client_id": "me", "client_secret": "hush-hush"}
    dialled = get_config("consumer", found.gcn.config)
    assert dialled["bootstrap.servers"] == "kafka.gcn.nasa.gov"
    assert dialled["security.protocol"] == "sasl_ssl"
    ours = {"bootstrap.servers": "ours:9092", "sasl.password": "our-password"}
    assert found.input.config == found.output.config == ours | {"security.protocol": "sasl_ssl"}
    assert logs.redact("hush-hush, our-password") == "[secret], [secret]"
    assert "hush-hush" not in repr(found)


def test_bootstrap_overrules_gcn_credentials():
    chosen = settings.load(gcn={"client_id": "me", "client_secret": "hush-hush"})
    found = clusters(chosen, "127.0.0.1:1", env={"KAFKA_CLIENT___ID": "me"})
    assert found.gcn is None
    plain = {"bootstrap.servers": "127.0.0.1:1", "security.protocol": "plaintext"}
    assert found.input.config == found.output.config == plain


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "no broker"),
        ({"gcn": {"client_id": "me", "client_secret": "hush-hush"}}, "GCN is only read"),
        ({"gcn": {"client_id": "me"}}, "needs `client_secret`"),
        ({"gcn": {"client_id": "me", "client_secret_file": "/no/such/file"}}, "cannot read"),
    ],
)
def test_incomplete_settings_are_refused_before_anything_is_dialled(given, cause):
    with pytest.raises(UsageError, match=cause):
        clusters(settings.load(**given), env={})
