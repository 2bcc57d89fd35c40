"""Which peak in the rates is called an excess, and the words for one."""

from pjoint.analysis.answer import Answer, Witness
from pjoint.values.findings import CLEAR_SNR, NARROW_SCAN, WIDE_SCAN
from pjoint.values.pairs import Pair

NO_BURST = {"solar_flare": "a solar flare", "particles": "charged particles"}
COHERENT = NARROW_SCAN.coherent, WIDE_SCAN.coherent

# A choice of words only. The search picks among detectors, so GBM's noise reaches 5 in a wide scan.
_CLEAR_SEARCH_SNR = 7.0


def has_excess(witness: Witness) -> bool:
    pair = witness.pair
    is_loud = bool(pair.source or witness.record.confirms) or is_clear(pair, pair.ranked_by)
    return witness.in_rates and pair.status != "hidden" and is_loud


def no_burst(witness: Witness) -> str | None:
    """What its excess looks like, if that is no burst."""
    return next((NO_BURST[flag] for flag in witness.pair.flags if flag in NO_BURST), None)


def is_clear(pair: Pair, statistic: str) -> bool:
    least = CLEAR_SNR if statistic in COHERENT else _CLEAR_SEARCH_SNR
    return statistic in pair.findings and pair.findings[statistic].snr >= least


def peak_text(pair: Pair, statistic: str, answer: Answer) -> str:
    peak, kind = pair.findings[statistic], "coherent" if statistic in COHERENT else "search"
    centre = f"T0{peak.offset_s(answer.seed.trigger.time_s):+.2f} s"
    return f"a {kind} SNR of {peak.snr:.1f} in {peak.duration_s:g} s around {centre}"
