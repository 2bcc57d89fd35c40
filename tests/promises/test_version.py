"""Each release has a version of its own, by which a user can tell what wrote a file."""

import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.version import Version

from tests.promises.comparison import RELEASES
from tests.promises.observed import output

ROOT = Path(__file__).parents[2]
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_version_is_later_than_that_of_each_recorded_release(release):
    assert Version(VERSION) > Version((release / "version").read_text())


def test_the_command_and_the_citation_give_that_version(pjoint):
    assert output(pjoint("--version")).split()[-1] == VERSION
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == VERSION
