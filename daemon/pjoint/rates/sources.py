"""Which of the settings' rates a block belongs to, and its channels as they define them."""

from math import isclose

import numpy as np
from msgspec import structs

from pjoint.settings.rules import RateSource, Rules
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import RateBlock, TrackBlock


class UnknownInstrument(BadMessage):
    """Rates of an instrument that the settings do not have."""


def rate_source(block: RateBlock, rules: Rules) -> str:
    """The name of a block's source: by its instrument, or else its bin width and detector."""
    wanted = block.instrument.casefold()
    if wanted:
        names = [n for n, s in rules.rates.items() if wanted in (s.instrument.casefold(), n)]
    else:
        names = [name for name, s in rules.rates.items() if s.width_like(block.bin_width_s)]
        names = [n for n in names if block.detector in (rules.rates[n].detectors or ("",))] or names
    if len(names) == 1:
        return names[0]
    known = ", ".join(source.instrument for source in rules.rates.values())
    if wanted:
        raise UnknownInstrument(
            f"the settings have no rates of {block.instrument!r}, only of {known}"
        )
    raise BadMessage(
        f"the rates name no instrument, and bins of {block.bin_width_s:g} s fit {len(names)} of "
        f"those in the settings ({known}): give --instrument"
    )


def track_source(block: TrackBlock, rules: Rules) -> str:
    """The name of the rates that a track belongs to."""
    for name, source in rules.rates.items():
        if block.instrument.casefold() in (source.instrument.casefold(), name):
            return name
    known = ", ".join(source.instrument for source in rules.rates.values())
    raise UnknownInstrument(f"the settings have no rates of {block.instrument!r}, only of {known}")


def quick_look_widths_s(source: RateSource) -> list[float]:
    """TRIGDAT's baseline is in rows of 8.192 s, which only ever fill the gaps of finer bins.

    That width is not among the settings', where it would move the shifts apart.
    """
    return [*sorted(source.bin_widths_s), 2 * max(source.bin_widths_s)]


def width_of(block: RateBlock, source: RateSource) -> float:
    """A block's bin width, as its source has it."""
    widest_s = quick_look_widths_s(source)[-1]
    if block.quick_look and isclose(block.bin_width_s, widest_s, rel_tol=1e-5):
        return widest_s
    return source.require_width(block.bin_width_s)


def conformed(block: RateBlock, rules: Rules) -> RateBlock:
    """A file's block with the name, bin width and channels that the settings give its source."""
    source = rules.rates[rate_source(block, rules)]
    width_s = width_of(block, source)
    source.require_detector(block.detector)
    block = structs.replace(block, instrument=source.instrument, bin_width_s=width_s)
    if block.channels is None or not (block.channel_edges_kev and source.channel_edges_kev):
        return block
    # Each of the file's channels goes, whole, to the band that holds its middle.
    edges_kev = np.array(block.channel_edges_kev)
    band = np.searchsorted(source.channel_edges_kev, (edges_kev[:-1] + edges_kev[1:]) / 2) - 1
    in_band = band[:, None] == np.arange(len(source.channel_edges_kev) - 1)
    channels = block.channels @ in_band.astype(np.float32)
    totals = channels.sum(axis=1, dtype=np.float64).astype(np.float32)  # as a message's are summed
    return structs.replace(
        block,
        counts=np.where(np.isnan(block.counts), np.float32(np.nan), totals),
        channels=channels,
        channel_edges_kev=source.channel_edges_kev,
    )
