import csv

import pytest

from pjoint.analysis.crossmatch import Candidate, read_candidates, recover
from pjoint_handlers.messages import Position
from pjoint_handlers.tables.bursts import Burst, read_bursts
from pjoint_handlers.tables.table import read_table
from pjoint_models import store

BURST = Burst("GRB1", time_s=1e9, t90_s=10, ra_deg=350, dec_deg=0)
CATALOG = """\
## T90: in seconds, from the trigger time.
GRBname | Trig_time_UTC         | RA_ground | DEC_ground | T90  | comment
GRB1    | 20171106T12:00:00.000 | 10        | 20         | 5    |
GRB2    | N/A                   | N/A       | N/A        | N/A  | No event data, sadly.
"""


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    ("delay_s", "ra_deg", "found"),
    [(-1, 350, 1), (-1.1, 350, 0), (11, 350, 1), (11.1, 350, 0), (5, 19.9, 1), (5, 20.1, 0)],
)
def test_a_match_is_within_the_padded_t90_and_30_degrees(delay_s, ra_deg, found):
    recovery = recover([Candidate("a", 1e9 + delay_s, Position(ra_deg, 0))], [BURST])
    assert len(recovery.matches) == found


def test_a_burst_keeps_its_likeliest_trigger():
    candidates = [Candidate(str(p), 1e9 + n, None, p) for n, p in enumerate([None, 0.2, 0.9, 0.5])]
    assert [match.candidate.id for match in recover(candidates, [BURST]).matches] == ["0.9"]


def test_chance_matches_are_the_mean_over_the_shifted_catalogs():
    recovery = recover([Candidate("a", 1e9 + shift) for shift in (1000, -2000, 10_005)], [BURST])
    assert (recovery.matches, recovery.chance_matches) == ([], 0.5)


def test_a_replays_on_time_pairs_are_matched_by_time(tmp_path, pjoint):
    (tmp_path / "catalog").write_text(CATALOG)
    (tmp_path / "pairs").write_text(
        "seed_id,seed_time,seed_snr,shift_s,partner_snr\n"
        "shifted,2017-11-06T12:00:01Z,30,250,30\n=a,2017-11-06T12:00:02Z,12,0,7\n"
    )
    done = pjoint("crossmatch", "pairs", "catalog", "--out", "out", cwd=tmp_path)
    assert "Catalog bursts: 1, and 1 without" in done.stdout
    assert "has no position: 1\n  with p_joint >= 0.9: 1 of the 1" in done.stdout
    [match] = rows(tmp_path / "out")
    assert (match["grb"], match["id"], match["delay_s"]) == ("GRB1", "'=a", "2.000")

    swapped = pjoint("crossmatch", "catalog", "pairs", cwd=tmp_path)
    assert (swapped.returncode, "needs a column grbname" in swapped.stderr) == (2, True)


def test_a_seed_counts_once_and_only_the_models_own_pairing_scores_it(tmp_path):
    (tmp_path / "pairs.csv").write_text(
        "seed_id,seed_time,seed_snr,seed_stream,partner,shift_s,status,partner_snr\n"
        "a,2017-11-06T12:00:02Z,12,gbm,bat-rates,0,scored,0\n"
        "a,2017-11-06T12:00:02Z,12,gbm,svom-grm,0,scored,30\n"
        "b,2017-11-06T13:00:02Z,12,gbm-onboard,bat-rates,0,scored,30\n"
        "c,2017-11-06T14:00:02Z,12,gbm,bat-rates,0,follow_up,30\n"
        "c,2017-11-06T14:00:02Z,12,gbm,gbm-rates,0,no_coverage,\n"
        "d,2017-11-06T15:00:02Z,12,gbm,bat-rates,0,no_coverage,\n"
        "d,2017-11-06T15:00:02Z,12,gbm,bat-rates,250,scored,1\n"
        "e,2017-11-06T16:00:02Z,12,gbm,bat-rates,0,retracted,30\n"
        "f,2017-11-06T17:00:02Z,12,gbm,svom-grm,0,no_partner,\n"
    )
    found = read_candidates(read_table(tmp_path / "pairs.csv"), model := store.shipped())
    scores = [(candidate.id, candidate.p_joint) for candidate in found.candidates]
    assert scores == [("a", model.p_joint(12, 0)), ("b", None), ("c", None)]
    assert found.unmeasured == 3


def test_a_seed_is_matched_by_its_position_too(tmp_path):
    (tmp_path / "pairs.csv").write_text(
        "seed_id,seed_time,seed_snr,shift_s,partner_snr,seed_ra,seed_dec\n"
        "a,2017-11-06T12:00:02Z,12,250,1,10,-20\na,2017-11-06T12:00:02Z,12,0,1,10,-20\n"
        "b,2017-11-06T13:00:02Z,12,0,1,,\n"
    )
    found = read_candidates(read_table(tmp_path / "pairs.csv"), store.shipped())
    assert [candidate.position for candidate in found.candidates] == [Position(10, -20), None]
    assert found.notes == ["assumed that its SNRs are of the model's pairing, gbm:bat-rates"]


def test_the_authors_catalog_recovers_the_papers_bursts(tmp_path, pjoint, data):
    catalog = data / "catalogs/bat_summary_general.txt"
    triggers = data / "catalogs/perera_et_al_2026_gbm_grb_catalog.csv"
    done = pjoint("crossmatch", triggers, catalog, "--out", tmp_path / "out")
    bursts, incomplete = read_bursts(catalog)
    assert len(bursts) + incomplete == 1627
    published = {row["grb"] for row in rows(data / "paper/recovered_grbs.csv")}
    assert len(published & {burst.name for burst in bursts}) == 145
    assert len(published & {row["grb"] for row in rows(tmp_path / "out")}) >= 130
    assert float(done.stdout.split("Chance matches:")[1].split()[0]) < 3
