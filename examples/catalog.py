"""From a table of triggers to a catalog and a light curve, in Python.

    python examples/catalog.py

It makes up its own data, so it needs no download, and it writes events.ecsv and burst.png.
With real data, give `pjoint.replay` the folder that `pjoint fetch` has filled in place of `rates`.
"""

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time
from astropy.utils import iers

import pjoint

iers.conf.auto_download = False  # the leap seconds that came with astropy will do

# Twenty minutes of SIMULATED counts, like Swift/BAT's, with a faint burst in the middle.
start = Time("2020-03-01T00:00:00.017")
bin_starts = np.arange(18_750) * 0.064 * u.s
in_burst = abs(bin_starts - 600 * u.s) < 0.25 * u.s
counts = np.random.default_rng(1).poisson(350 + 45 * in_burst)
rates = QTable({"time": start + bin_starts, "counts": counts})

# Two triggers of a sub-threshold search in Fermi/GBM. Only the second is the burst.
triggers = QTable(
    {
        "id": ["noise", "burst"],
        "time": start + [400, 600] * u.s,
        "duration": [256, 512] * u.ms,
        "snr": [7.9, 8.1],
        "position": SkyCoord(["04h10m +12d30m", "13h09m -23d22m"]),
    }
)

results = pjoint.replay(triggers, rates, stream="gbm", instrument="Swift-BAT", tense="injection")

on_time = results.pairs[results.pairs["shift_s"] == 0]
print(on_time["seed_id", "seed_snr", "partner_snr", "search_snr", "p_joint"], end="\n\n")
print(results.events["seed_id", "time", "p_joint", "far_hz", "tense"], end="\n\n")
results.events.write("events.ecsv", overwrite=True)

event = results.events[0]
found = pjoint.follow_up(event["time"], event["duration_s"], rates, instrument="Swift-BAT")
print(f"search_snr {found.search_snr:.1f} in {found.search_duration} at {found.search_time}")
figure = found.plot()  # as the last line of a notebook's cell, this shows it
figure.suptitle("SIMULATED DATA")
figure.savefig("burst.png")
