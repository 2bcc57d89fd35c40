"""`pjoint follow-up`, its draft, and the same answers in the report and the pages."""

import json
import re
import warnings
from datetime import date
from html import unescape
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from msgspec import structs

import pjoint
from pjoint.instruments.sun import sun
from pjoint.sky.positions import separation_deg
from pjoint.sky.spread import ra_dec_deg
from pjoint.web.app import Site
from pjoint_handlers import wire
from pjoint_handlers.messages import Position, Trigger
from pjoint_handlers.sky_maps.file import MapFile
from pjoint_handlers.timescale import from_iso, to_iso
from tests.support import desk, notices
from tests.support.aimed_bursts import Pulse, earth_at, gbm_blocks, position_of, turned
from tests.support.archive import Archive
from tests.support.gbm import Gbm
from tests.support.rig import T0
from tests.support.schemas import validator
from tests.support.sky_maps import blob, multi_order
from tests.support.track import track_blocks, write_poshist, write_trigdat

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SPAN_S = T0 + 600, T0 + 3000
BURST_S, QUIET_S, OFF_S = T0 + 2000, T0 + 2300, SPAN_S[1] + 600
FLARE_S = T0 + 900  # while the Sun is up
OVERHEAD = -earth_at(BURST_S)
HOSTILE = "x\n\nSUBJECT: \x1b[2J<script>$\\nosuch{$/../y"


def seed(id, time_s, direction, **fields):
    fields = {"stream": "svom-eclairs", "duration_s": 1.0, **fields}
    return Trigger(id=id, time_s=float(time_s), position=position_of(direction), **fields)


SEEDS = {
    each.id: each
    for each in (
        seed("burst", BURST_S, OVERHEAD),
        seed("quiet", QUIET_S, -earth_at(QUIET_S)),
        seed("hidden", BURST_S, -OVERHEAD, stream="bat-guano"),
        seed("elsewhere", BURST_S, turned(OVERHEAD, 60), stream="bat-triggers"),
        seed("flare", FLARE_S, sun(FLARE_S)),
        seed("off", OFF_S, -earth_at(OFF_S)),
        seed("late", T0 + 30 * 86400, OVERHEAD),
        seed(HOSTILE, QUIET_S + 100, -earth_at(QUIET_S), name=HOSTILE, tense="injection"),
    )
}


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    """Forty minutes of GBM's counts with a burst and a flare, and then the Anomaly."""
    folder = tmp_path_factory.mktemp("sky")
    pulses = [
        Pulse.of_burst(BURST_S + 0.5, 1.024, OVERHEAD, 3.0),
        Pulse.of_burst(FLARE_S + 0.5, 1.024, sun(FLARE_S), 5.0, "soft"),
    ]
    lines = map(wire.encode_rates, gbm_blocks(*SPAN_S, pulses, width_s=1.024))
    (folder / "rates.jsonl").write_bytes(b"\n".join(lines))
    (track,) = track_blocks(SPAN_S[0], OFF_S + 300)
    track = structs.replace(track, in_anomaly=track.times_s > SPAN_S[1])
    write_poshist(folder / "glg_poshist_all_200301_v00.fit", [track])
    return folder


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("seeds"), count()
    files = {id: folder / f"{next(numbers)}.json" for id in SEEDS}
    for id, path in files.items():
        path.write_bytes(wire.encode_trigger(SEEDS[id]))
    return files


@pytest.fixture(scope="module")
def answers(sky, seeds):
    with warnings.catch_warnings(action="ignore"):
        return {id: pjoint.follow_up(path, sky) for id, path in seeds.items()}


@pytest.fixture(scope="module")
def replayed(sky, seeds, tmp_path_factory):
    out = tmp_path_factory.mktemp("replay")
    with warnings.catch_warnings(action="ignore"):
        return out, pjoint.replay(sky, *seeds.values(), out=out, shifts=1).results


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    def follow_up(*arguments, status=0):
        assert desk.run("follow-up", *arguments) == status, capsys.readouterr().err
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("PJOINT_ARCHIVE", "http://127.0.0.1:1")
    return follow_up


def flat(text):
    return " ".join(text.split())


def in_gbm(result):
    return next(each for each in result["partners"] if each["partner"] == "gbm-rates")


def test_each_answer_is_that_of_a_replay(answers, replayed):
    _, results = replayed
    assert len(results) == len(SEEDS)
    for result in results:
        own = answers[result["seed_id"]].result
        validator("result").validate(own)
        assert own | {"result_datetime": ""} == result | {"result_datetime": ""}


