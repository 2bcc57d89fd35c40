"""The demo's course: feed a daemon, wait for it, and tell what it found."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from textwrap import fill
from time import monotonic, sleep

import click

from pjoint.analysis.snapshot import Snapshot
from pjoint.demo import highlights
from pjoint.demo.live_search import LiveSearch
from pjoint.demo.processes import TOPICS, Service, child, pages, service
from pjoint.demo.simulated_feed import LIVE_BLOCK_S, Source, live_posts, posts
from pjoint.demo.simulation import FRAME_S, Simulation
from pjoint.errors import Failure
from pjoint.kafka.feed import Post, publish
from pjoint.kafka.subscriber import subscribe
from pjoint.terminal import progress
from pjoint.views import display
from pjoint.views.report import page, subject
from pjoint_handlers.alert import Alert
from pjoint_handlers.timescale import clock_s

FRAMES = range(85)  # an hour and a half: enough seeds for each of the monitor's figures
# Frames. GBM has rates enough for a significant alert, within the 5 MB that the broker keeps.
GBM_FROM, GBM_BURST = 10, 48
RANDOM_SEED = 2  # one whose promoted burst is plainly short of both thresholds
_STALLED_S = 120.0


def show(report: Path, http: str | None, *, keep_running: bool) -> None:
    page.require_folder(report)
    # Live rates must not count as having stopped between two of their messages.
    settle_s = LIVE_BLOCK_S + 2 if keep_running else 1
    with service(http, settle_s) as running, pages(running.state) as url:
        simulation = Simulation(RANDOM_SEED, origin_s=int(clock_s()) - len(FRAMES) * FRAME_S)
        live = LiveSearch(simulation.origin_s, GBM_FROM, GBM_BURST)
        sources: list[Source] = [simulation, live]
        _say(
            f"Sending {len(FRAMES) * FRAME_S / 3600:.1f} hours of SIMULATED data to a pjoint "
            f"daemon, through a Kafka broker at {running.broker.address}. For the paper's search "
            "there are Fermi/GBM triggers and Swift/BAT rates; for the live one, a trigger of "
            "SVOM/ECLAIRs, a merger, and the rates of GBM's twelve detectors."
        )
        click.echo(f"\nWhile the demo runs, watch the seeds come in at {url}\n")
        sent = publish(posts(sources, FRAMES, FRAME_S, TOPICS), running.broker)
        bursts = {t.id for frame in FRAMES for t, pulse in simulation.events(frame) if pulse}
        seeds = sent[TOPICS.triggers]
        for _ in progress(_finished(running, seeds, sent.total()), "seeds followed up", seeds):
            pass

        with Snapshot(running.state) as snapshot:
            alerts = _received(running, snapshot)
            _say(display.outcomes(snapshot.store.triggers.outcomes()))
            promoted = highlights.promoted(alerts, bursts)
            _tell("The paper's search. Too faint for either alone", *promoted)
            _tell("One-sided, and turned down", *highlights.turned_down(snapshot, bursts))
            _tell("The background", *highlights.background(snapshot))
            _tell("The live search", *highlights.in_gbms_rates(snapshot, live.burst))
            _tell("Nothing there", *highlights.without_counterpart(snapshot, live.merger))
            page.write(subject.of_results(snapshot, "The pjoint demo"), report)
        click.echo(f"\nWrote {click.format_filename(report)}, with every event and the figures.")

        if keep_running:
            _go_live(running, sources, http, url)
        elif _has_a_person():
            with suppress(KeyboardInterrupt, EOFError):
                input(f"Each seed has a page at {url} until you press Enter. ")


def _has_a_person() -> bool:
    """A job in the background has a terminal too, and would be stopped for reading it."""
    try:
        return sys.stdout.isatty() and os.tcgetpgrp(0) == os.getpgrp()
    except OSError:  # its input is no terminal
        return False


def _finished(running: Service, seeds: int, messages: int) -> Iterator[int]:
    """Yields once for each seed, as the daemon gets done with them."""
    done, moved_at = 0, monotonic()
    while done < seeds:
        sleep(0.2)
        if (now_done := running.seeds_done(messages)) > done:
            yield from range(done, now_done)
            done, moved_at = now_done, monotonic()
        elif monotonic() - moved_at > _STALLED_S:
            raise Failure(f"the daemon has stalled after {done:,} of {seeds:,} seeds")


def _received(running: Service, snapshot: Snapshot) -> list[Alert]:
    """The last record of each alert, as a subscriber gets it."""
    awaited = {(alert.id, alert.record_number) for alert in snapshot.alerts()}
    records = (alert for alert, _ in subscribe(running.broker, TOPICS.alerts, only_new=False))
    with closing(records):
        return list(
            islice((a for a in records if (a.id, a.record_number) in awaited), len(awaited))
        )


def _go_live(running: Service, sources: Sequence[Source], http: str | None, url: str) -> None:
    def watched(live: Iterable[Post]) -> Iterator[Post]:
        for post in live:
            running.require_daemon()
            yield post

    with (
        suppress(KeyboardInterrupt),
        child("listen", "--new", f"--bootstrap={running.broker.address}"),
    ):
        _tell(
            "In real time",
            "Going on until Ctrl-C. An alert comes every minute or two, two to four "
            "minutes after its burst: the follow-up needs that much of the later rates.",
            f"Pages: {url}\n" + (f"Metrics: http://{http}/metrics\n" if http else ""),
        )
        publish(watched(live_posts(sources, FRAMES.stop, TOPICS)), running.broker)


def _tell(title: str, prose: str, details: str) -> None:
    click.secho(f"\n{title}", bold=True)
    _say(prose)
    click.echo(f"\n{details}" if details else "")


def _say(prose: str) -> None:
    click.echo(fill(prose, 80))
