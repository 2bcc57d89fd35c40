"""A simulated sky that both GBM and BAT see, as their count files, and the truth about it.

    sky = JointSky(date(2019, 5, 25), hours=6)
    sky.offer(archive, folder)
    sky.burst_at(trigger_time_s, duration_s)  # None for a trigger on noise

The population: bursts come at random times and from all directions alike. Each is a flat pulse of
0.2 to 6 s, evenly in the logarithm, with one of the three spectra of GBM's responses. Their fluxes
are those of a uniform volume, N(> F) ∝ F^−3/2. They are thousands of times as frequent as real
ones, so that hours give the triggers of years.

Both backgrounds are steady Poisson noise. There is no Anomaly, no flare and no slew.
"""

import gzip
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from io import BytesIO
from pathlib import Path

import numpy as np
from astropy.io import fits

from pjoint.demo.spacecraft import ORBIT, simulated_axes
from pjoint.instruments import responses
from pjoint.instruments.pointing import Pointing
from pjoint_handlers.timescale import from_iso, to_iso
from tests.support import gbm
from tests.support.track import track_blocks, write_poshist

DURATIONS_S = 0.2, 6.0
FAINTEST_FLUX = 0.1  # ph/cm²/s in 50-300 keV; four fifths of the bursts are then too faint for GBM

# BAT is round figures of our own, and no model of the instrument. Swift flies Fermi's orbit, about
# a quarter of a turn ahead, and looks at its zenith.
BAT_BACKGROUND_HZ, BAT_BIN_S = 5400.0, 0.064
BAT_ON_AXIS_CM2 = {"soft": 6000.0, "normal": 3000.0, "hard": 1500.0}  # counts for a unit fluence
BAT_THROUGH_SHIELD = 0.1
SWIFT_LEAD_S = 1400.0


@dataclass(frozen=True, eq=False)
class SkyBurst:
    start_s: float
    duration_s: float
    flux: float
    spectrum: str
    direction: np.ndarray  # a unit vector in J2000

    @cached_property
    def gbm_hz(self):
        """[detector, CTIME's channel]. The responses leave out the lowest and the overflow."""
        at_s = np.array([self.start_s])
        fermi = Pointing(ORBIT.positions_km(at_s)[0], simulated_axes(at_s)[0])
        rates = responses.load("gbm").rates(
            self.direction[None] @ fermi.axes, fermi.earth @ fermi.axes
        )[0, responses.SPECTRA.index(self.spectrum)]
        return np.pad(rates, ((0, 0), (1, 1))) * self.flux * self._clears_the_earth(fermi)

    @cached_property
    def bat_hz(self):
        """At θ from its axis BAT has 0.1 + 0.9 cos²θ of its best area, and beyond 90° just 0.1."""
        swift = Pointing(ORBIT.positions_km(np.array([self.start_s + SWIFT_LEAD_S]))[0], None)
        cosine = max(0.0, -swift.earth @ self.direction)
        share = BAT_THROUGH_SHIELD + (1 - BAT_THROUGH_SHIELD) * cosine**2
        return self.flux * BAT_ON_AXIS_CM2[self.spectrum] * share * self._clears_the_earth(swift)

    @property
    def bat_snr(self):
        """As expected, in a boxcar that fits it."""
        return self.bat_hz * np.sqrt(self.duration_s / BAT_BACKGROUND_HZ)

    def _clears_the_earth(self, pointing):
        return self.direction @ pointing.earth < np.cos(np.radians(pointing.earth_radius_deg))


