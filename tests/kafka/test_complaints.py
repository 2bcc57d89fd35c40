from confluent_kafka import KafkaError

from pjoint.kafka.complaints import Complaints


def test_a_token_that_has_run_out_is_not_blamed_on_the_credentials():
    error = KafkaError(KafkaError._AUTHENTICATION, "FindCoordinator: Authentication failure")
    complaints = Complaints()
    complaints.uses_tokens = True
    assert "credentials were refused" in complaints.explain(error)
    complaints.worked()
    assert "token is no longer accepted" in complaints.explain(error)
    complaints.log(0, "%s", 'Failed to retrieve OIDC token from "here": busy (503)')
    assert "failed with status 503" in complaints.explain(error)
