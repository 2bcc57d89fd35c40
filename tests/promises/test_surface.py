"""Whatever a release offered to programs is still there, and means the same.

A value may change on purpose only by an entry in that release's changes.toml.
"""

import json
import re
from pathlib import Path

import pytest

from pjoint import settings
from pjoint.cli import replay
from pjoint.rates.sources import conformed, rate_source
from pjoint_handlers import wire
from tests.promises import declared, observed, program, sky
from tests.promises.comparison import GONE, RELEASES, breaches, differences, is_excused
from tests.support import schemas


def broken(sections):
    return [line for release in RELEASES for line in breaches(release, sections)]


def test_each_release_is_on_record():
    assert {"65696f2", "223e472"} <= {release.name for release in RELEASES}


@pytest.mark.parametrize(("section", "promises"), declared.sections().items())
def test_what_was_declared_is_kept(section, promises):
    assert broken({section: promises()}) == []


def test_a_program_gets_the_same_results():
    assert broken({"program": program.results()}) == []


def test_columns_the_papers_values_and_exit_statuses_are_kept(pjoint, tmp_path):
    assert broken(observed.commands(pjoint, tmp_path)) == []


def test_routes_metrics_and_messages_are_kept(kafka, tmp_path):
    assert broken(observed.service(kafka, tmp_path)) == []


@pytest.mark.parametrize("name", ["mine", "gbm-rates"])
def test_settings_that_added_gbms_summed_rates_mean_the_same(name, tmp_path):
    file = tmp_path / "pjoint.toml"
    file.write_text(f'[rates.{name}]\ninstrument = "Fermi-GBM"\nbin_widths_s = [0.5]')
    rules = settings.load(file).rules
    (message,) = sky.rates(0, 8, 0.5)
    block = wire.decode_rates(json.dumps(message | {"instrument": "Fermi-GBM"}).encode())
    assert rate_source(conformed(block, rules), rules) == name


def test_the_next_record_would_have_each_name_in_the_manual():
    pages = "".join(p.read_text("utf-8") for p in Path(__file__).parents[2].glob("docs/*.md"))
    mentioned = set(re.findall(r"\bpjoint_(?:handlers|models)(?:\.\w+)+", pages))
    assert "pjoint_models.study.diagnose" in mentioned
    assert mentioned <= declared.python().keys() | declared.PYTHON_NAMES.keys()


def test_a_removed_flag_is_noticed(monkeypatch):
    others = [param for param in replay.command.params if param.name != "shifts"]
    monkeypatch.setattr(replay.command, "params", others)
    (line,) = set(broken({"commands": declared.commands()}))
    assert re.fullmatch(r'commands / pjoint replay --shifts: was .+, is "\(gone\)"', line)


def test_a_removed_field_is_noticed():
    def without_p_joint(name):
        schema = schemas.load(name)
        schema["properties"].pop("p_joint", None)
        return schema

    (line,) = set(broken({"schemas": declared.schemas(without_p_joint)}))
    assert line.startswith("schemas / alert.p_joint: ")


def test_a_renamed_argument_is_noticed(monkeypatch):
    monkeypatch.setattr(wire, "encode_rates", lambda rates: b"")
    lines = broken({"python": declared.python()})
    assert {line.split(" / ")[1] for line in lines} == {"pjoint_handlers.wire.encode_rates"}


@pytest.mark.parametrize(
    ("then", "kept", "breaking"),
    [
        ({"a": 1}, {"a": 1, "b": 2}, [{}, {"a": 2}, {"a": {}}]),
        ({"includes": [1, 2]}, {"includes": [3, 2, 1]}, [{"includes": [1, 3]}]),
        ({"requires": [1, 2]}, {"requires": [2]}, [{"requires": [1, 2, 3]}]),
        ({"starts_with": [1, 2]}, {"starts_with": [1, 2, 3]}, [{"starts_with": [1, 3, 2]}]),
        ({"range": [0, None]}, {"range": [None, None]}, [{"range": [1, None]}, {"range": [0, 9]}]),
        ({"near": [0.5]}, {"near": [0.4999]}, [{"near": [0.4998]}, {"near": []}]),
    ],
)
def test_additions_pass_and_removals_and_changes_fail(then, kept, breaking):
    assert not list(differences(then, kept))
    assert all(list(differences(then, now)) for now in breaking)


def test_only_a_stated_value_with_a_reason_is_excused():
    assert is_excused({"now": 2, "reason": "It was wrong."}, 2)
    assert not is_excused({"now": 2, "reason": "It was wrong."}, 3)
    assert not is_excused({"now": 2}, 2)
    assert not is_excused({"now": GONE, "reason": "Nobody used it."}, GONE)
