"""The table of GBM's responses against the official ones, each burst left out of its own fit.

    python -m benchmarks.responses MORE_DATA

Near a detector's axis an error is a share of the official rate. Far from it the rates are small,
and what harms a position is the error as a share of the brightest detector's rate in that channel.
"""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from pjoint.instruments import responses
from pjoint.values.arrays import Floats
from scripts.fit_responses import fitted
from tests.support.official_responses import AXES, OfficialRates, official_rates

NEAR_DEG = 60


class Errors(NamedTuple):
    """Each is [response, spectrum, channel]."""

    near: Floats  # within NEAR_DEG of the axis, as a share of the official rate
    far: Floats  # beyond it, as a share of the brightest detector's official rate


def errors(table: responses.Responses, burst: OfficialRates) -> Errors:
    ours = table.rates(burst.source[None], burst.earth)[0][:, burst.indices].swapaxes(0, 1)
    official = burst.rates.swapaxes(0, 1)
    is_near = AXES[burst.indices] @ burst.source > np.cos(np.radians(NEAR_DEG))
    error = ours - official
    return Errors((error / official)[is_near], (error / official.max(axis=0))[~is_near])


def left_out(bursts: dict[str, OfficialRates]) -> dict[str, Errors]:
    """Each burst's errors under a fit to all the others."""
    table = responses.load("gbm")
    return {
        name: errors(fitted(table, (each for each in bursts.values() if each is not burst)), burst)
        for name, burst in bursts.items()
    }


def row(label: str, near: Floats, far: Floats) -> None:
    def percents(shares: Floats) -> str:
        if not shares.size:
            return " | | "
        figures = [*np.quantile(np.abs(shares), [0.5, 0.9]), np.sqrt(np.mean(shares**2))]
        return " | ".join(f"{figure:.1%}" for figure in figures)

    print(f"| {label} | {percents(near)} | {percents(far)} |")


@click.command(help=__doc__)
@click.argument("more_data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(more_data: Path) -> None:
    by_burst = left_out(official_rates(more_data / "responses"))
    near, far = map(np.concatenate, zip(*by_burst.values(), strict=True))
    print(f"{len(near)} responses within {NEAR_DEG}° of the axis, and {len(far)} beyond\n")
    print("| | near: median | 90% | rms | far: median | 90% | rms |\n" + "| --- " * 7 + "|")
    row("all", near, far)
    for channel, (low, high) in enumerate(pairwise(responses.load("gbm").channel_edges_kev)):
        row(f"{low:g}–{high:g} keV", near[..., channel], far[..., channel])
    for index, spectrum in enumerate(responses.SPECTRA):
        row(spectrum, near[:, index], far[:, index])
    for name, its in by_burst.items():
        row(name, *its)


if __name__ == "__main__":
    main()
