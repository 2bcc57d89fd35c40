"""What was searched: which times, in which counts, and by which statistic."""

from collections.abc import Iterator

from pjoint.analysis.answer import Answer, Witness
from pjoint.terminal import counted
from pjoint.values.findings import NARROW_SCAN, WIDE_SCAN
from pjoint.views.sentences.peaks import COHERENT


def searched(witness: Witness, answer: Answer) -> Iterator[str]:
    """Nothing unless its rates were searched."""
    if not (witness in answer.searched and (pairing := answer.pairing(witness))):
        return
    where = "in the trigger's own interval"
    if pairing.scan_s:
        shortest_s, *_, longest_s = sorted(pairing.scan_durations_s * 2)
        where = f"{_between(pairing.scan_s)}, on timescales of {shortest_s:g} to {longest_s:g} s "
        where += "as far as the bins allow"
    if pairing.wide_scan_s:
        yield f"A narrow scan of {witness.instrument}'s rates ran {where}."
        yield f"A wide scan ran {_between(pairing.wide_scan_s)}. Each has its own background."
        for name, scan in (("narrow", NARROW_SCAN), ("wide", WIDE_SCAN)):
            if witness.pair.findings.keys().isdisjoint(scan):
                yield f"The rates were too few or too coarse for the {name} one."
    else:
        yield f"{witness.instrument}'s rates were searched {where}."
    yield from _counts(witness)
    if witness.pair.peak and witness.pair.ranked_by in COHERENT:
        yield "A coherent SNR weighs the detectors as a burst would light them."
    elif witness.pair.peak and witness.pair.peak.detectors:
        yield "A search SNR adds up whichever detectors are loudest, so noise reaches higher in it"
        yield "than in a coherent SNR, which needs the attitude."


def _between(span_s: tuple[float, float]) -> str:
    return "from T0{:+g} to T0{:+g} s".format(*span_s)


def _counts(witness: Witness) -> Iterator[str]:
    stretch = witness.stretch
    counts = f"in bins of {witness.finest_bin_s:g} s or wider"
    if stretch and any(stretch.detectors):
        names = " ".join(stretch.detectors)
        counts += f", from {counted(len(stretch.detectors), 'detector')} ({names})"
    if stretch and stretch.is_quick_look:
        yield f"The only counts at that time were a TRIGDAT's coarse rates, {counts}."
        yield "CTIME or TTE would give finer bins, and the background that a TRIGDAT lacks."
    else:
        yield f"The counts were {counts}."
