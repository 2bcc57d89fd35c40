"""Simulated CTIME, CSPEC and TTE files, with the headers and the quirks of Fermi/GBM's own.

    gbm = Gbm(bursts=[Burst(time_s, 0.5, counts=300)], triggers_s=[time_s])
    gbm.daily(folder, "ctime", "n0", date(2026, 3, 1))
    gbm.triggered(folder, "tte", "n0", time_s)

Instants are GPS seconds. Files of one kind and detector hold the same counts where they overlap,
but each kind draws its own photons.
"""

from collections.abc import Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
from astropy.io import fits

from pjoint_handlers.timescale import from_iso, to_iso

DETECTORS = tuple(f"n{number:x}" for number in range(12))
EPOCH_S = from_iso("2001-01-01T00:00:00")
FIRST_CHANNELS = np.array([0, 8, 20, 33, 51, 85, 106, 127, 128])  # of CTIME's, among the 128
EDGES_KEV = (4.5, 11.8, 26.9, 50.4, 101.6, 293.8, 537.8, 983.3, 2000.0)
WIDTHS_S = {"ctime": (0.064, 0.256), "cspec": (1.024, 4.096)}

_BACKGROUND = np.array([0.06, 0.30, 0.21, 0.15, 0.14, 0.04, 0.04, 0.06])  # by CTIME's channels
_BURST = np.array([0.02, 0.10, 0.15, 0.26, 0.38, 0.06, 0.02, 0.01])
_REACH_S = {"ctime": (1000, 1000), "cspec": (4000, 4000), "tte": (135, 300)}  # around a trigger
_PIECE_S = {"ctime": 600, "cspec": 600, "tte": 10}  # of each random stream


@dataclass(frozen=True)
class Burst:
    """A flat pulse, of `counts` in each detector or in those named."""

    start_s: float
    duration_s: float
    counts: float | Mapping[str, float]

    def counts_in(self, detector: str) -> float:
        return self.counts.get(detector, 0) if isinstance(self.counts, Mapping) else self.counts