@pytest.mark.parametrize(
    ("id", "subject", "said", "unsaid"),
    [
        ("burst", "andidate in public", "these rates alone, it lies at RA", "limits"),
        ("quiet", "Upper limits from", "1.024 s", "candidate"),
        ("hidden", "behind the Earth", "The Earth hid it from Fermi-GBM, so a", "not looking"),
        ("elsewhere", "Upper limits from", "so it is no counterpart", "candidate"),
        ("flare", "probably a solar flare", "not like a burst", "candidate"),
        ("off", "South Atlantic Anomaly", "was not looking", "limits"),
        ("late", "No data were searched", "neither found nor ruled out", "limits"),
    ],
)
def test_the_answer_and_the_draft_say_what_happened(answers, id, subject, said, unsaid):
    draft = answers[id].circular()
    assert draft.startswith("DRAFT")
    assert subject in draft.splitlines()[2]
    assert "no statement by or for the" in flat(draft)
    assert re.search("looking|could not see", answers[id].text().split("\n\n")[1])
    for text in map(flat, (draft, answers[id].text())):
        assert said in text
        assert unsaid not in text


def test_no_limit_of_a_draft_is_below_the_results(answers):
    rows = [line.split() for line in answers["quiet"].circular().splitlines() if "e-0" in line]
    drafted = [float(cell) for row in rows for cell in row[2:]]
    limits = [each["energy_flux"] for each in in_gbm(answers["quiet"].result)["limits"]]
    assert all(own <= shown < 1.1 * own for own, shown in zip(limits, drafted, strict=True))


def test_a_notices_text_stays_text_and_what_is_simulated_says_so(run, answers, seeds, sky):
    said, draft = run(seeds[HOSTILE], sky).out, answers[HOSTILE].circular()
    assert said == answers[HOSTILE].text() + "\n"
    assert "\x1b" not in said + draft
    assert said.startswith("SIMULATED x\\n")
    assert draft.splitlines()[2].startswith("SIMULATED DATA")
    assert [line[:18] for line in draft.splitlines() if line.startswith("SUBJECT")] == [
        "SUBJECT: SIMULATED"
    ]
    (figure,) = Path.cwd().iterdir()
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_a_bare_time_has_a_chance_but_no_rate_unless_it_is_given_a_stream(run, sky):
    bare = run(to_iso(BURST_S), sky, "--json", "--scan", -2, 2, "--save-map", "own.fits")
    found = in_gbm(json.loads(bare.out))
    assert (found["confirms"], "far" in found) == (True, False)
    assert found["chance"] <= 0.01
    assert "chosen without a look" in bare.err
    assert separation_deg(MapFile.at(Path("own.fits")).read()[0], position_of(OVERHEAD)) < 8

    as_neutrino = pjoint.follow_up(to_iso(BURST_S), sky, stream="icecube").result
    assert in_gbm(as_neutrino)["far"] > 0


def test_a_first_answer_has_the_findings_and_claims_no_more_than_it_counted(
    run, seeds, sky, answers
):
    first = json.loads(run(seeds["burst"], sky, "--quick", "--json").out)
    own, last = in_gbm(first), in_gbm(answers["burst"].result)
    assert first["outcome"] == "needs_background"
    assert own["chance"] > last["chance"]
    assert [own[key] for key in ("ra", "energy_flux")] == [last["ra"], last["energy_flux"]]
    draft = flat(run(seeds["burst"], sky, "--quick", "--circular").out)
    assert "undetermined significance" in draft
    assert "to make it a candidate, and more to make it significant" in draft
    assert "is a candidate" not in draft


def test_a_given_position_or_map_replaces_the_notices(run, seeds, sky, tmp_path):
    ra_deg, dec_deg = ra_dec_deg(-OVERHEAD)
    (tmp_path / "map.fits").write_bytes(multi_order(blob(4, ra_deg, dec_deg, 5)))
    for where in (["--ra", ra_deg, "--dec", dec_deg, "--error", 1], ["--map", "map.fits"]):
        assert (
            in_gbm(json.loads(run(seeds["burst"], sky, "--json", *where).out))["status"] == "hidden"
        )
    found = pjoint.follow_up(to_iso(BURST_S), sky, position=SkyCoord(ra_deg, dec_deg, unit="deg"))
    assert (in_gbm(found.result)["status"], found.search_snr) == ("hidden", None)


def test_a_mergers_distance_gives_the_draft_luminosities(run, sky, tmp_path):
    sky_map = multi_order(blob(4, *ra_dec_deg(OVERHEAD), 10), DISTMEAN=100, DISTSTD=20)
    (tmp_path / "S1.json").write_bytes(notices.merger("S200301a", to_iso(QUIET_S), sky_map))
    draft = run("S1.json", sky, "--circular").out
    assert "distance is 100 ± 20 Mpc" in draft
    assert re.search(r"the sky map in its [A-Z]+ notice of 20\d\d", draft)
    assert "about twice those in the GBM team's Circulars" in draft
    assert "behind the Earth" not in draft  # since all was in view

    found = pjoint.follow_up(Path("S1.json"), sky)
    loud, others, own, share, value = re.search(
        r"narrow scan, (\d+) of (\d+) other .* \(\1 \+ (\d+)\) ÷ \(\2 \+ \3\) ÷ (\S+) = ([\d.]*\d)",
        flat(found.text()),
    ).groups()
    worked_out = (int(loud) + int(own)) / (int(others) + int(own)) / float(share)
    assert worked_out == pytest.approx(float(value), rel=0.01)
    assert min(worked_out, 1) == pytest.approx(in_gbm(found.result)["chance"], rel=0.01)
    first_s, last_s = found.plot().axes[0].get_xlim()
    assert first_s < -29 < 29 < last_s


