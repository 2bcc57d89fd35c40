"""The steps from a pair's counts to its chance."""

from pjoint.settings.rules import Pairing
from pjoint.values.counts import Count
from pjoint.values.findings import SEARCH, WIDE
from pjoint.values.pairs import Pair, Score
from pjoint.views import counting

MERGER = Pairing(seed="lvk", partner="gbm-rates", scan_s=(-1, 5), wide_scan_s=(-30, 30))
COUNTS = {SEARCH: Count(9, 199, step_s=6), WIDE: Count(0, 19, step_s=60)}


def steps(ranked_by):
    score = Score(chance=0.05883)  # the narrow scan's, which is the lower
    pair = Pair(
        status="scored", measured_for=(0, 1), counts=COUNTS, ranked_by=ranked_by, score=score
    )
    return [step for scan in counting.scans(pair, MERGER) for step in counting.steps(scan)]


def test_a_chance_follows_from_its_scans_count_and_share():
    count, formula = steps(SEARCH)
    assert count.startswith("in the narrow scan, 9 of 199 other times were as loud, in 20 minutes")
    assert formula.endswith("85% of the false alarms: (9 + 1) ÷ (199 + 1) ÷ 0.85 = 0.0589")


def test_a_wide_scan_that_is_shown_is_not_given_the_narrow_ones_chance():
    count, formula, *narrow = steps(WIDE)
    assert count.startswith("in the wide scan, none of 19 other times was as loud")
    assert formula.endswith("÷ 0.15 = 0.334")
    assert narrow == steps(SEARCH)
