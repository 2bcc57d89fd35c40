"""The page "A trigger has arrived", as it is written, with real counts in a loopback archive."""

import doctest
import re
import shlex
import subprocess
import sys
from datetime import date
from pathlib import Path

from pjoint.sky.positions import separation_deg
from pjoint_handlers.files import read_track
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps.file import MapFile
from tests.support import desk
from tests.support.archive import Archive
from tests.support.daemon import without_progress
from tests.support.track import write_poshist

PAGE = (Path(__file__).parents[1] / "docs/follow-up.md").read_text("utf-8")


def test_its_commands_give_the_output_that_it_shows(data, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("PJOINT_CONFIG", raising=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stderr", sys.stdout)
    with Archive(tmp_path / "archive") as archive:
        for path in (data / "gbm/bn190525032").glob("*_n?_*"):
            archive.add_gbm(path)
        track = read_track(data / "gbm/other/glg_trigdat_all_bn190525032_v01.fit")
        write_poshist(archive.day(date(2019, 5, 25)) / "glg_poshist_all_190525_v00.fit", track)

        Path("bn190525032").symlink_to(data / "gbm/bn190525032")
        trigdat = "glg_trigdat_all_bn190525032_v01.fit"
        Path(trigdat).symlink_to(data / "gbm/other" / trigdat)

        blocks = re.findall(r"^```(sh|console)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
        for language, text in blocks:
            if language == "sh":
                assert "pjoint" not in text  # here, --fetch would reach for HEASARC
                subprocess.run(["sh", "-ec", text], check=True)
                continue
            command, _, shown = text.removeprefix("$ pjoint ").partition("\n")
            status = desk.run(*shlex.split(command), "--archive", archive.url)
            said = without_progress(capsys.readouterr().out)
            assert status == 0, said
            assert doctest.OutputChecker().check_output(shown, said, doctest.ELLIPSIS), said

    assert len(blocks) == 6
    assert Path("follow-up-MS190525a.png").read_bytes().startswith(b"\x89PNG")
    position, _ = MapFile.at(Path("burst.fits")).read()
    assert separation_deg(position, Position(338.02, 5.45)) < 6  # from GBM's own, good to 4°