@dataclass(frozen=True, kw_only=True)
class Gbm:
    """An instrument and its sky. Each method writes a file, and returns its path."""

    bursts: Sequence[Burst] = ()
    triggers_s: Sequence[float] = ()  # each brings fine bins for ten minutes
    gaps_s: Sequence[tuple[float, float]] = ()  # the South Atlantic Anomaly
    rate_hz: float = 1100.0  # of each detector
    drift: float = 1.4e-5  # by which the clock's bins are too long
    seed: int = 0

    def daily(self, folder, kind, detector, day: date, *, version=0, span_s=None) -> Path:
        """CTIME or CSPEC. `span_s`, a start and a stop, keeps it short."""
        midnight_s = from_iso(f"{day}T00:00:00")
        name = f"glg_{kind}_{detector}_{day:%y%m%d}_v{version:02}.pha"
        span_s = span_s or (midnight_s - 5, midnight_s + 86_405)
        return self.write(Path(folder, name), kind, detector, *span_s, zero_s=midnight_s)

    def hourly(self, folder, detector, day: date, hour: int, *, version=0, span_s=None) -> Path:
        """Continuous TTE."""
        hour_s = from_iso(f"{day}T{hour:02}:00:00")
        name = f"glg_tte_{detector}_{day:%y%m%d}_{hour:02}z_v{version:02}.fit.gz"
        span_s = span_s or (hour_s - 120, hour_s + 3600)
        return self.write(Path(folder, name), "tte", detector, *span_s)

    def triggered(self, folder, kind, detector, time_s, *, version=0, span_s=None) -> Path:
        day = date.fromisoformat(to_iso(time_s)[:10])
        burst = f"bn{day:%y%m%d}{int((time_s - from_iso(f'{day}T00:00:00')) / 86.4):03}"
        name = f"glg_{kind}_{detector}_{burst}_v{version:02}.{'fit' if kind == 'tte' else 'pha'}"
        span_s = span_s or (time_s - _REACH_S[kind][0], time_s + _REACH_S[kind][1])
        zero = {"zero_s": time_s, "TRIGTIME": _met(time_s)}
        return self.write(Path(folder, name), kind, detector, *span_s, **zero)

    def write(self, path, kind, detector, start_s, stop_s, zero_s=EPOCH_S, **keywords) -> Path:
        """Any stretch, under any name. One that ends in .gz is compressed."""
        zero, span = _met(zero_s), (_met(start_s), _met(stop_s))
        opens, closes = self._good_times(*span)
        if kind == "tte":
            times, channels = self._photons(detector, *span)
            keep = np.searchsorted(opens, times, "right") > np.searchsorted(closes, times)
            columns = [_times("TIME", times[keep], zero), _column("PHA", "1I", channels[keep])]
            table = _table("EVENTS", columns, EVT_DEAD=2.6e-6, EVTDEDHI=1.0417e-5)
        else:
            rows = self._rows(kind, detector, *span)
            interval = np.searchsorted(opens, rows[0], "right") - 1
            keep = (interval >= 0) & (rows[1] <= closes[interval])
            starts, stops, counts, exposures, quality = (values[keep] for values in rows)
            edges = np.flatnonzero(np.diff(interval[keep], prepend=-1, append=-1))
            opens, closes = starts[edges[:-1]], stops[edges[1:] - 1]
            columns = [
                _column("COUNTS", f"{counts.shape[1]}I", counts, "count", bscale=1, bzero=32768),
                _column("EXPOSURE", "1E", exposures, "s"),
                _column("QUALITY", "1I", quality),
                _times("TIME", starts, zero),
                _times("ENDTIME", stops, zero),
            ]
            table = _table("SPECTRUM", columns, HDUCLAS1="SPECTRUM", HDUCLAS4="TYPEII")
        gti = _table("GTI", [_times("START", opens, zero), _times("STOP", closes, zero)])
        units = fits.HDUList([fits.PrimaryHDU(), _ebounds(kind, detector), table, gti])
        for unit in units:
            unit.header.update(_keywords(detector, opens[0], closes[-1]) | keywords)
        file_type = "GBM PHOTON LIST" if kind == "tte" else "PHAII"
        units[0].header.update(FILETYPE=file_type, DATATYPE=kind.upper(), FILENAME=path.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        units.writeto(path, overwrite=True)
        return path

    def _good_times(self, start, stop):
        edges = np.clip([start, *map(_met, np.ravel(sorted(self.gaps_s))), stop], start, stop)
        return edges.reshape(-1, 2)[edges[0::2] < edges[1::2]].T

    def _pieces(self, kind, detector, start, stop):
        """Fixed stretches of time, each with its own random numbers."""
        length = _PIECE_S[kind]
        for number in range(int(start // length), int(stop // length) + 1):
            random = np.random.default_rng([self.seed, number, *(kind + detector).encode()])
            yield number * length, (number + 1) * length, random

    def _pulses(self, detector, start, stop):
        """The start, stop and rates by channel of the background and of each burst."""
        yield start, stop, self.rate_hz * _BACKGROUND
        for burst in self.bursts:
            begin, rate_hz = _met(burst.start_s), burst.counts_in(detector) / burst.duration_s
            if begin < stop and begin + burst.duration_s > start:
                yield max(begin, start), min(begin + burst.duration_s, stop), rate_hz * _BURST

    def _photons(self, detector, start, stop):
        times, channels = [], []
        for first, last, random in self._pieces("tte", detector, start, stop):
            for begin, end, rates in self._pulses(detector, first, last):
                counts = random.poisson(_by_128(rates) * (end - begin) * _live(rates))
                channels.append(np.repeat(np.arange(128), counts))
                times.append(np.round(random.uniform(begin, end, counts.sum()) / 2, 6) * 2)
        order = np.argsort(np.concatenate(times), kind="stable")
        return np.concatenate(times)[order], np.concatenate(channels)[order]

    def _rows(self, kind, detector, start, stop):
        pieces = []
        for first, last, random in self._pieces(kind, detector, start, stop):
            edges = self._edges(kind, first - 5, last + 5)
            own = (edges[:-1] >= first) & (edges[:-1] < last)
            starts, stops = edges[:-1][own], edges[1:][own]
            widths = stops - starts
            quality = (widths < 0.002).astype(int)
            expected = sum(
                np.outer(np.clip(stops, begin, end) - np.clip(starts, begin, end), rates)
                for begin, end, rates in self._pulses(detector, first, last + 5)
            )
            expected *= ((1 - quality) * _live(expected / np.maximum(widths, 1e-3)[:, None]))[
                :, None
            ]
            counts = random.poisson(expected if kind == "ctime" else _by_128(expected))
            pieces.append((starts, stops, counts.astype("u2"), widths - _dead_s(counts), quality))
        return list(map(np.concatenate, zip(*pieces, strict=True)))

    def _edges(self, kind, start, stop):
        """A trigger cuts a row short. So does the switch back, after which the grid is another."""
        fine, coarse = (width * (1 + self.drift) for width in WIDTHS_S[kind])
        edges, origin = [], 0.0

        def grid(width, end):
            first = max(0, int((start - origin) / width))
            return origin + width * np.arange(first, (min(end, stop) - origin) // width + 1)

        for trigger in map(_met, sorted(self.triggers_s)):
            if origin < trigger < stop + 5:
                edges += [grid(coarse, trigger), [trigger + 0.003]]
                origin += fine * ((trigger + 0.003 - origin) // fine + 2)
                end = origin + fine * (round(600 / fine) + 0.25)
                edges += [grid(fine, end), [end], [end + 0.001906] * 3]
                origin = end + 0.001906 + coarse - 0.00086
        return np.round(np.concatenate([*edges, grid(coarse, stop)]) / 2, 6) * 2


def _met(time_s):
    return round(time_s - EPOCH_S, 6)


def _dead_s(counts):
    return 2.6e-6 * counts[..., :-1].sum(axis=-1) + 10.417e-6 * counts[..., -1]


def _live(rates):
    return 1 / (1 + _dead_s(rates))


def _by_128(values):
    sizes = np.diff(FIRST_CHANNELS)
    return np.repeat(values / sizes, sizes, axis=-1)


def _keywords(detector, start, stop):
    name = f"{'NAI' if detector[0] == 'n' else 'BGO'}_{int(detector[1], 16):02}"
    clock = {"TIMESYS": "TT", "TIMEUNIT": "s", "MJDREFI": 51910, "MJDREFF": 7.428703703703703e-4}
    span = {"TSTART": start, "TSTOP": stop}
    return {"TELESCOP": "GLAST", "INSTRUME": "GBM", "DETNAM": name} | clock | span


def _ebounds(kind, detector):
    channels = FIRST_CHANNELS if kind == "ctime" else np.arange(129)
    edges = np.exp(np.interp(channels, FIRST_CHANNELS, np.log(EDGES_KEV)))
    edges *= 1 + 0.003 * (int(detector[1], 16) - 6)  # each has its own gain
    columns = [
        _column("CHANNEL", "1I", np.arange(len(edges) - 1)),
        _column("E_MIN", "1E", edges[:-1], "keV"),
        _column("E_MAX", "1E", edges[1:], "keV"),
    ]
    return _table("EBOUNDS", columns, DETCHANS=len(edges) - 1)


def _times(name, values, zero):
    return _column(name, "1D", values, "s", bzero=zero)


def _column(name, form, values, unit=None, **scaling):
    return fits.Column(name, form, unit, array=values, **scaling)


def _table(name, columns, **keywords):
    table = fits.BinTableHDU.from_columns(columns, name=name)
    table.header.update(keywords)
    return table


@contextmanager
def edited(path):
    """A file's units, which are written back as they are left."""
    with fits.open(path, memmap=False) as opened:
        units = fits.HDUList([unit.copy() for unit in opened])
    yield units
    units.writeto(path, overwrite=True)


def spoil(path, start_s, stop_s):
    """Give bad quality to the rows of a CTIME or CSPEC file that start between two times."""
    with fits.open(path) as units:
        table = units["SPECTRUM"]
        layout, offset = table.columns.dtype.newbyteorder(">"), table.fileinfo()["datLoc"]
        bad = (table.data["TIME"] >= _met(start_s)) & (table.data["TIME"] < _met(stop_s))
    np.memmap(path, layout, "r+", offset, len(bad))["QUALITY"][bad] = 1  # and no other byte


def bins_of(blocks) -> dict[tuple[float, float], list[float] | None]:
    """The channels of each bin, by its start and width. Those of a dead bin are None."""
    return {
        (round(block.start_s + at * block.bin_width_s, 4), block.bin_width_s): (
            None if np.isnan(block.counts[at]) else channels
        )
        for block in blocks
        for at, channels in enumerate(block.channels.tolist())
    }
