"""The `pjoint` command. Each subcommand imports its heavy libraries only when it runs."""

import codecs
import io
import os
import sys
from importlib import import_module

import click

from pjoint.errors import Failure, UsageError
from pjoint.state.table import StorageError
from pjoint.terminal import printable
from pjoint_handlers.errors import InputError
from pjoint_models.errors import ModelError

# By who needs them, as `--help` shows them. Each is a module here that defines `command`.
_SECTIONS = {
    "For a newcomer": ("demo",),
    "For an astronomer, with triggers or rates in hand": (
        *("follow-up", "fetch", "search", "replay"),
        *("explain", "catalog", "report", "crossmatch"),
    ),
    "For an operator of the daemon": ("run", "check", "feed", "simulate", "serve"),
    "For a subscriber to its alerts": ("listen",),
    "For whoever fits or applies a p_joint model": ("fit", "model", "score", "rescore"),
}
COMMANDS = tuple(name for names in _SECTIONS.values() for name in names)


def _load(name: str) -> click.Command:
    command: click.Command = import_module(f"{__name__}.{name.replace('-', '_')}").command
    return command


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _load(cmd_name) if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        widest = max(map(len, COMMANDS))  # so that the sections line up
        room = formatter.width - widest - 4  # less the indent and the gap between the columns
        for title, names in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(name.ljust(widest), _load(name).get_short_help_str(room)) for name in names]
                )


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pjoint")
def pjoint() -> None:
    """Joint alerts for gamma-ray bursts too faint for any one instrument.

    New here? Try `pjoint demo`.
    """


def main() -> int:
    """Run a command, and turn what it raises into one line and an exit status."""
    _allow_any_text()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small: threads only spin
    try:
        return int(pjoint.main(prog_name="pjoint", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        return _fail(error.format_message(), 2)
    except (UsageError, InputError, ModelError) as error:
        return _fail(str(error), 2)
    except click.Abort:
        return _fail("interrupted", 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (Failure, OSError) as error:
        return _fail(str(error), 1)
    except StorageError as error:  # damage that shows only in the middle of reading
        return _fail(f"the journal: {error}", 1)


def _allow_any_text() -> None:
    """An ASCII locale is nobody's choice, and gets UTF-8. Any other escapes what it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ascii = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if is_ascii else None, errors="backslashreplace")


def _fail(cause: str, status: int) -> int:
    click.echo(f"pjoint: {printable(cause)}", err=True)
    return status
