"""The archive that the other tests use is one that the field's own clients can use.

Both clients reach NASA by default, so each is given the loopback address.
"""

import os

import pytest
import pyvo
from astropy.time import Time

from pjoint_handlers.timescale import from_iso
from tests.support.archive import bat_file


@pytest.fixture
def finders(tmp_path, monkeypatch):
    monkeypatch.setenv("GDT_BASE", str(tmp_path / "gdt"))  # which it fills when imported
    load = __import__ if os.environ.get("PJOINT_REQUIRE_TOOLS") else pytest.importorskip
    load("gdt.missions.fermi.gbm.finders")
    from gdt.missions.fermi.gbm import finders

    return finders


def test_the_gbm_teams_finder_lists_and_fetches_a_day(finders, data, archive, tmp_path):
    real = {archive.add_gbm(path).name: path for path in (data / "gbm/bn190525032").iterdir()}
    tte = data / "gbm/bn131229277/tte/glg_tte_n9_bn131229277_v00.fit.gz"
    hourly = archive.add_gbm(tte, "glg_tte_n9_131229_06z_v00.fit.gz")

    finder = finders.ContinuousFinder(protocol="HTTPS", url=f"{archive.url}/FTP/")
    assert finder._protocol._url.startswith("http://127.0.0.1:")
    finder.cd(Time("2019-05-25T00:45:47"))
    assert finder.ls_ctime() == sorted(real)
    finder.get_ctime(tmp_path / "day", verbose=False)
    fetched = (tmp_path / "day").iterdir()
    assert {p.name: p.read_bytes() for p in fetched} == {n: p.read_bytes() for n, p in real.items()}

    finder.cd(Time("2013-12-29T06:39:24"))
    finder.get_tte(tmp_path / "hour", verbose=False)
    (photons,) = (tmp_path / "hour").iterdir()
    assert (photons.name, photons.read_bytes()) == (hourly.name, tte.read_bytes())
    with pytest.raises(ValueError, match="not a valid path"):
        finder.cd(Time("2019-05-26"))


def test_pyvo_finds_the_observations_of_a_time_and_their_files_are_there(data, archive):
    folder = data / "rates/bat-64ms-2017"
    for path in sorted(folder.iterdir())[:30]:
        archive.add_bat(path)
    mjd = Time("2017-11-07T12:00:00").mjd
    service = pyvo.dal.TAPService(f"{archive.url}/xamin/vo/tap")
    query = (
        f"SELECT obsid, start_time FROM swiftmastr WHERE start_time <= {mjd} AND stop_time >= {mjd}"
    )
    result = service.search(query)
    assert result.resultstable.to_table().colnames == ["DataLinkID", "start_time"]
    assert 0 < len(result) < 30
    assert "10268003" in result["obsid"]  # from 11:52 to 19:33
    for row in result:
        obsid, month = (
            row["obsid"].zfill(11),
            Time(row["start_time"], format="mjd").strftime("%Y_%m"),
        )
        name = f"sw{obsid}brtms.lc.gz"
        url = f"{archive.url}/FTP/swift/data/obs/{month}/{obsid}/bat/rate/{name}"
        with service._session.get(url, stream=True) as answer:
            assert answer.raw.read() == (folder / name).read_bytes()


def test_the_tap_service_runs_whatever_query_it_is_given(archive, tmp_path):
    for obsid in (1, 2, 3):
        archive.add_bat(bat_file(tmp_path, obsid, from_iso(f"2020-01-0{obsid}"), 10))
    service = pyvo.dal.TAPService(f"{archive.url}/xamin/vo/tap")
    latest = service.search("SELECT TOP 2 obsid FROM swiftmastr ORDER BY start_time DESC")
    assert list(latest["obsid"]) == ["3", "2"]
    count = service.search("SELECT count(*) AS n FROM swiftmastr WHERE start_time > 58849.5")
    assert list(count["n"]) == [2]
    assert service.search("SELECT obsid FROM swiftmastr", maxrec=1).status[0] == "OVERFLOW"
    with pytest.raises(pyvo.dal.DALQueryError, match="no such column: end_time"):
        service.search("SELECT end_time FROM swiftmastr")
