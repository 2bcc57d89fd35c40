"""Only GCN's credentials lead to GCN.

A wrong result here would dial NASA, so no client is made.
"""

import pytest
from gcn_kafka.core import get_config

from pjoint import settings
from pjoint.errors import UsageError
from pjoint.kafka.clusters import clusters
from tests.support.tokens import SECRET, oidc

URL = "sasl.oauthbearer.token.endpoint.url"
OWN_URL, GCN_URL = "https://login.example/token", "https://auth.test.gcn.nasa.gov/oauth2/token"


def dialled(env, **given):
    """The input's and the output's settings, as gcn-kafka would complete them."""
    found = clusters(settings.load(**given), env=env)
    return [get_config("admin", side.config) for side in (found.input, found.output)]


SHORT_FORM = {
    "KAFKA_CLIENT___ID": "alice",
    "KAFKA_CLIENT___SECRET": SECRET,
    "KAFKA_SASL_OAUTHBEARER_TOKEN_ENDPOINT_URL": OWN_URL,
}


@pytest.mark.parametrize("env", [oidc(OWN_URL), SHORT_FORM])
@pytest.mark.parametrize("side", ["input", "output"])
def test_the_other_side_inherits_the_cluster_of_ones_own_provider(side, env):
    for config in dialled(env, **{side: {"bootstrap": "ours:9092"}}):
        assert (config["bootstrap.servers"], config[URL]) == ("ours:9092", OWN_URL)
        assert config["sasl.oauthbearer.client.id"] == "alice"


def test_an_inherited_cluster_takes_the_sides_own_login():
    writer = {"kafka": {"sasl.oauthbearer.client.id": "writer"}}
    found = dialled(oidc(OWN_URL), input={"bootstrap": "ours:9092"}, output=writer)
    assert [config["bootstrap.servers"] for config in found] == ["ours:9092"] * 2
    assert [config["sasl.oauthbearer.client.id"] for config in found] == ["alice", "writer"]


def test_the_old_name_of_the_bootstrap_is_not_joined_by_gcns():
    for config in dialled(oidc(OWN_URL) | {"KAFKA_METADATA_BROKER_LIST": "ours:9092"}):
        assert config["bootstrap.servers"] == "ours:9092"


def test_a_login_at_gcn_leads_to_that_gcn_and_is_not_shown_to_ones_own_broker():
    source, sink = dialled(oidc(GCN_URL), output={"bootstrap": "ours:9092"})
    assert source["bootstrap.servers"] == "kafka.test.gcn.nasa.gov"
    assert sink == {"bootstrap.servers": "ours:9092", "security.protocol": "plaintext"}


GCN_LOGIN = {"client_id": "me", "client_secret": SECRET}
OWN_LOGIN = GCN_LOGIN | {"kafka": {URL: OWN_URL}}


@pytest.mark.parametrize(
    ("env", "given", "cause"),
    [
        (oidc(OWN_URL), {}, "no broker"),
        (oidc("https://auth.gcn.nasa.gov.example/token"), {}, "no broker"),
        ({}, {"input": {"bootstrap": "ours:9092"}, "gcn": OWN_LOGIN}, "or a `bootstrap`"),
        ({}, {"input": OWN_LOGIN, "output": GCN_LOGIN}, "not GCN's"),
    ],
)
def test_ones_own_provider_without_a_broker_is_refused(env, given, cause):
    with pytest.raises(UsageError, match=cause):
        dialled(env, **given)
