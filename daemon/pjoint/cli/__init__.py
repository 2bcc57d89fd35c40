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

# Each is a module here that defines `command`.
COMMANDS = (
    *("demo", "follow-up", "run", "check", "feed", "simulate", "listen", "serve", "fetch"),
    *("search", "replay", "catalog", "explain", "report", "rescore", "score", "fit", "model"),
    "crossmatch",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = cmd_name.replace("-", "_")
        command: click.Command = import_module(f"{__name__}.{module}").command
        return command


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
