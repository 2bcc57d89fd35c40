"""One seeded run with faults, held against an undisturbed one and against what is guaranteed."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from structlog.testing import capture_logs

from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.news import FAR_CHANGE
from tests.support.simulation.mischief import Mischief
from tests.support.simulation.script import script, small_settings
from tests.support.simulation.site import Site
from tests.support.sky import START_S

_RUNS_A_SCRIPT = 25
_PATIENCE_S = 300
_OF_TIMING = ("alert_datetime", "result_datetime", "alert_type", "record_number", "monitor")
_IN_MEMORY = Path("/dev/shm") if Path("/dev/shm").is_dir() else None  # spares the wait for fsync


@dataclass(frozen=True)
class Run:
    faults: Counter
    alerts: list[bytes]  # as subscribers heard them
    results: list[bytes]
    rejected: set[str]
    background: list[tuple]
    repeats: list[bytes]  # that the guarantees do not allow
    has_caught_up: bool
    log: list[str]  # the names of its events


def run(random_seed, faults_a_message=1.0):
    settings, caught_up = small_settings(), []

    def story():
        site.set_clock(START_S + 3600)
        Mischief(site).feed(script(random_seed // _RUNS_A_SCRIPT), faults_a_message)
        for second in range(_PATIENCE_S):
            site.world.sleep(1)
            if second == 10:
                site.traps.clear()
            if second and site.has_caught_up():
                caught_up.append(True)
                return

    with TemporaryDirectory(dir=_IN_MEMORY) as folder, capture_logs() as log:
        site = Site(settings, Path(folder), random_seed)
        site.run(story)
        with Snapshot(site.state) as snapshot:
            backgrounds = [snapshot.background(pairing) for pairing in settings.pairings]
    heard, topics = site.output.heard, settings.topics
    return Run(
        site.traps.struck,
        heard[topics.alerts],
        heard[topics.results],
        {json.loads(value)["value"] for value in heard[topics.rejected]},
        [(b.on_time, b.shifted, b.on_time_snrs, b.shifted_snrs) for b in backgrounds],
        site.output.repeats,
        bool(caught_up),
        [line["event"] for line in log],
    )


@cache
def _undisturbed(number):
    return run(number * _RUNS_A_SCRIPT, faults_a_message=0)


def undisturbed(random_seed):
    return _undisturbed(random_seed // _RUNS_A_SCRIPT)


def breaches(found, expected):
    """In words, each way in which a run broke a guarantee."""
    if not found.has_caught_up:
        yield f"stuck: work was left {_PATIENCE_S} s after the last message"
    for value in found.repeats:
        yield f"repeated: {value[:200]}"
    yield from _breaches_of_records(found.alerts, expected.alerts)
    for breach in _breaches_of_records(found.results, expected.results):
        yield f"{breach}, among the results"
    if found.rejected != expected.rejected:
        yield f"wrong rejections: {sorted(found.rejected ^ expected.rejected)}"
    if found.background != expected.background:
        yield f"wrong background: {found.background}"
    if "seed_fault" in found.log:
        yield "a seed met a bug"


def _breaches_of_records(found, expected):
    for id, records in _lives(found).items():
        if [record["record_number"] for record in records] != list(range(1, len(records) + 1)):
            yield f"lost or reissued: {id} has records {[r['record_number'] for r in records]}"
    ends, right = standing(found), standing(expected)
    for id in sorted(ends.keys() | right.keys()):
        if id not in ends or id not in right:
            yield f"{'lost' if id in right else 'false'}: {id}"
        elif fields := [
            name
            for name in right[id] | ends[id]
            if not _agree(name, ends[id].get(name), right[id].get(name))
        ]:
            yield f"wrong: {fields} of {id}"


def _agree(name, found, right):
    """A counted value is published only when it moves by a factor of 2, so two may differ by 4."""
    if isinstance(found, dict) and isinstance(right, dict):
        return all(_agree(key, found.get(key), right.get(key)) for key in found | right)
    if isinstance(found, list) and isinstance(right, list):
        return len(found) == len(right) and all(map(partial(_agree, name), found, right))
    if name in ("far", "event_far", "chance") and found and right:
        return 1 / FAR_CHANGE**2 < found / right < FAR_CHANGE**2
    return found == right or name in ("far_is_limit", "far_method")


def standing(values):
    """What subscribers end with: the last record of each result, or of each standing alert."""
    return {
        id: {name: value for name, value in records[-1].items() if name not in _OF_TIMING}
        for id, records in _lives(values).items()
        if records[-1].get("alert_type") != "retraction"
    }


def _lives(values):
    """Each id's records in their order. Only a byte-identical copy is taken for a repeat."""
    lives = defaultdict(list)
    for record in sorted(map(json.loads, dict.fromkeys(values)), key=lambda r: r["record_number"]):
        lives[record["id"]].append(record)
    return lives


def first_breach(bug, runs):
    """With `bug` planted in the disturbed runs. None if so many of them show nothing."""
    for random_seed in range(runs):
        expected = undisturbed(random_seed)
        with bug:
            found = run(random_seed)
        for breach in breaches(found, expected):
            return f"seed {random_seed}, {breach}"
    return None
