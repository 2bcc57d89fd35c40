"""What the routes say of each kind of folder."""

import json
import re
import socket
from base64 import b64decode
from contextlib import closing
from html import unescape
from urllib.parse import quote

import pytest
from msgspec import to_builtins

from pjoint import replay
from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.sightings import name_earlier_events
from pjoint.settings.rules import Rules
from pjoint.state.journal import FILE, RUNNING_AT, Journal
from pjoint.state.results import MOST_RECORDS
from pjoint.values.stages import STAGES, Look, stage
from pjoint.web import wording
from pjoint.web.app import Site
from pjoint_handlers.messages import Position, Retraction
from pjoint_handlers.timescale import clock_s, to_iso
from tests.promises.stored import write_released_state
from tests.support.pages import HOSTILE, Writer, a_shift
from tests.support.rig import T0, light_curve, trigger


def client_of(folder):
    return Site(folder).app.test_client()


def listed(client, **query):
    return client.get("/api/results", query_string={"limit": 200, **query}).json["results"]


def ids(client, **query):
    return [result["seed_id"] for result in listed(client, **query)]


def text(client, path):
    response = client.get(path)
    assert response.status_code == 200
    return " ".join(unescape(re.sub("<[^>]*>", " ", response.text)).split())


def records(results, *left_out):
    added = "stage", "url", *left_out
    return {r["id"]: {name: r[name] for name in r if name not in added} for r in results}


def assert_filters_agree_with_the_list(client):
    every = listed(client)
    for name in STAGES:
        assert ids(client, stage=name) == [r["seed_id"] for r in every if r["stage"] == name]


@pytest.fixture(scope="module")
def client(shift):
    return client_of(shift.folder)


@pytest.fixture
def writer(tmp_path):
    with closing(Writer(tmp_path, shifts=0)) as writer:
        yield writer


def test_each_seed_is_listed_newest_first_with_its_stage(client):
    assert [(r["seed_id"], r["stage"]) for r in listed(client)[:9]] == [
        (HOSTILE, "waiting"),
        ("mock", "waiting"),
        ("late", "hidden"),
        ("merger", "limited"),
        ("flare", "excluded_class"),
        ("loud", "confirmed"),
        ("withdrawn", "retracted"),
        ("quiet", "limited"),
        ("old-1", "waiting"),
    ]


@pytest.mark.parametrize(
    ("outcome", "looks", "expected"),
    [
        ("waiting", [("hidden", True), ("waiting", True)], "hidden"),
        ("below_threshold", [("hidden", True), ("scored", True)], "limited"),
        ("waiting", [("scored", True), ("hidden", True)], "waiting"),
        ("no_partner", [("sky_mismatch", True)], "limited"),
        ("no_partner", [("sky_mismatch", False)], "no_partner"),
        ("below_threshold", [("scored", False), ("no_coverage", True)], "limited"),
        ("no_coverage", [("no_coverage", True), ("no_partner", True)], "no_coverage"),
        ("needs_background", [("scored", True)], "needs_background"),
        ("alert", [("hidden", True), ("scored", False)], "confirmed"),
    ],
)
def test_stages(outcome, looks, expected):
    assert stage(outcome, [Look(*look) for look in looks]) == expected
    assert list(wording.STAGES) == list(STAGES)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"q": "QUI"}, ["quiet"]),
        ({"q": "gw 200301"}, ["merger"]),
        ({"q": "a " * 500, "stream": "icecube"}, ["late"]),
        ({"q": "\0"}, []),
        ({"q": "sflare"}, ["flare"]),
        ({"q": "pjoint:gbm:loud"}, ["loud"]),
        ({"q": "%"}, [HOSTILE]),
        ({"q": "_"}, []),
        ({"q": "' OR 1 --"}, []),
        ({"q": "2020-03-02"}, [HOSTILE, "mock", "late"]),
        ({"q": "2020-03-01 00:33"}, ["loud"]),
        ({"q": to_iso(T0 + 1040)}, ["quiet"]),
        ({"q": "2020-03", "stream": "lvk"}, ["mock", "merger"]),
        ({"q": "9999-12"}, []),
        ({"stream": "lvk", "world": "real"}, ["merger"]),
        ({"stage": "limited"}, ["merger", "quiet"]),
    ],
)
def test_searching_and_filtering(client, query, expected):
    assert ids(client, **query) == expected


@pytest.mark.parametrize(
    "query",
    ["stage=x", "world=x", "limit=0", "limit=201", "limit=²", "before=nan_1", f"before=1_{2**63}"],
)
def test_a_bad_parameter_is_named(client, query):
    response = client.get(f"/api/results?{query}")
    assert (response.status_code, query.partition("=")[0] in response.json["error"]) == (400, True)


