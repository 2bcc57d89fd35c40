"""The daemon's memory and journal over a simulated year of every default stream at its rate.

The settings are the defaults. Rates come only around some seeds, and each day's
input comes at its end, after which the clock jumps to the next.
"""

import gc
import sqlite3
from collections import Counter
from contextlib import closing
from math import asin, degrees
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
import psutil

from pjoint import logs, settings
from pjoint.state.journal import FILE
from pjoint_handlers import wire
from pjoint_handlers.messages import Position, RateBlock, Trigger
from pjoint_handlers.timescale import clock_s, from_iso
from tests.support.simulation.site import Site

START_S, DAY_S = from_iso("2024-01-01T00:00:00Z"), 86400
FRAME_S, AROUND_S = 131.072, 280.0  # rates come in whole frames, for so far around a seed
BIN_S = {"bat-rates": 0.064, "gbm-rates": 4.096}
RATES_HZ = {"bat-rates": 5400, "gbm-rates": (305, 203, 164, 172, 39, 47)}
BURST_SHARE = 0.01  # of the stream `gbm`, which BAT's rates and SVOM's GRM then see too
FLAT = 1.05  # the most that memory may rise from the year's second quarter to its last

# Each counts the rows that should be gone, given a time one retention ago and a time two ago.
OVERDUE = {
    "rates": "SELECT count(*) FROM pages WHERE written_s < :one",
    "waiting seeds": "SELECT count(*) FROM tasks WHERE opened_s < :one",
    "unsent messages": "SELECT count(*) FROM outbox",
    "triggers of no result": """SELECT count(*) FROM triggers
        WHERE updated_s < :two AND alert IS NULL
        AND serial NOT IN (SELECT serial FROM pairs WHERE status = 'scored' OR tally IS NOT NULL)
        AND serial NOT IN (SELECT partner_serial FROM pairs WHERE partner_serial IS NOT NULL)""",
}


class Sky:
    def __init__(self, rules, covered):
        self._covered = covered
        self._rules, self._rng, self._last_frame = rules, np.random.default_rng(0), {}

    def day(self, number):
        """Its triggers, and its rates."""
        triggers, rng = [], self._rng
        for name, stream in self._rules.streams.items():
            for at_s in rng.uniform(0, DAY_S, rng.poisson(stream.rate_per_year / 365.25)).tolist():
                triggers.append(self._trigger(name, START_S + number * DAY_S + at_s))
        bursts = [t for t in triggers if t.stream == "gbm" and rng.random() < BURST_SHARE]
        for burst in bursts:
            for name in ("gbm-onboard", "svom-grm"):
                triggers.append(self._trigger(name, burst.time_s, burst.position))
        return triggers, [b for name in BIN_S for b in self._rates(name, triggers, bursts)]

    def _trigger(self, stream, time_s, position=None):
        rng = self._rng
        anywhere = Position(rng.uniform(0, 360), degrees(asin(rng.uniform(-1, 1))), 5.0)
        is_gbms = self._rules.streams[stream].instrument == "Fermi-GBM"
        return Trigger(
            stream=stream,
            id=f"{time_s:.3f}",
            time_s=time_s,
            duration_s=0.512 if is_gbms else None,
            snr=round(6 + rng.exponential(2), 2) if is_gbms else None,
            position=position or anywhere,
        )

    def _rates(self, name, triggers, bursts):
        seeds = {pairing.seed for pairing in self._rules.pairings if pairing.partner == name}
        source, width_s = self._rules.rates[name], BIN_S[name]
        covered = [t for t in triggers if t in bursts or self._rng.random() < self._covered]
        for time_s in sorted(t.time_s for t in covered if t.stream in seeds):
            first, last = (int((time_s + s - START_S) // FRAME_S) for s in (-AROUND_S, AROUND_S))
            first, self._last_frame[name] = max(first, self._last_frame.get(name, -9) + 1), last
            start_s, bins = START_S + first * FRAME_S, (last + 1 - first) * round(FRAME_S / width_s)
            expected = np.tile(np.multiply(RATES_HZ[name], width_s), (bins, 1))
            for burst in bursts if name == "bat-rates" else ():
                expected[abs(start_s + width_s * np.arange(bins) - burst.time_s) < 0.256] += 60
            for detector in (source.detectors or [""]) if bins else ():
                counts = self._rng.poisson(expected).astype("f4")
                yield RateBlock(
                    instrument=source.instrument,
                    start_s=start_s,
                    bin_width_s=width_s,
                    counts=counts.sum(axis=1),
                    channels=counts if detector else None,
                    detector=detector,
                )


def live_a_day(site, sky, number, totals):
    topics, (triggers, rates) = site.settings.topics, sky.day(number)
    site.set_clock(START_S + (number + 1) * DAY_S + 2 * AROUND_S)
    for trigger in triggers:
        site.input.logs[topics.triggers, 0].append(wire.encode_trigger(trigger))
    for block in rates:
        site.input.logs[topics.rates, 0].append(wire.encode_rates(block))
    while site.world.sleep(0.7) or not site.has_caught_up():
        site.set_clock(clock_s() + site.settings.settle_s)
    heard = site.output.heard
    totals.update(triggers=len(triggers), **{topic: len(heard.pop(topic)) for topic in list(heard)})
    for log in (*site.input.logs.values(), *site.output.logs.values()):
        log.expire()


def table_mb(db):
    query = """SELECT tbl_name, sum(pgsize) / 1e6 FROM dbstat JOIN sqlite_schema USING (name)
        GROUP BY tbl_name ORDER BY 2 DESC"""
    return {name: round(size, 2) for name, size in db.execute(query) if size > 0.02}


@click.command(help=__doc__)
@click.option("--days", default=365)
@click.option("--covered", default=0.02, help="The share of seeds that get rates, besides bursts.")
def main(days, covered):
    memory_mb, totals, overdue = [], Counter(), {}

    def story():
        sky = Sky(site.settings, covered)
        for number in range(days):
            live_a_day(site, sky, number, totals)
            memory_mb.append(psutil.Process().memory_info().rss / 1e6)
            if (days - 1 - number) % 30 == 0:
                look(number + 1)

    def look(day):
        kept_s = DAY_S * site.settings.retention_days
        ago_s = {"one": clock_s() - kept_s - DAY_S, "two": clock_s() - 2 * kept_s - DAY_S}
        with closing(sqlite3.connect(site.state / FILE)) as db:
            overdue.update({n: db.execute(q, ago_s).fetchone()[0] for n, q in OVERDUE.items()})
            click.echo(
                f"day {day}: memory {memory_mb[-1]:.0f} MB, {len(gc.get_objects())} objects;"
                f" journal {(site.state / FILE).stat().st_size / 1e6:.0f} MB, {table_mb(db)}"
            )

    with TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        logs.configure(log)
        site = Site(settings.load(), Path(folder), random_seed=0)
        site.run(story)
        faults = Path(log.name).read_text().count('"seed_fault"')
    _, second, _, last = (max(quarter) for quarter in np.array_split(memory_mb, 4))
    click.echo(f"{dict(totals)}; peak memory by quarter: second {second:.0f}, last {last:.0f} MB")
    click.echo(f"kept too long: {overdue}; seeds that met a bug: {faults}")
    if last > FLAT * second or any(overdue.values()) or faults:
        raise click.ClickException("something grows or fails that should not")


if __name__ == "__main__":
    main()
