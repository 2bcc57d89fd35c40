"""A few made-up files, models to score them with, and the commands in this process."""

import signal
import sys
from unittest.mock import patch

import numpy as np
from msgspec import structs

from pjoint import cli
from pjoint_handlers import wire
from pjoint_handlers.timescale import to_iso
from pjoint_models import store
from pjoint_models.model import Model
from tests.support.rig import T0, light_curve

# Each seed's seconds from the start of the rates, and its other cells.
SEEDS = {
    "noise": (420, "0.1,9,GRB5,,,"),
    "=bürst()": (600, "0.1,9,GRB1,10.5,-20.25,4"),
    "faint": (700, "0.1,9,,,,"),
    "far": (9000, "0.1,9,,,,"),
}


def write_files(folder, seeds=SEEDS):
    """Twenty minutes of BAT's rates, with a bright burst and a faint one."""
    folder.mkdir(exist_ok=True)
    rates = light_curve(1200, [(600, 3, 80), (700, 3, 30)])
    (folder / "rates.json").write_bytes(wire.encode_rates(rates))
    rows = "".join(f"{id},{to_iso(T0 + at_s)},{rest}\n" for id, (at_s, rest) in seeds.items())
    header = "id,trigger_time,duration_s,snr,classification,ra,dec,ra_dec_error\n"
    (folder / "triggers.csv").write_text(header + rows, "utf-8")
    return folder


def write_model(path, from_snr, far_hz=1e-9, **contents):
    """It scores 0.95 above about this partner's SNR, and 0.05 below."""
    shipped = store.shipped().contents
    _, snrs = shipped.limits.nodes(len(shipped.grid))
    grid = [np.where(snrs > from_snr, 0.95, 0.05).tolist()] * len(snrs)
    tails = tuple(structs.replace(tail, far_hz=far_hz) for tail in shipped.tails)
    store.save(Model.of(structs.replace(shipped, grid=grid, tails=tails, **contents)), path)
    return path


def run(*arguments):
    """A command's exit status. `capsys` has what it said."""
    with (
        patch.object(sys, "argv", ["pjoint", *map(str, arguments)]),
        patch.object(signal, "signal"),
    ):
        return cli.main()
