"""Simulated attitude and orbit, and GBM's files of them."""

import numpy as np
from astropy.io import fits

from pjoint.demo.spacecraft import simulated_track
from pjoint_handlers.timescale import from_iso

MET_ZERO_S = from_iso("2001-01-01T00:00:00Z")


def track_blocks(start_s, stop_s, tense="current", step_s=1.0, block_s=3600):
    """A Fermi-like track that spans two GPS times, in blocks. Any two spans agree."""
    whole, size = simulated_track(start_s, stop_s, tense, step_s), round(block_s / step_s)
    return [whole.cut(at, at + size) for at in range(0, len(whole.times_s), size)]


def write_poshist(path, blocks):
    """A position history of these samples, which may be a TRIGDAT's. A `.gz` is compressed."""

    def joined(name):
        return np.concatenate([getattr(block, name) for block in blocks])

    times_s, positions_m = joined("times_s"), 1000 * joined("positions_km")
    velocities = np.gradient(positions_m, times_s, axis=0)
    flags = [
        np.ones(len(block.times_s)) if block.in_anomaly is None else 1 + 2 * block.in_anomaly
        for block in blocks
    ]
    columns = [fits.Column("SCLK_UTC", "1D", "s", array=times_s - MET_ZERO_S)]
    for number, values in enumerate(joined("quaternions").T, 1):
        columns.append(fits.Column(f"QSJ_{number}", "1D", array=values))
    for name, unit, vectors in ("POS", "m", positions_m), ("VEL", "m/s", velocities):
        for axis, values in zip("XYZ", vectors.T, strict=True):
            columns.append(fits.Column(f"{name}_{axis}", "1E", unit, array=values))
    columns.append(
        fits.Column("FLAGS", "1I", bzero=32768, array=np.concatenate(flags).astype("u2"))
    )
    return _write(path, columns, "GLAST POS HIST", times_s, FILETYPE="GLAST POS HIST")


def write_trigdat(path, trigger_s, counts_in):
    """A TRIGDAT on the simulated track, with a real one's rows.

    `counts_in(starts_s, width_s)` gives their counts as [row, 14 detectors, 8 channels].
    """
    spans = {8.192: [*range(-17, -1), *range(8, 58)], 1.024: range(-8, 64)}
    spans |= {0.256: range(-4, 8), 0.064: range(-5, 8)}
    starts_s = {width_s: trigger_s + width_s * np.array(rows) for width_s, rows in spans.items()}
    rates = [counts_in(at_s, width_s) * (1.024 / width_s) for width_s, at_s in starts_s.items()]
    ends_s = np.concatenate([at_s + width_s for width_s, at_s in starts_s.items()])
    begins_s = np.concatenate(list(starts_s.values()))
    track = simulated_track(begins_s.min(), ends_s.max(), step_s=0.064)
    at = track.times_s.searchsorted(ends_s - 0.032)
    columns = [
        fits.Column("TIME", "1D", "s", array=begins_s - MET_ZERO_S),
        fits.Column("ENDTIME", "1D", "s", array=ends_s - MET_ZERO_S),
        fits.Column("SCATTITD", "4E", array=track.quaternions[at]),
        fits.Column("EIC", "3E", "km", array=track.positions_km[at]),
        fits.Column("RATE", "112E", "count/s", array=np.concatenate(rates).reshape(-1, 112) // 1),
    ]
    times_s = np.r_[begins_s, ends_s]
    return _write(path, columns, "EVNTRATE", times_s, FILETYPE="TRIGDAT", DATATYPE="TRIGDAT")


def _write(path, columns, table_name, times_s, **cards):
    cards |= {"TELESCOP": "GLAST", "INSTRUME": "GBM", "FILENAME": path.name.removesuffix(".gz")}
    cards |= {"TIMESYS": "TT", "MJDREFI": 51910, "MJDREFF": 7.428703703703703e-4}
    cards |= {"TSTART": times_s.min() - MET_ZERO_S, "TSTOP": times_s.max() - MET_ZERO_S}
    primary = fits.PrimaryHDU()
    primary.header.update(cards)
    path.parent.mkdir(parents=True, exist_ok=True)
    table = fits.BinTableHDU.from_columns(columns, name=table_name)
    fits.HDUList([primary, table]).writeto(path, overwrite=True)
    return path
