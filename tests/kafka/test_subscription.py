"""Which topics' faults are worth an alarm."""

from pjoint.kafka.subscription import Subscription
from pjoint.kafka.survey import FORBIDDEN, View
from pjoint_handlers.notices import TOPICS


def test_a_topic_that_has_ended_may_be_withdrawn_and_no_other():
    ended = [topic for topic in TOPICS if ".LVC_" in topic]
    view = View(None, faults=dict.fromkeys([*ended, "igwn.gwalert"], FORBIDDEN))
    faults = Subscription(None, TOPICS, required=()).faults(view, ever_read=TOPICS)
    assert (len(ended), faults) == (5, {"igwn.gwalert": FORBIDDEN})
