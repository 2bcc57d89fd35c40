"""The tutorial, as it is written, in an empty folder and with the real files on loopback."""

import doctest
import io
import re
import shlex
import subprocess
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from tests.support import desk
from tests.support.archive import Archive
from tests.support.daemon import without_progress

ROOT = Path(__file__).parents[1]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text("utf-8")


@pytest.fixture
def archive(data, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Archive(tmp_path / "archive") as archive:
        for path in (data / "rates/bat-64ms-2017").iterdir():
            archive.add_bat(path)
        (photons,) = (data / "gbm/bn170817529").iterdir()
        archive.add_gbm(photons, "glg_tte_n5_170817_12z_v00.fit")
        yield archive


def mismatches(session, archive):
    """Runs the commands of a `console` block, and yields those that say something else."""
    for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        program, *words = shlex.split(command)
        assert program == "pjoint"
        if words[0] == "fetch":
            words += "--archive", archive.url
        with redirect_stdout(output := io.StringIO()), redirect_stderr(output):
            status = desk.run(*words)
        said = without_progress(output.getvalue())
        assert status == 0, said
        if not doctest.OutputChecker().check_output(shown, said, doctest.ELLIPSIS):
            yield f"$ {command}\n{said}"


def test_the_tutorial_gives_the_output_that_it_shows(archive, tmp_path, monkeypatch):
    (folder := tmp_path / "empty").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("PJOINT_CONFIG", raising=False)
    wrong, python = [], ""
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL, re.DOTALL | re.MULTILINE):
        if language == "sh":
            assert "pjoint" not in text  # here, `fetch` would reach for HEASARC
            subprocess.run(["sh", "-ec", text], check=True)
        elif language == "console":
            wrong += mismatches(text, archive)
        else:
            python += text
    examples = doctest.DocTestParser().get_doctest(python, {}, "tutorial", None, 0)
    assert doctest.DocTestRunner(verbose=False).run(examples, out=wrong.append).attempted
    assert not wrong, "\n".join(wrong)

    assert "third" in Path("pjoint-report.html").read_text("utf-8")
    assert {"events.ecsv", "events.fits", "burst.png"} <= {path.name for path in folder.iterdir()}
