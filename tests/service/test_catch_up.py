"""Reading a topic now and then, as the follower reads results."""

import uuid

import pytest

from pjoint.kafka.catch_up import CatchUp
from pjoint.kafka.connection import Connection
from pjoint.kafka.survey import FORBIDDEN


@pytest.mark.parametrize("withdrawn", ["ALL", "READ"])
def test_a_missing_right_is_named_and_costs_no_message_once_it_returns(other, withdrawn):
    topic = uuid.uuid4().hex[:8]
    reader = CatchUp(Connection("output", other.credentials("bob")), topic)
    other.produce(topic, [b"first"])
    assert (list(reader.read()), reader.problem) == ([b"first"], None)
    other.produce(topic, [b"second", None])
    other.deny("bob", withdrawn, topic)
    assert (list(reader.read()), reader.problem) == ([], f"cannot read {topic}: {FORBIDDEN}")
    other.allow(topic)
    assert (list(reader.read()), reader.problem) == ([b"second"], None)
