"""Options that several commands share."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from pjoint.errors import UsageError

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
PATH = click.Path(exists=True, path_type=Path)
NEW_FILE = click.Path(dir_okay=False, path_type=Path)
NEW_FOLDER = click.Path(file_okay=False, path_type=Path)

_Command = TypeVar("_Command", bound=Callable[..., Any])


def state(kind: click.Path, text: str) -> Callable[[_Command], _Command]:
    return click.option(
        "--state",
        type=kind,
        default="pjoint-state",
        envvar="PJOINT_STATE",
        show_default=True,
        help=f"{text} [env: PJOINT_STATE]",
    )


config = click.option(
    "--config", type=FILE, envvar="PJOINT_CONFIG", help="Settings file (TOML). [env: PJOINT_CONFIG]"
)
archive = click.option(
    "--archive",
    metavar="URL",
    default="https://heasarc.gsfc.nasa.gov",
    envvar="PJOINT_ARCHIVE",
    show_default=True,
    help="The archive to fetch from, or a mirror of it. [env: PJOINT_ARCHIVE]",
)
bootstrap = click.option(
    "--bootstrap", metavar="HOST:PORT", help="A plaintext broker for both input and output."
)
shifts = click.option(
    "--shifts",
    type=click.IntRange(0, 1000),
    metavar="N",
    help="Shifted follow-ups a seed: 100 unless the settings say otherwise; the paper has 1.",
)


def http(text: str) -> Callable[[_Command], _Command]:
    return click.option(
        "--http",
        metavar="HOST:PORT",
        envvar="PJOINT_HTTP",
        help=f"{text} /metrics, /healthz and /readyz here. [env: PJOINT_HTTP]",
    )


def _seed_and_partner(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[str, str] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"([a-z0-9][a-z0-9_-]*):([a-z0-9][a-z0-9_-]*)", text)):
        raise click.BadParameter("write SEED:PARTNER in lower case, such as gbm:bat-rates")
    return found[1], found[2]


pairing = click.option(
    "--pairing",
    metavar="SEED:PARTNER",
    callback=_seed_and_partner,
    help="Needed if there are several.",
)


def refuse_to_overwrite(out: Path, *inputs: Path | None) -> None:
    for path in filter(None, inputs):
        both_exist = out.exists() and path.exists()
        if out.samefile(path) if both_exist else out.resolve() == path.resolve():
            raise UsageError(f"--out would overwrite the input {out}")


def _named_columns(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    named: dict[str, str] = {}
    for text in texts:
        ours, _, theirs = map(str.strip, text.partition("="))
        if not (ours and theirs):
            raise click.BadParameter(f"{text!r} is not like trigger_time=T_START")
        if named.setdefault(ours, theirs) != theirs:
            raise click.BadParameter(f"{ours} is given twice")
    return named


# For the commands that read users' files.
columns = click.option(
    "--column",
    "columns",
    metavar="NAME=YOURS",
    multiple=True,
    callback=_named_columns,
    help="Read your column as pjoint's NAME, as in fermi_met=TSTART or 'duration (ms)=Width'.",
)
paths = click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
stream = click.option(
    "--stream",
    metavar="NAME",
    help="The stream of the tables' triggers. [default: gbm, or gbm-subthreshold without an SNR]",
)
instrument = click.option("--instrument", metavar="NAME", help="The instrument of the rate files.")
tense = click.option(
    "--tense",
    type=click.Choice(["archival", "injection", "test"]),
    help="Label the data: injection for simulated ones.",
)