def test_paging_skips_and_repeats_nothing_while_seeds_come(writer):
    writer.add(*(trigger(n // 4, str(n)) for n in range(10)))  # several share each time
    client, url, seen = client_of(writer.folder), "/api/results?limit=3&stream=gbm", []
    while url:
        page = client.get(url).json
        seen += [result["seed_id"] for result in page["results"]]
        writer.add(trigger(1000 + len(seen), f"new-{len(seen)}"))
        url = page.get("next")
    assert seen == list("9876543210")


def test_a_result_shows_its_limits_and_geometry(client):
    merger = text(client, "/results/pjoint:lvk:merger")
    assert "below 1.5×10⁻⁷ erg/cm²/s in 1.024 s (normal spectrum); 62% visible" in merger
    assert "1.024 s 9.9×10⁻⁸ 1.5×10⁻⁷ 2.9×10⁻⁷" in merger  # rounded up
    assert "1.024 s 2.0×10⁴⁶ 2.9×10⁴⁶ 5.7×10⁴⁶" in merger
    assert "behind the Earth; 0% visible (predicted)" in text(
        client, "/results/pjoint:icecube:late"
    )
    loud = text(client, "/results/pjoint:gbm:loud")
    assert "RA 199.2°, Dec −21.0°, 90% in 413 deg²" in loud
    assert "3.1 ph/cm²/s" in loud


def test_any_id_has_a_page_and_stays_text(client):
    (result,) = listed(client, q="onerror")
    assert client.get(f"/api{result['url']}").json["id"] == f"pjoint:gbm:{HOSTILE}"
    assert client.get(f"/results/{quote(result['id'], safe='/')}").status_code == 200
    for path in ("/", result["url"], f"/?q={quote(HOSTILE)}", f"/results/x{quote(HOSTILE)}"):
        response = client.get(path)
        assert "&lt;img" in response.text
        assert "<img" not in response.text
        assert "\u202e" not in response.text
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]


def test_only_reading_is_possible_and_only_of_what_exists(client):
    assert client.post("/api/results").status_code == 405
    for path in ("pjoint:gbm:nothing", "loud", "pjoint:lvk:mock", "other:gbm:loud"):
        assert path in client.get(f"/api/results/{path}").json["error"]
    assert client.get("/maps/pjoint:gbm:quiet").status_code == 404
    tag = client.get("/").headers["ETag"]
    assert client.get("/", headers={"If-None-Match": tag}).status_code == 304


def test_simulated_and_test_seeds_say_so_and_real_ones_do_not(client):
    assert text(client, "/results/test:pjoint:lvk:mock").startswith("TEST mock: waiting")
    assert "SIMULATED: it is not a real" in text(client, "/results/injection:pjoint:gbm:old-1")
    assert text(client, "/?world=injection").count("SIMULATED") == 1 + 50
    assert "SIMULATED" not in text(client, "/?world=real")


def test_the_map_is_the_alerts_or_else_the_seeds(client, shift):
    with Snapshot(shift.folder) as snapshot:
        (alert,) = snapshot.alerts()
    url = client.get(f"/api/results/{alert.id}").json["sky_map_url"]
    assert client.get(url).data == b64decode(alert.healpix_file)
    assert client.get("/maps/pjoint:lvk:merger").data.startswith(b"SIMPLE  =")


def test_the_history_has_each_published_record_within_its_bound(writer):
    client = client_of(writer.folder)
    for number in range(1, MOST_RECORDS + 4):
        writer.add(trigger(0, snr=5 + number / 100, record_number=number))
        if number == MOST_RECORDS:
            whole = client.get("/api/results/pjoint:gbm:1").json["history"]
            assert whole == to_builtins(writer.published)
    first, *later = writer.published
    history = client.get("/api/results/pjoint:gbm:1").json["history"]
    assert history == to_builtins([first, *later[3:]])
    assert "dropped 3 records after the first" in text(client, "/results/pjoint:gbm:1")


def test_cached_figures_follow_the_seed(writer):
    client, path = client_of(writer.folder), "/results/pjoint:gbm:1"
    writer.add(trigger(2000))
    assert "No instrument gave a position" in text(client, path)
    writer.add(trigger(2000, record_number=2, position=Position(10, 20, 5)))
    assert "5° at 90%" in text(client, path)
    writer.add(light_curve(4000, [(2000, 2, 200)]))
    assert "Shaded: searched" in text(client, path)
    writer.add(Retraction(stream="gbm", id="1"))
    assert "Its alert was retracted" in text(client, path)


def test_seeds_of_one_event_lead_to_each_other(writer):
    writer.add(light_curve(4000, [(2000, 2, 200)]), trigger(2000, "a"), trigger(2000.01, "b"))
    page = client_of(writer.folder).get("/results/pjoint:gbm:a").text
    assert 'href="/results/pjoint:gbm:b"' in page


def test_a_seed_is_listed_before_it_is_judged(writer):
    writer.engine.add(trigger(0), T0)
    writer.journal.commit()
    assert ids(client_of(writer.folder), stage="waiting") == ["1"]


def test_a_daemon_that_has_stopped_is_not_taken_for_a_quiet_sky(writer):
    client = client_of(writer.folder)
    for ago_s, is_silent in ((15, False), (600, True)):
        writer.journal.save_fact(RUNNING_AT, clock_s() - ago_s)
        writer.journal.commit()
        assert ("has stopped or is stuck" in text(client, "/")) == is_silent


def test_without_a_results_topic_the_results_are_the_same_and_have_no_history(shift, tmp_path):
    with closing(Writer(tmp_path, publishes=False)) as silent:
        a_shift(silent)
        client = client_of(tmp_path)
        differing = ("result_datetime", "record_number", "seed_weight")
        published = json.loads(json.dumps(to_builtins(shift.published)))
        assert records(listed(client), *differing) == records(published, *differing)
        assert_filters_agree_with_the_list(client)
        assert "No record of this result has been" in text(client, "/results/pjoint:gbm:loud")


def test_a_result_that_is_newer_than_the_last_published_says_so(writer):
    writer.add(trigger(2000))
    writer.publishes = False
    writer.add(light_curve(4000))
    page = text(client_of(writer.folder), "/results/pjoint:gbm:1")
    assert page.startswith("1: limited")
    assert "has not been published" in page


@pytest.mark.filterwarnings("ignore::UserWarning")  # of the rates that it lacks
def test_a_replay_is_served_as_its_file_has_it_even_when_it_is_made_anew(tmp_path):
    (out := tmp_path / "out").mkdir()
    client, table = client_of(out), tmp_path / "triggers.csv"
    assert "No seeds yet" in text(client, "/")
    assert list(out.iterdir()) == []
    for name in ("first", "second"):
        table.write_text(f"id,trigger_time,snr,duration_s\n{name},2020-03-01T00:00:00,9,1\n")
        replay(table, out=out)
        lines = (out / "results.jsonl").read_bytes().splitlines()
        assert records(listed(client)) == records(map(json.loads, lines))
        assert ids(client, stage="no_coverage") == [name]
    assert "a replay publishes none" in text(client, "/results/pjoint:gbm:second")


@pytest.mark.parametrize("release", ["65696f2", "223e472"])
def test_an_earlier_releases_folder_is_served_untouched_and_after_its_upgrade(tmp_path, release):
    def contents():
        files = (path for path in tmp_path.rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in files if not path.name.endswith("-shm")}

    write_released_state(tmp_path, release)
    before, client = contents(), client_of(tmp_path)
    served = listed(client)
    assert {"confirmed", "waiting"} <= {result["stage"] for result in served}
    assert_filters_agree_with_the_list(client)
    assert ids(client, q="SEED-0") == ["seed-0"]
    assert all(result["id"] in text(client, result["url"]) for result in served)
    assert "an earlier release's" in text(client, "/")
    assert contents() == before

    with closing(Journal.open(tmp_path)) as upgraded:
        name_earlier_events(upgraded.fact("rules", Rules), upgraded.store())  # as its daemon does
        upgraded.commit()
        assert "an earlier release's" not in text(client, "/")
        assert records(listed(client), "result_datetime") == records(served, "result_datetime")


def test_a_journal_without_a_first_commit_is_an_empty_folder(tmp_path):
    with closing(Journal.open(tmp_path)):
        assert listed(client_of(tmp_path)) == []


def test_a_damaged_journal_is_an_error_that_passes(tmp_path):
    client = client_of(tmp_path)
    (tmp_path / FILE).write_text("no database at all, though it is long enough for one" * 20)
    assert client.get("/").status_code == 503
    (tmp_path / FILE).unlink()
    assert client.get("/").status_code == 200


def test_the_command_refuses_in_one_line(pjoint, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        done = pjoint("serve", "--state", tmp_path, "--http", address)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"cannot serve on {address}" in done.stderr
