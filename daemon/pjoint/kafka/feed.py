"""Publishes files to the input topics."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from math import inf
from time import monotonic, sleep
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message

from pjoint.analysis.inputs import Inputs
from pjoint.errors import Failure, UsageError
from pjoint.kafka.complaints import describe
from pjoint.kafka.connection import Connection
from pjoint.kafka.probe import Probe
from pjoint.kafka.signals import signals_deferred
from pjoint.settings import Settings, Topics
from pjoint_handlers import wire
from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import RateBlock, Report, TrackBlock, Trigger

_MAX_VALUES = 20_000  # keeps a message well under a broker's usual 1 MB
_TRACK_SAMPLES = 3600  # a message of 350 kB
_MAX_NOTICE_BYTES = 1_000_000
_MAX_QUEUED = 2000
_MAX_QUEUED_BYTES = 8 << 20
_COMPRESSION_LEVEL = 1  # zstd's higher ones take longer over digits, and shrink them no further


class Post(NamedTuple):
    """A message, and the time at which it would have been known."""

    time_s: float
    topic: str
    key: str  # keeps a trigger's revisions, and an instrument's rates, in one partition
    value: bytes


def report_post(report: Report, topics: Topics) -> Post:
    time_s = report.time_s if isinstance(report, Trigger) else inf
    return Post(time_s, topics.triggers, report.id, wire.encode_trigger(report))


def rates_posts(block: RateBlock, block_s: float, topics: Topics) -> Iterator[Post]:
    """A stretch of rates, cut into messages of about `block_s`."""
    channels = 1 if block.channels is None else block.channels.shape[1]
    bins = max(1, min(round(block_s / block.bin_width_s), _MAX_VALUES // channels))
    for at in range(0, len(block.counts), bins):
        piece = block.cut(at, at + bins)
        yield Post(piece.stop_s, topics.rates, block.instrument, wire.encode_rates(piece))


def track_posts(block: TrackBlock, topics: Topics) -> Iterator[Post]:
    """A track, cut into messages for the rates topic.

    Each is timed by its first sample, so that a paced feed sends it ahead of the rates of its time.
    """
    for at in range(0, len(block.times_s), _TRACK_SAMPLES):
        piece = block.cut(at, at + _TRACK_SAMPLES)
        yield Post(piece.start_s, topics.rates, block.instrument, wire.encode_track(piece))


def feed(inputs: Inputs, settings: Settings, to: Connection, speed: float | None) -> Counter[str]:
    """Gives the number of messages delivered to each topic."""
    topics, reports = settings.topics, []
    for origin, report in inputs.reports():
        if report.stream and report.stream not in settings.streams:
            raise InputError(f"{origin}: the settings have no stream {report.stream!r}")
        reports.append(report_post(report, topics))
    for saved in inputs.notices():
        own, topic = list(map(inputs.relabelled, saved.notice.reports)), saved.notice.topic
        # A notice has no place for another tense, and pjoint's message has a smaller map.
        if own != list(saved.notice.reports) or len(saved.value) > _MAX_NOTICE_BYTES:
            reports += [report_post(report, topics) for report in own]
        elif topic and own:
            times_s = [report.time_s for report in own if isinstance(report, Trigger)]
            reports.append(Post(min(times_s, default=inf), topic, "", saved.value))
            if topic not in topics.notices:
                inputs.remarks.warn(saved.file.path, f"`topics.notices` lacks {topic}", len(own))
    reports += [report_post(report, topics) for _, report in inputs.maps()]

    block_s = min(max(speed or 60, 1), 60)
    rates = (post for _, block in inputs.blocks() for post in rates_posts(block, block_s, topics))
    tracks = (post for _, block in inputs.tracks() for post in track_posts(block, topics))
    if speed is None:
        return publish(chain(reports, _with_tracks(rates, tracks)), to)
    reports.sort(key=lambda post: post.time_s)
    if (first := next(rates, None)) is None:
        return publish(chain(tracks, paced(reports, speed)), to)
    # The rates set the pace: triggers before their start or after their end go at once.
    in_order = heapq.merge(reports, chain([first], rates), key=lambda post: post.time_s)
    return publish(_with_tracks(paced(in_order, speed, by_topic=topics.rates), tracks), to)


def _with_tracks(posts: Iterable[Post], tracks: Iterator[Post]) -> Iterator[Post]:
    """Each track goes just before the first post of its time, and has no say in the pace."""
    track = next(tracks, None)
    for post in posts:
        while track and track.time_s <= post.time_s:
            yield track
            track = next(tracks, None)
        yield post
    if track:
        yield from chain([track], tracks)


def paced(posts: Iterable[Post], speed: float, by_topic: str | None = None) -> Iterator[Post]:
    """Give each post at its time, at a multiple of real time."""
    zero = None
    for post in posts:
        if by_topic in (None, post.topic) and post.time_s < inf:
            zero = zero or (monotonic(), post.time_s)
            sleep(max(0.0, zero[0] + (post.time_s - zero[1]) / speed - monotonic()))
        yield post


def publish(posts: Iterable[Post], to: Connection) -> Counter[str]:
    """Returns once the broker has every post. Raises Failure at the first that it will not take."""
    if to.is_gcn:
        raise UsageError("GCN takes no input for pjoint: give --bootstrap or `input.bootstrap`")
    if problem := Probe(to, ()).look().problem:
        raise Failure(problem)
    delivered, errors, queued_bytes = Counter[str](), list[str](), 0

    def on_delivery(error: KafkaError | None, message: Message) -> None:
        nonlocal queued_bytes
        queued_bytes -= len(message)
        if error:
            errors.append(f"{message.topic()}: {describe(error)}")
        else:
            delivered[str(message.topic())] += 1

    level = to.config.get("compression.level", _COMPRESSION_LEVEL)
    producer = to.producer(message_max_bytes=8_000_000, compression_level=level)
    try:
        for post in posts:
            producer.produce(post.topic, post.value, post.key, on_delivery=on_delivery)
            queued_bytes += len(post.value)
            producer.poll(0)
            while len(producer) and (
                len(producer) > _MAX_QUEUED or queued_bytes > _MAX_QUEUED_BYTES
            ):
                with signals_deferred():
                    producer.poll(0.1)
            if errors:
                break
        while len(producer):
            with signals_deferred():
                producer.flush(0.5)
    except SystemError as error:  # how confluent-kafka passes on a signal met in a callback
        raise error.__cause__ or error from None
    except KafkaException as error:
        errors.append(describe(error.args[0]))
    except InputError as error:
        producer.flush()
        raise InputError(f"{error} ({delivered.total()} earlier messages were sent)") from None
    if errors:
        raise Failure(f"stopped after {delivered.total()} messages: {errors[0]}")
    return delivered