def test_the_answer_says_what_it_rests_on_and_what_it_lacks(answers):
    for text in map(flat, (answers["quiet"].text(), answers["quiet"].circular())):
        assert "in bins of 1.024 s or wider, from 12 detectors (n0 n1" in text
        assert "no limit for 0.128 s, since the bins are 1.024 s wide" in text
        assert "seed" not in text
    burst = flat(answers["burst"].text())
    assert "minutes of background" in burst
    assert re.search(r"is \d\.\d ph/cm²/s. Both are in 10–1000 keV, and good to about a", burst)


def test_a_search_that_may_have_missed_the_source_is_inconclusive(seeds, sky, tmp_path):
    trigdat, rng = tmp_path / "glg_trigdat_all_bn200301006_v00.fit", np.random.default_rng(0)
    write_trigdat(trigdat, QUIET_S - 70, lambda at_s, s: rng.poisson(99 * s, (len(at_s), 14, 8)))
    (merger := tmp_path / "S1.json").write_bytes(notices.merger("S200301a", to_iso(QUIET_S)))
    for found, why in (
        (pjoint.follow_up(seeds["quiet"], sky / "rates.jsonl"), "may have been behind the Earth"),
        (pjoint.follow_up(merger, trigdat), "too few to rank a peak or to set a limit"),
    ):
        draft = found.circular()
        assert "An inconclusive search" in draft
        assert why in draft
        assert "No counterpart" not in draft + found.text()
    assert "only counts at that time were a TRIGDAT's" in draft
    assert "chance" not in draft
    assert "too little was in view" not in draft


def test_a_wrong_day_is_told_which_times_the_files_hold(answers, sky):
    said = flat(answers["late"].text())
    ends = re.search(r"The rates given run from (\S+ \S+) to (\S+ \S+) UTC\.", said).groups()
    assert [from_iso(each.replace(" ", "T")) for each in ends] == pytest.approx(SPAN_S, abs=2)
    assert "rates given" not in answers["quiet"].text()
    assert "has a chance" not in pjoint.follow_up(to_iso(T0 + 86400), sky).text()


def test_a_given_position_is_no_instruments_and_its_close_up_has_coordinates(sky, seeds):
    figure = pjoint.follow_up(seeds["burst"], sky, position=(*ra_dec_deg(OVERHEAD), 1)).plot()
    (key,) = figure.subfigs[-1].legends
    assert {"As given, 1° at 90%", "The Galactic plane"} < {it.get_text() for it in key.get_texts()}
    close_up = figure.axes[-1]
    for axis, deg in zip((close_up.xaxis, close_up.yaxis), ra_dec_deg(OVERHEAD), strict=True):
        marks = [float(it.get_text()[:-1].replace("−", "-")) for it in axis.get_ticklabels()]
        assert deg - 60 < min(marks) < deg < max(marks) < deg + 60


def test_a_chance_that_is_only_a_bound_is_not_called_insignificant(sky, tmp_path):
    beside_a_louder_flare = pjoint.follow_up(to_iso(BURST_S), sky, scan_s=(-2, 2))
    assert "but it is not significant" in flat(beside_a_louder_flare.text())

    pulses = [Pulse.of_burst(BURST_S + 0.5, 1.024, OVERHEAD, 3.0)]
    blocks = gbm_blocks(BURST_S - 900, BURST_S + 900, pulses, width_s=1.024)
    (tmp_path / "rates.jsonl").write_bytes(b"\n".join(map(wire.encode_rates, blocks)))
    draft = pjoint.follow_up(
        to_iso(BURST_S), tmp_path, *sky.glob("*.fit"), scan_s=(-2, 2)
    ).circular()
    assert "Candidate in public Fermi-GBM data, of undetermined significance" in draft
    assert "not significant" not in draft


def test_triggers_among_the_files_are_partners_and_the_empty_ones_share_a_line(run, tmp_path):
    (tmp_path / "S1.json").write_bytes(notices.merger("S200301a", to_iso(QUIET_S)))
    (tmp_path / "gbm.csv").write_text(
        f"id,trigger_time,duration_s,snr\nb1,{to_iso(QUIET_S + 2)},1,9"
    )
    said = run("S1.json", ".").out
    assert "Fermi-GBM has the trigger b1, +2.000 s" in said
    assert "no rates of Fermi-GBM or Swift-BAT at that time" in said
    assert "gbm-subthreshold" not in said


