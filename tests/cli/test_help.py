"""`pjoint --help`."""

import pkgutil
import re
from importlib import import_module

from click.testing import CliRunner

from pjoint import cli


def test_every_command_is_listed_once_under_who_needs_it():
    modules = (import_module(f"pjoint.cli.{m.name}") for m in pkgutil.iter_modules(cli.__path__))
    commands = [module.command.name for module in modules if hasattr(module, "command")]
    text = CliRunner().invoke(cli.pjoint, ["--help"]).output
    sections = dict(re.findall(r"^For (.+):\n((?:  .+\n)+)", text, re.MULTILINE))
    listed = [line.split()[0] for rows in sections.values() for line in rows.splitlines()]
    assert sorted(listed) == sorted(commands)
    assert sections["an operator of the daemon"].startswith("  run         Run the daemon")
