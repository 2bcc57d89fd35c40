"""What a release left on its users' disks opens whole. All of it is simulated.

The state folder is of a daemon that was killed while its output was down. It holds rates in two
bin widths, two seeds that wait for more, delivered alerts, two unsent ones and an unsent reject,
and a promoted model with its index. The follower's folder is of one that has published a day.
"""

import json
from contextlib import closing

import pytest

from pjoint.analysis.snapshot import Snapshot
from pjoint.state.journal import Journal
from pjoint_models import store
from pjoint_models.versions import Versions
from tests.promises import stored
from tests.promises.comparison import RELEASES
from tests.promises.observed import output


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def expected(request, tmp_path):
    return stored.unpack(request.param, tmp_path)


def test_the_journal_opens_whole(expected, tmp_path):
    with closing(Journal.open(tmp_path / "state")) as journal:
        letters = [*journal.unsent.oldest("alerts", 0, 9), *journal.unsent.oldest("rejected", 0, 9)]
        offsets = {topic: offset.next for (topic, _), offset in journal.offsets.all().items()}
    assert [letter.value.decode() for letter in letters] == expected["unsent"]
    assert offsets.items() >= expected["offsets"].items()

    with Snapshot(tmp_path / "state") as results:
        background = results.background(results.rules.pairings[0])
        alerts = {alert.id for alert in results.alerts()}
    assert [background.on_time, background.shifted] == expected["fitted"]["state"]
    assert alerts == {
        *expected["delivered"],
        *(json.loads(a)["id"] for a in expected["unsent"][:2]),
    }


def test_the_model_its_index_and_the_settings_open(expected, tmp_path, pjoint):
    active = Versions(tmp_path / "state" / "models").active("gbm", "bat-rates")
    assert active.version == store.load(tmp_path / "model.json").version == expected["model"]
    options = "--config", tmp_path / "settings.toml", "--state", tmp_path / "state"
    assert expected["model"] in output(pjoint("check", "--offline", *options))


def test_the_daemon_finishes_the_releases_work(expected, tmp_path, kafka):
    unsent, later = stored.go_on(tmp_path / "state", tmp_path / "today", kafka)
    assert unsent == expected["unsent"]

    def gist(record):
        return [record.get(key) for key in ("id", "alert_type", "record_number", "model_version")]

    assert {id: gist(later[id]) for id in stored.LATER} == {
        id: gist(record) for id, record in expected["later"].items()
    }
    assert not {later[id]["id"] for id in later.keys() - stored.LATER} & {*expected["delivered"]}
    for id in ("waiting-64ms", "waiting-1s"):  # half of each window is in the stored rates
        assert later[id]["alert_type"] == "initial"
        assert later[id]["model_version"] == expected["model"]
        assert "partial_window" not in later[id]["quality_flags"]
    now, then = later["waiting-64ms"], expected["later"]["waiting-64ms"]
    assert now["members"][1]["rate_snr"] == then["members"][1]["rate_snr"]
    assert now["p_joint"] == pytest.approx(then["p_joint"], abs=1.01e-4)


def test_explain_report_and_fit_read_the_state_and_leave_it_alone(expected, tmp_path, pjoint):
    state, page, model = tmp_path / "state", tmp_path / "page.html", tmp_path / "fit.json"
    before = (state / "journal.sqlite").read_bytes()

    assert expected["model"] in output(pjoint("explain", "unsent", "--state", state))
    assert "No alert yet" in output(pjoint("explain", "waiting-1s", "--state", state))
    output(pjoint("report", state, "--out", page))
    assert all(
        text in page.read_text("utf-8") for text in (expected["model"], *expected["delivered"])
    )
    output(pjoint("fit", "--state", state, "--out", model, *stored.FIT))
    assert stored.counted(model) == expected["fitted"]["state"]
    assert (state / "journal.sqlite").read_bytes() == before


def test_a_replays_folder_is_still_read(expected, tmp_path, pjoint):
    replay, model = tmp_path / "replay", tmp_path / "fit.json"
    assert "Alerted" in output(pjoint("explain", "seed-0", "--state", replay))
    output(pjoint("fit", replay / "pairs.csv", "--out", model, *stored.FIT))
    assert stored.counted(model) == expected["fitted"]["replay"]


def test_the_follower_publishes_only_what_the_releases_folder_lacks(expected, tmp_path, kafka):
    if "followed" not in expected:
        pytest.skip("this release had no follower")
    sent = stored.follow_on(tmp_path / "follower", tmp_path / "today", kafka)
    assert sent == expected["followed"]
    assert len(sent) == 2 * 12  # the end of the first day's later version, and the second day