def test_the_findings_are_told_before_the_background_is_fetched(run, tmp_path):
    (tmp_path / "n.xml").write_bytes(notices.neutrino(1, 2, to_iso(T0 + 43_200)))
    with Archive(tmp_path / "archive") as archive:
        for number, at_s in ((1, T0 + 43_200), (2, T0 + 86_400 + 600)):
            day = date(2020, 3, number)
            Gbm().daily(archive.day(day), "ctime", "n0", day, span_s=(at_s - 200, at_s + 200))
        fetch = "n.xml", "rates", "--fetch", "--rates", "gbm-rates", "--archive", archive.url
        run(*fetch, "--quick", "--json")
        assert list(archive.downloads()) == ["glg_ctime_n0_200301_v00.pha"]

        archive.fail(404, "200302_v00", times=100, method="GET")
        said = run(*fetch, "--json", status=1)
        assert said.err.index("Fermi-GBM's rates") < said.err.index("Failed")
        archive.mend()
        whole = run(*fetch, "--json")
        from_python = pjoint.follow_up("n.xml", "others", fetch=archive.url).result
    assert in_gbm(from_python) == in_gbm(json.loads(whole.out))
    assert in_gbm(json.loads(whole.out))["chance"] != in_gbm(json.loads(said.out))["chance"]


def test_a_released_call_takes_no_notice_of_a_trigdat(tmp_path):
    desk.write_files(tmp_path)
    before = pjoint.follow_up(to_iso(T0 + 600), "0.1 s", tmp_path)
    trigdat = tmp_path / "glg_trigdat_all_bn200301006_v00.fit"
    write_trigdat(trigdat, T0 + 600, lambda starts_s, _: np.full((len(starts_s), 14, 8), 99))
    assert pjoint.follow_up(to_iso(T0 + 600), 0.1, tmp_path).search_snr == before.search_snr > 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["noon", "."], "neither a file nor a time"),
        (["2020-03-01", "nowhere"], "there is no nowhere"),
        (["2020-03-01", ".", "--ra", "5"], "both --ra and --dec"),
        (["2020-03-01", ".", "--ra", "nan", "--dec", "5"], "in degrees"),
        (["2020-03-01", ".", "--scan", "5", "-5"], "a first and a later time"),
        (["2020-03-01", ".", "--stream", "lvc"], "did you mean `lvk`"),
        (["2020-03-01", ".", "--map", "triggers.csv"], "not a HEALPix sky map"),
        (["2020-03-01", ".", "--figure", "no/such.png"], "there is no folder"),
        (["triggers.csv", "."], "holds 4 triggers"),
        (["rates.json", "."], "holds no trigger"),
    ],
)
def test_wrong_arguments_are_refused_with_their_cause(run, tmp_path, arguments, cause):
    desk.write_files(tmp_path)
    assert cause in run(*arguments, status=2).err


def test_the_report_draws_the_earth_and_lists_the_limits(replayed, tmp_path):
    out, _ = replayed
    page = tmp_path / "report.html"
    assert desk.run("report", out, "--out", page) == 0
    before, _, limits = unescape(page.read_text("utf-8")).partition('<section id="limits">')
    for drawn in ("hue-earth", "hue-rates", "hue-sun"):
        assert f'class="place {drawn}"' in before
    assert "coherent SNR" in before
    assert "ph/cm²/s" in before
    assert "A curve needs" not in before + limits  # such a pair has no shifts to wait for
    for said in ("svom-eclairs quiet", "3σ flux limits", "tag hidden", "lies elsewhere", "Anomaly"):
        assert said in limits
    assert "svom-eclairs burst" not in limits


def test_the_pages_have_the_draft_and_the_rates_own_map(replayed, answers, tmp_path):
    client = Site(replayed[0]).app.test_client()
    found = client.get(f"/api/results/{answers['burst'].result['id']}").json
    detectors = r", from 12 detectors \(.*?\)"  # which a result does not record
    assert found["circular"] == re.sub(detectors, "", answers["burst"].circular())
    page = client.get(found["url"]).text
    assert found["circular"] in unescape(page)
    assert 'class="place hue-earth"' in page
    (tmp_path / "own.fits").write_bytes(client.get(found["rate_map_url"]).data)
    own, _ = MapFile.at(tmp_path / "own.fits").read()
    assert separation_deg(own, Position(in_gbm(found)["ra"], in_gbm(found)["dec"])) < 2
    assert client.get(f"/rate-maps/{answers['quiet'].result['id']}").status_code == 404
