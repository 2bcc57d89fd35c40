"""`pjoint listen`."""

import re
import signal
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from pjoint.cli import options
from pjoint.errors import Failure, UsageError

if TYPE_CHECKING:
    from pjoint.notifications.addresses import Receiver
    from pjoint.settings import Settings
    from pjoint_handlers.alert import Alert

_NEED_AN_ADDRESS = ("link", "state", "significant", "streams", "tenses", "non_detections", "hello")


def _base(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    """Everyone who gets a message sees it, so it may hold no login."""
    if text and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w.~%/-]*)?", text):
        raise click.BadParameter("write it like https://pjoint.example.org, with no login or query")
    return text.rstrip("/") if text else None


# Surplus arguments are refused below, since click would quote them, and one may be an address.
@click.command("listen", context_settings={"allow_extra_args": True})
@options.config
@options.bootstrap
@click.option("--json", "as_json", is_flag=True, help="Print each alert as a line of JSON.")
@click.option("--new", is_flag=True, help="Leave out the alerts that are already on the topic.")
@click.option("--count", type=click.IntRange(1), metavar="N", help="Stop after N alerts.")
@click.option(
    "--notify",
    metavar="URL",
    multiple=True,
    envvar="PJOINT_NOTIFY",
    help="Send each event to this address, in Apprise's form. Repeatable. [env: PJOINT_NOTIFY]",
)
@click.option(
    "--notify-file",
    metavar="FILE",
    envvar="PJOINT_NOTIFY_FILE",
    help="And to those in this file, one a line. [env: PJOINT_NOTIFY_FILE]",
)
@click.option(
    "--link",
    metavar="URL",
    envvar="PJOINT_LINK",
    callback=_base,
    help="Where people reach `pjoint serve`, for each message's link. [env: PJOINT_LINK]",
)
@click.option(
    "--state",
    type=options.NEW_FOLDER,
    default="pjoint-notify",
    envvar="PJOINT_NOTIFY_STATE",
    show_default=True,
    help="Where to remember what was sent. [env: PJOINT_NOTIFY_STATE]",
)
@click.option("--significant", is_flag=True, help="Send an alert only once it is significant.")
@click.option(
    "--stream",
    "streams",
    metavar="NAME",
    multiple=True,
    help="Send only events in which this stream has a part. Repeatable.",
)
@click.option(
    "--tense",
    "tenses",
    type=click.Choice(["current", "archival", "injection", "test"]),
    multiple=True,
    help="Send only these. Repeatable. [default: current and archival]",
)
@click.option("--non-detections", is_flag=True, help="Also send seeds that nothing confirms.")
@click.option("--hello", is_flag=True, help="Only send each address a test message.")
def command(
    config: Path | None,
    bootstrap: str | None,
    as_json: bool,
    new: bool,
    count: int | None,
    notify: tuple[str, ...],
    notify_file: str | None,
    link: str | None,
    state: Path,
    significant: bool,
    streams: tuple[str, ...],
    tenses: tuple[str, ...],
    non_detections: bool,
    hello: bool,
) -> None:
    """Print alerts as they are published, until Ctrl-C. With --notify, also tell people.

    While it cannot hear the broker, it says why on standard error and keeps trying.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    has_address = bool(notify or notify_file is not None)
    _check_usage(click.get_current_context(), has_address)

    from pjoint import logs, settings
    from pjoint.kafka.clusters import clusters
    from pjoint.kafka.subscriber import subscribe
    from pjoint.views import display

    def show(alert: "Alert", line: str) -> None:
        click.echo(line if as_json else display.alert(alert) + "\n")

    logs.configure()
    chosen = settings.load(config)
    if not has_address:
        alerts = subscribe(clusters(chosen, bootstrap).output, chosen.topics.alerts, only_new=new)
        with suppress(KeyboardInterrupt), closing(alerts):
            for alert, line in islice(alerts, count):
                show(alert, line)
        return

    from pjoint.notifications import addresses
    from pjoint.notifications.notifier import REAL_TENSES, Notifier, Wishes
    from pjoint.service import notifying
    from pjoint.state.journal import locked

    receivers = addresses.receivers(notify, notify_file)
    if hello:
        _say_hello(receivers)
        return
    _check_streams(streams, chosen)
    wishes = Wishes(
        tenses=tenses or REAL_TENSES,
        streams=streams,
        only_significant=significant,
        non_detections=non_detections,
        base=link,
    )
    connection, topics = clusters(chosen, bootstrap).output, _topics(chosen, non_detections)
    if not link:
        logs.log.warning("no_link", remedy="give --link, the address of `pjoint serve`")
    with suppress(KeyboardInterrupt), locked(state):
        notifier = Notifier(state, receivers, wishes)
        notifying.notify(notifier, connection, topics, show, only_new=new, count=count)


def _check_usage(context: click.Context, has_address: bool) -> None:
    if context.args:
        raise UsageError("listen takes no arguments: put --notify before each address")
    for option in context.command.params:
        is_given = context.get_parameter_source(str(option.name)) == ParameterSource.COMMANDLINE
        if is_given and option.name in _NEED_AN_ADDRESS and not has_address:
            raise UsageError(f"{option.opts[0]} needs --notify or --notify-file")


def _check_streams(streams: tuple[str, ...], chosen: "Settings") -> None:
    """A misspelt one would silence every message."""
    known = [*chosen.rules.streams, *chosen.rules.rates]
    if not {*streams} <= {*known}:
        raise UsageError(f"--stream takes those in the settings: {', '.join(known)}")


def _topics(chosen: "Settings", non_detections: bool) -> list[str]:
    if not non_detections:
        return [chosen.topics.alerts]
    if not chosen.topics.results:
        raise UsageError("--non-detections needs the results, which `topics.results` turns off")
    return [chosen.topics.alerts, chosen.topics.results]


def _say_hello(receivers: "list[Receiver]") -> None:
    from pjoint.notifications.letters import HELLO

    failures = []
    for receiver in receivers:
        if cause := receiver.send(HELLO):
            failures.append(f"{receiver.name} failed: {cause}")
        else:
            click.echo(f"Sent to {receiver.name}")
    if failures:
        raise Failure("; ".join(failures))
