"""The daemon's own code in a simulated world. `benchmarks.endurance.faults` is the long run."""

import json
from collections import Counter
from contextlib import nullcontext

import pytest

from tests.support.simulation.planted import BUGS, FORGETS_RECEIPTS
from tests.support.simulation.script import small_settings
from tests.support.simulation.site import Site
from tests.support.simulation.trial import breaches, first_breach, run, standing, undisturbed
from tests.support.sky import START_S, coincidence, seed_ids, trigger

TOPICS = small_settings().topics


def test_subscribers_end_with_the_alerts_of_an_undisturbed_run():
    expected, struck = undisturbed(0), Counter()
    assert len(standing(expected.alerts)) == 11
    assert len(expected.rejected) == 4
    for random_seed in range(12):
        found = run(random_seed)
        assert list(breaches(found, expected)) == [], f"seed {random_seed}"
        struck += found.faults
    assert struck.total() > 300
    assert len(struck) > 30


def test_a_run_depends_on_its_seed_alone():
    assert run(1) == run(1)


@pytest.mark.parametrize(
    "bug", ["does not read the output back", "commits offsets without the rates"]
)
def test_a_planted_bug_is_caught(bug):
    assert first_breach(BUGS[bug], runs=12)


@pytest.fixture
def site(tmp_path):
    return Site(small_settings(), tmp_path, random_seed=0)


def send(site, values):
    site.set_clock(START_S + 86400 + site.world.now_s)
    for value in values:
        site.input.logs[TOPICS.triggers, 0].append(value)


def heard(site):
    return seed_ids(map(json.loads, site.output.heard[TOPICS.alerts]))


def test_a_lost_receipt_is_no_repeat_on_an_output_topic_that_was_replaced(site):
    def story():
        send(site, coincidence("a", 1))
        site.world.sleep(5)
        site.output.create(TOPICS.alerts)
        site.traps.set("lost receipt", passes=0)
        send(site, coincidence("b", 2))  # of the same partition
        site.world.sleep(10)

    site.run(story)
    assert site.traps.struck == {"lost receipt": 1}
    assert (
        sum(bool(log.records) for at, log in site.output.logs.items() if TOPICS.alerts in at) == 1
    )
    assert heard(site) == ["a", "b"]


def test_a_second_cut_is_noticed_though_nothing_was_read_since_the_first(site):
    log = site.input.logs[TOPICS.triggers, 0]

    def story():
        send(site, [trigger(f"noise-{number}", number) for number in range(6)])
        site.world.sleep(5)
        log.cut(2)
        site.world.sleep(5)
        log.cut(2)
        send(site, [*coincidence("a", 1), *coincidence("b", 2)])
        site.world.sleep(5)

    site.run(story)
    assert heard(site) == ["a", "b"]


@pytest.mark.parametrize("is_planted", [False, True])
def test_a_receipt_outlives_a_full_disk(site, is_planted):
    """Random runs do not show this bug, which any later restart mends."""

    def story():
        send(site, coincidence("a", 1))
        site.world.wait(lambda: heard(site))
        site.traps.set("full disk at a commit", passes=0)
        site.world.sleep(10)

    with FORGETS_RECEIPTS if is_planted else nullcontext():
        site.run(story)
    assert site.traps.struck == {"full disk at a commit": 1}
    assert heard(site) == ["a"]
    assert site.has_caught_up() is not is_planted
