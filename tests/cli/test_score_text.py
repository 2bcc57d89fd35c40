"""`score` hands on the text of a table unharmed, or refuses it."""

import pytest

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.fixture
def score(pjoint, tmp_path):
    def run(name, encoding, env=None):
        (tmp_path / "t.csv").write_text(f"name,snr,bat_snr\nplain,6,1\n{name},8,4\n", encoding)
        return pjoint("score", "t.csv", cwd=tmp_path, env=env, encoding="utf-8")

    return run


def test_an_unknown_code_page_is_refused_before_any_row_is_written(score):
    done = score("Всплеск", "cp1251")
    assert (done.returncode, done.stdout) == (2, "")
    assert "t.csv:3: name" in done.stderr
    assert "save the file as UTF-8" in done.stderr


def test_a_guess_at_western_accents_is_said(score):
    done = score("café", "cp1252")
    assert "\ncafé,8,4," in done.stdout
    assert "read as Windows-1252, as in 'café'" in done.stderr


@pytest.mark.parametrize("env", [ASCII, {"PYTHONIOENCODING": "latin-1"}], ids=["ASCII", "Latin"])
def test_the_table_is_written_in_utf8_in_any_locale(score, env):
    assert "\ncafé Ж\ufffd,8,4," in score("café Ж\ufffd", "utf-8", env).stdout


def test_other_commands_escape_what_the_locale_lacks(pjoint):
    done = pjoint("model", "show", env={"PYTHONIOENCODING": "latin-1"}, encoding="latin-1")
    assert (done.returncode, "\\u03c1²" in done.stdout) == (0, True)


def test_units_that_its_csv_cannot_hold_are_said(pjoint, tmp_path):
    (tmp_path / "t.csv").write_text("mjd,duration,snr,bat_snr\nTT,ms,,\n58063.5,512,8,4\n")
    done = pjoint("score", "t.csv", cwd=tmp_path)
    assert "must be told: mjd is in TT, duration is in ms" in done.stderr
