"""The simulation as a feed: some history at once, and from then on each message at its time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from time import sleep
from typing import NoReturn, Protocol

from pjoint.demo.simulation import FRAME_S, Simulation
from pjoint.errors import Failure
from pjoint.kafka.connection import Connection
from pjoint.kafka.feed import Post, publish, rates_posts, report_post, track_posts
from pjoint.settings import Topics
from pjoint_handlers.messages import RateBlock, TrackBlock, Trigger
from pjoint_handlers.timescale import clock_s

LIVE_BLOCK_S = 8.0
RETRY_S = 2.0


class Source(Protocol):
    def triggers(self, frame: int) -> list[Trigger]: ...
    def blocks(self, frame: int) -> list[RateBlock]: ...
    def tracks(self, frame: int) -> list[TrackBlock]: ...


def posts(
    sources: Sequence[Source], frames: Iterable[int], block_s: float, topics: Topics
) -> Iterator[Post]:
    """In time order."""
    for frame in frames:
        made: list[Post] = []
        for source in sources:
            made += (report_post(trigger, topics) for trigger in source.triggers(frame))
            for block in source.blocks(frame):
                made += rates_posts(block, block_s, topics)
            for track in source.tracks(frame):
                made += track_posts(track, topics)
        yield from sorted(made)


def live_posts(sources: Sequence[Source], first_frame: int, topics: Topics) -> Iterator[Post]:
    """Never ends, and blocks until each post's time has come."""
    for post in posts(sources, count(first_frame), LIVE_BLOCK_S, topics):
        sleep(max(0.0, post.time_s - clock_s()))
        yield post


def keep_feeding(
    history_s: float, topics: Topics, to: Connection, say: Callable[[str], None]
) -> NoReturn:
    """Outlasts the broker's absence by starting over, since a daemon ignores repeats."""
    simulation, has_complained = Simulation(), False
    while True:
        try:
            frames = range(
                simulation.frame_at(clock_s() - history_s), simulation.frame_at(clock_s())
            )
            sent = publish(posts([simulation], frames, FRAME_S, topics), to)
            say(
                f"Sent {history_s / 3600:g} h of SIMULATED history to {to.address}, with "
                f"{sent[topics.triggers]:,} triggers. Going on in real time."
            )
            has_complained = False
            publish(live_posts([simulation], frames.stop, topics), to)
        except Failure as failure:
            if not has_complained:
                say(f"Waiting for the broker: {failure}")
            has_complained = True
            sleep(RETRY_S)