@dataclass(frozen=True)
class JointSky:
    """The first hours of a day. Each day has its own bursts and noise."""

    day: date
    hours: float = 24
    mean_gap_s: float = 100.0  # between bursts, of which most are too faint to trigger
    seed: int = 0

    @property
    def span_s(self):
        midnight_s = from_iso(f"{self.day}T00:00:00")
        return midnight_s, midnight_s + 3600 * self.hours

    @cached_property
    def bursts(self):
        """In time order."""
        random = np.random.default_rng([self.seed, self.day.toordinal()])
        count = random.poisson(3600 * self.hours / self.mean_gap_s)
        directions = random.normal(size=(count, 3))
        columns = (
            np.sort(random.uniform(*self.span_s, count)),
            np.exp(random.uniform(*np.log(DURATIONS_S), count)),
            FAINTEST_FLUX * (1 + random.pareto(1.5, count)),
            random.choice(responses.SPECTRA, count).tolist(),
            directions / np.linalg.norm(directions, axis=1, keepdims=True),
        )
        return [SkyBurst(*row) for row in zip(*columns, strict=True)]

    def burst_at(self, centre_s, duration_s):
        """The burst that gave GBM the most counts in this boxcar, if any gave it some."""

        def counts(burst):
            start_s = max(burst.start_s, centre_s - duration_s / 2)
            stop_s = min(burst.start_s + burst.duration_s, centre_s + duration_s / 2)
            return (stop_s - start_s) * burst.gbm_hz.sum() if stop_s > start_s else 0.0

        return max(filter(counts, self.bursts), key=counts, default=None)

    def write_gbm(self, folder):
        """Twelve CTIME files and a position history."""
        instrument = _LitGbm(sky=self.bursts, seed=self.seed)
        paths = [
            instrument.daily(folder, "ctime", detector, self.day, span_s=self.span_s)
            for detector in gbm.DETECTORS
        ]
        poshist = Path(folder, f"glg_poshist_all_{self.day:%y%m%d}_v00.fit")
        return [*paths, write_poshist(poshist, track_blocks(*self.span_s))]

    def write_bat(self, folder):
        """As one observation."""
        return _write_bat(Path(folder), self.day, self.bat_counts())

    def bat_counts(self):
        """In bins of 64 ms, from midnight."""
        start_s, stop_s = self.span_s
        starts_s = start_s + BAT_BIN_S * np.arange((stop_s - start_s) // BAT_BIN_S)
        expected = np.full(len(starts_s), BAT_BACKGROUND_HZ * BAT_BIN_S)
        for burst in self.bursts:
            pulse_s = burst.start_s, burst.start_s + burst.duration_s
            lit = slice(*starts_s.searchsorted([pulse_s[0] - BAT_BIN_S, pulse_s[1]]))
            lit_s = np.clip(starts_s[lit] + BAT_BIN_S, *pulse_s) - np.clip(starts_s[lit], *pulse_s)
            expected[lit] += burst.bat_hz * lit_s
        return np.random.default_rng([self.seed, self.day.toordinal(), 1]).poisson(expected)

    def write_catalog(self, path, least_bat_snr=10):
        """The bursts that BAT would have found by itself, as its team lists them."""
        rows = ["GRBname | Trig_time_UTC | RA_ground | DEC_ground | T90"]
        for number, burst in enumerate(self.bursts):
            if burst.bat_snr >= least_bat_snr:
                x, y, z = burst.direction
                ra, dec = np.degrees([np.arctan2(y, x) % (2 * np.pi), np.arcsin(z)])
                cells = f"SIMULATED{number}", to_iso(burst.start_s), ra, dec, burst.duration_s
                rows.append(" | ".join(map(str, cells)))
        Path(path).write_text("\n".join(rows) + "\n")
        return path

    def offer(self, archive, folder):
        """Write all files in `folder`, and put them in a loopback archive."""
        for path in self.write_gbm(folder):
            archive.add_gbm(path)
        archive.add_bat(self.write_bat(folder))


@dataclass(frozen=True, kw_only=True)
class _LitGbm(gbm.Gbm):
    """Its bursts light each detector and channel as the responses say."""

    sky: Sequence[SkyBurst] = ()

    def _pulses(self, detector, start, stop):
        yield from super()._pulses(detector, start, stop)
        for burst in self.sky:
            begin = burst.start_s - gbm.EPOCH_S
            if begin < stop and begin + burst.duration_s > start:
                rates = burst.gbm_hz[gbm.DETECTORS.index(detector)]
                yield max(begin, start), min(begin + burst.duration_s, stop), rates


def _write_bat(folder, day, counts):
    """From the day's midnight. Swift's clock counts days of UTC, and is put 20 s ahead."""
    obsid = f"{day:%Y%m%d}000"
    times = 86_400 * (day - date(2001, 1, 1)).days + 20 + BAT_BIN_S * np.arange(len(counts))
    columns = [fits.Column("TIME", "D", array=times), fits.Column("COUNTS", "J", array=counts)]
    units = fits.HDUList([fits.PrimaryHDU(), fits.BinTableHDU.from_columns(columns, name="RATE")])
    for unit in units:
        unit.header.update(TELESCOP="SWIFT", INSTRUME="BAT", OBS_ID=obsid, OBJECT="SIMULATED")
        unit.header.update(TIMESYS="TT", MJDREF=51910.0, UTCFINIT=-20.0)
        unit.header.update(TIMEDEL=BAT_BIN_S, TIMEPIXR=0.0)
        unit.header.update(TSTART=times[0], TSTOP=times[-1] + BAT_BIN_S)
    units.writeto(whole := BytesIO())
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"sw{obsid}brtms.lc.gz"
    path.write_bytes(gzip.compress(whole.getvalue(), compresslevel=1))  # astropy's 9 takes long
    return path
