"""The daemon's memory and journal with three days of BAT and one of GBM, all simulated."""

from contextlib import closing
from itertools import chain

import numpy as np

from benchmarks.speed.bench import peak_mb, timed
from benchmarks.speed.stream import BAT_COUNTS, DAY_S, GBM_COUNTS, T0
from pjoint import settings
from pjoint.state.journal import Journal
from pjoint_handlers import wire
from pjoint_handlers.messages import RateBlock, Trigger

BAT_DAYS, SEEDS_A_DAY = 3, 24


def bursts_s(start_s, days):
    return start_s + DAY_S / SEEDS_A_DAY * (np.arange(days * SEEDS_A_DAY) + 0.5)


def seeds(stream, start_s, days, duration_s=0.5):
    for number, time_s in enumerate(bursts_s(start_s, days).tolist()):
        fields = {"id": str(number), "duration_s": duration_s, "snr": 9, "tense": "injection"}
        yield wire.encode_trigger(Trigger(stream=stream, time_s=time_s, **fields))


def photons(rng, counts, width_s, days):
    """Noise, and a burst of half a second at each seed."""
    expected = np.tile(np.array(counts, "f4"), (round(days * DAY_S / width_s), 1))
    for time_s in bursts_s(0, days):
        expected[round((time_s - 0.25) / width_s) : round((time_s + 0.25) / width_s)] *= 2
    return rng.poisson(expected).astype("f4")


def messages(channels, bins, **fields):
    whole = RateBlock(counts=channels.sum(axis=1), channels=channels, tense="injection", **fields)
    return (wire.encode_rates(whole.cut(at, at + bins)) for at in range(0, len(channels), bins))


def bat(rng):
    channels = photons(rng, BAT_COUNTS, 0.064, BAT_DAYS)
    return messages(channels, 160, instrument="Swift-BAT", start_s=T0, bin_width_s=0.064)


def gbm(rng):
    """Detector by detector. Counts are corrected for exposure, so they are not whole numbers."""
    fields = {"instrument": "Fermi-GBM", "start_s": T0 + DAY_S, "bin_width_s": 0.256}
    for detector in settings.load().rates["gbm-rates"].detectors:
        channels = photons(rng, GBM_COUNTS, 0.256, 1)
        channels /= rng.uniform(0.9965, 0.9975, (len(channels), 1)).astype("f4")
        yield from messages(channels, 3000, detector=detector, **fields)


def two_instruments(bench):
    rng, out, daemon = np.random.default_rng(0), bench.producer(), bench.daemon()
    triggers = [*seeds("gbm", T0, BAT_DAYS), *seeds("svom-grm", T0 + DAY_S, 1)]
    triggers += list(seeds("ep-wxt", T0 + DAY_S, 1, None))[4::8]  # these need the widest windows
    inputs = {
        daemon.topics["triggers"]: triggers,
        daemon.topics["rates"]: chain(bat(rng), gbm(rng)),
    }
    for topic, values in inputs.items():
        for value in values:
            out.produce(topic, value, "one key")
            daemon.sent += 1
            while len(out) > 200:
                out.poll(0.01)
    assert out.flush(600) == 0

    def is_done():
        with closing(Journal.read(daemon.state)) as journal:
            offsets = journal.offsets.all().items()
            read = sum(offset.next for (topic, _), offset in offsets if topic in inputs)
            return read == daemon.sent and journal.store().seeds_done() == len(triggers)

    with daemon:
        seconds = timed(daemon.until, is_done, "the backlog", 1800)
        peak = peak_mb(daemon.process.pid)
    with closing(Journal.read(daemon.state)) as journal:
        query = "SELECT partner, total(size_bytes) / 1e6 FROM pages GROUP BY partner"
        pages_mb, file_mb = dict(journal.db.execute(query)), journal.size_bytes() / 1e6
        events = journal.store().triggers
        quiet = [e.trigger for e in events.in_time_order() if not events.alert(e.serial)]
    missed = ", ".join(f"{seed.stream} {seed.id}" for seed in quiet) or "none"
    return (
        f"{peak:.0f} MB at most; {len(triggers)} bursts in {seconds:.0f} s, missed {missed}; "
        f"a day takes {pages_mb['bat-rates'] / BAT_DAYS:.0f} MB for BAT and "
        f"{pages_mb['gbm-rates']:.0f} MB for GBM, in a journal of {file_mb:.0f} MB"
    )
