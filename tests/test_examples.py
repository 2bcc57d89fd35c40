"""The examples in the README and the manual.

Messages, settings, tables and Python are run. So are the commands that need only a table and
rates; of the other `pjoint` commands, which have tests of their own, the flags are checked.
"""

import re
import shlex
import signal
from pathlib import Path

import click
import pytest

from pjoint import cli, settings
from pjoint.analysis.inputs import Inputs
from pjoint_handlers import files, wire
from pjoint_handlers.kinds import kind_of
from pjoint_handlers.messages import Trigger
from pjoint_handlers.notices import Notice, voevent
from pjoint_handlers.timescale import from_iso
from pjoint_models import store
from tests.support import notices
from tests.support.rig import Rig, light_curve

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def blocks(language, page):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


def each(language, pages=PAGES):
    found = [
        pytest.param(text, id=f"{page}-{number}")
        for page in sorted(pages)
        for number, text in enumerate(blocks(language, page))
    ]
    assert found
    return pytest.mark.parametrize("text", found)


def commands(page):
    lines = "".join(blocks("sh|console", page)).replace("\\\n", " ").splitlines()
    found = (re.search(r"(?:^|^\$ |exec pjoint )pjoint ([^&|>]*)", line) for line in lines)
    return [shlex.split(command[1], comments=True) for command in found if command]


@each("json", ["messages.md"])
def test_a_message_is_taken_under_the_default_settings(text):
    decoders = {
        "trigger": wire.decode_trigger,
        "rates": wire.decode_rates,
        "track": wire.decode_track,
    }
    decode = decoders[kind_of(text.encode())]
    assert Rig().add(decode(text.encode())) == []


@each("toml")
def test_settings_load(text, tmp_path):
    (tmp_path / "pjoint.toml").write_text(text, "utf-8")
    assert settings.load(tmp_path / "pjoint.toml") != settings.load()


@each("csv")
def test_a_table_is_read_whole(text, tmp_path):
    (tmp_path / "table.csv").write_text(text, "utf-8")
    inputs = Inputs([tmp_path], settings.load().rules)
    rates = [
        block for file in files.survey([tmp_path]).rates for block in files.read_rates(file.path)
    ]
    rows = len(list(inputs.reports())) + sum(len(block.counts) for block in rates)
    assumed = f"{tmp_path / 'table.csv'}: assumed that the stream is `gbm` (see --stream)"
    assert (rows, inputs.summary()) == (text.count("\n") - 1, [] if rates else [assumed])


def test_the_python_for_models_scores():
    exec(*blocks("python", "models.md"), names := {})
    assert 0.5 < min(names["p_joint"]) < 1
    assert names["far_hz"] > 0


def test_the_new_reader_reads():
    names = {**vars(voevent), "Trigger": Trigger, "Notice": Notice}
    exec(*blocks("python", "instruments.md"), names)
    params = {"Trigger_Id": "a", "Detection": {"Timescale": 2}}
    event = voevent.VOEvent(notices.voevent(301, "2020-01-01T00:00:00", params).decode())
    [trigger] = names["READERS"][event.packet_type](event).reports
    assert (trigger.stream, trigger.id, trigger.duration_s) == ("example", "a", 2)


@pytest.mark.parametrize("page", sorted(filter(commands, PAGES)))
def test_commands_and_flags_exist(page):
    for words in commands(page):
        command, context = cli.pjoint, click.Context(cli.pjoint, **cli.pjoint.context_settings)
        while isinstance(command, click.Group) and words:
            command = command.get_command(context, words.pop(0))
        assert command
        context = click.Context(command, context)
        _, surplus, _ = command.make_parser(context).parse_args(words)
        assert surplus == []


def test_the_first_steps_run_in_their_order(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    rates = light_curve(600, [(300, 100, 40)], start_s=from_iso("2017-11-06T11:51:52.671"))
    Path("bat-rates").mkdir()
    Path("bat-rates/rates.json").write_bytes(wire.encode_rates(rates))
    for name in ("triggers.csv", "catalog.csv"):
        Path(name).write_text(blocks("csv", "files.md")[0])
    store.save(store.shipped(), "mine.json")
    offline = "replay", "catalog", "explain", "rescore", "score"
    for page in ("README.md", "replay.md", "models.md"):
        for words in commands(page):
            if words[0] in offline and "--config" not in words:
                cli.pjoint.main(words, standalone_mode=False)
    said = capsys.readouterr().out
    assert "1 alert" in said
    assert "ALERT pjoint:gbm:20171106T115652.671-6.573s" in said
    assert "p_joint_input" in said
    assert "Wrote 1 event to events.ecsv" in said

    exec(blocks("python", "python.md")[0], names := {})  # the others need GBM's files
    assert names["found"].partner_snr == names["results"].events["partner_snr"][0]
